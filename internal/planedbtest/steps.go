package planedbtest

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"hash/crc64"
	"math/big"
	"slices"

	"github.com/pierrec/lz4/v4"
	"golang.org/x/crypto/chacha20"
	"golang.org/x/crypto/pbkdf2"
)

var (
	salt        = []byte("a fixed salt, to be reproducible")
	librarySalt = []byte{0xf9, 0x03, 0x02, 0xea, 0x42, 0x23, 0xab, 0xff}
)

// Step is one stage of a transform. It does not modify its input.
type Step func(data []byte) []byte

// must is for calls that fail only on sizes which this package fixes.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Checksum is PlaneDB's default transform.
func Checksum(data []byte) []byte {
	return le.AppendUint64(slices.Clip(data), crc64.Checksum(data, crc64.MakeTable(crc64.ISO)))
}

// LZ4 is PlaneDB's compression.
func LZ4(data []byte) []byte {
	packed := make([]byte, lz4.CompressBlockBound(len(data)))
	return packed[:must(lz4.CompressBlock(data, packed, nil))]
}

// Encrypted is PlaneDB's encryption, compression included.
func Encrypted(generation int, passphrase string) []Step {
	if generation == 2 {
		passphrase = string(pbkdf2.Key([]byte(passphrase), salt, 200_000, 64, sha512.New))
	}
	return []Step{LZ4, ChaCha(passphrase)}
}

// ChaCha is the cipher of [Encrypted] by itself.
func ChaCha(passphrase string) Step {
	seed := pbkdf2.Key([]byte(passphrase), librarySalt, 1, 76, sha1.New)
	keys := pbkdf2.Key(seed[:64], seed[64:], 100, 64, sha1.New)
	return func(data []byte) []byte {
		digest, text := sha256.Sum256(data), make([]byte, len(data))
		nonce := digest[:chacha20.NonceSize]
		stream := must(chacha20.NewUnauthenticatedCipher(keys[:32], nonce))
		stream.SetCounter(1)
		stream.XORKeyStream(text, data)
		return slices.Concat(nonce, Tag(keys[32:], text), text)
	}
}

// Tag computes the tag of [ChaCha] under a 32-byte key, the slow and obvious way.
func Tag(key, text []byte) []byte {
	number := func(littleEndian ...byte) *big.Int {
		digits := slices.Clone(littleEndian)
		slices.Reverse(digits)
		return new(big.Int).SetBytes(digits)
	}
	clamp, _ := new(big.Int).SetString("0ffffffc0ffffffc0ffffffc0fffffff", 16)
	r, h := clamp.And(clamp, number(key[:16]...)), new(big.Int)
	prime := new(big.Int).Sub(new(big.Int).Lsh(number(1), 130), number(5))
	for piece := range slices.Chunk(padded(text, 64), 16) {
		h.Add(h, number(append(piece, 1)...)).Mul(h, r).Mod(h, prime)
	}
	h.Add(h, number(1)).Mul(h, r).Mod(h, prime)
	tag := h.Add(h, number(key[16:]...)).FillBytes(make([]byte, 17))
	slices.Reverse(tag)
	return tag[:16]
}

// AES is the container library's other cipher.
func AES(generation int, passphrase string) Step {
	key := pbkdf2.Key([]byte(passphrase), librarySalt, 100, 24, sha1.New)
	if generation == 2 {
		passphrase += string(key)
	}
	macKey := pbkdf2.Key([]byte(passphrase), librarySalt, 100, 64, sha1.New)
	return func(data []byte) []byte {
		text, mac := make([]byte, len(data)), hmac.New(sha256.New, macKey)
		cipher.NewCTR(must(aes.NewCipher(key)), make([]byte, aes.BlockSize)).XORKeyStream(text, data)
		mac.Write(text)
		return append(mac.Sum(nil), text...)
	}
}
