package planedb

import (
	"context"
	"crypto/aes"
	blockmode "crypto/cipher"
	"crypto/hmac"
	"crypto/pbkdf2"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"fmt"
	"hash/maphash"
	"slices"

	"golang.org/x/crypto/chacha20"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

const (
	chachaOverhead = chacha20.NonceSize + tagBytes
	aesOverhead    = sha256.Size
	stretchRounds  = 200_000
)

var (
	// fixedSalt is built into PlaneDB's container library.
	fixedSalt = []byte{0xf9, 0x03, 0x02, 0xea, 0x42, 0x23, 0xab, 0xff}
	// passphraseSeed makes a cache key that is of no use outside this process.
	passphraseSeed = maphash.MakeSeed()
)

// cipher is an authenticated cipher with its keys. It is safe for concurrent use.
type cipher interface {
	name() string
	// open decrypts into buffer. It returns nil if the tag does not match.
	open(stored []byte, buffer *[]byte) []byte
}

// findCipher returns the cipher whose tag on one of the samples matches the user's passphrase, or nil.
func findCipher(ctx context.Context, files *source.Files, from origin, samples ...[]byte) (cipher, error) {
	passphrase := files.Options.Passphrase
	if passphrase == nil {
		return nil, nil
	}
	// The slow derivation comes last.
	derivations := []func() (cipher, error){
		func() (cipher, error) { return newChacha(passphrase) },
		func() (cipher, error) { return newAES(passphrase, from.generation) },
	}
	if from.generation == 2 {
		derivations = append(derivations, func() (cipher, error) {
			stretched, err := pbkdf2.Key(sha512.New, string(passphrase), from.salt[:], stretchRounds, 64)
			if err != nil {
				return nil, err
			}
			return newChacha(stretched)
		})
	}
	owner := fmt.Sprintf("planedb keys %x %d %x", maphash.Bytes(passphraseSeed, passphrase), from.generation, from.salt)
	for i, derive := range derivations {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		candidate, err := cache.Get(cache.Keep(ctx), files.Cache, cache.Key{Owner: owner, Index: int64(i)},
			func(context.Context) (cipher, int64, error) {
				c, err := derive()
				return c, 1024, err
			})
		if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(samples, func(sample []byte) bool { return candidate.open(sample, new([]byte)) != nil }) {
			files.MarkConfidential()
			return candidate, nil
		}
	}
	return nil, nil
}

// locked is the error for what no cipher opened. state says how sure it is that the file is encrypted.
func locked(files *source.Files, path, state string) error {
	if files.Options.Passphrase == nil {
		err := fault.New(decode.ErrEncrypted, path, "", "%s, and no passphrase was given", state)
		err.Cure = "put it in a file and name that with --passphrase-file"
		return err
	}
	err := fault.New(decode.ErrEncrypted, path, "", "%s, and the passphrase is wrong", state)
	err.Cure = "check the file named with --passphrase-file"
	return err
}

// chachaCipher stores a nonce, a tag and the ChaCha20 ciphertext.
type chachaCipher struct{ key, tagKey [32]byte }

func newChacha(secret []byte) (*chachaCipher, error) {
	seed, err := pbkdf2.Key(sha1.New, string(secret), fixedSalt, 1, 76)
	if err != nil {
		return nil, err
	}
	keys, err := pbkdf2.Key(sha1.New, string(seed[:64]), seed[64:], 100, 64)
	if err != nil {
		return nil, err
	}
	return &chachaCipher{key: [32]byte(keys), tagKey: [32]byte(keys[32:])}, nil
}

func (*chachaCipher) name() string { return "chacha20" }

func (c *chachaCipher) open(stored []byte, buffer *[]byte) []byte {
	if len(stored) <= chachaOverhead {
		return nil
	}
	nonce, storedTag, text := stored[:chacha20.NonceSize], stored[chacha20.NonceSize:chachaOverhead], stored[chachaOverhead:]
	tag := polyTag(&c.tagKey, text)
	stream, err := chacha20.NewUnauthenticatedCipher(c.key[:], nonce)
	if err != nil || !hmac.Equal(tag[:], storedTag) {
		return nil
	}
	stream.SetCounter(1)
	stream.XORKeyStream(resize(buffer, len(text)), text)
	return *buffer
}

// aesCipher stores an HMAC and the AES-192-CTR ciphertext.
type aesCipher struct {
	block  blockmode.Block
	macKey []byte
}

func newAES(passphrase []byte, generation int) (*aesCipher, error) {
	key, err := pbkdf2.Key(sha1.New, string(passphrase), fixedSalt, 100, 24)
	if err != nil {
		return nil, err
	}
	macSecret := string(passphrase)
	if generation == 2 {
		macSecret += string(key)
	}
	macKey, err := pbkdf2.Key(sha1.New, macSecret, fixedSalt, 100, 64)
	if err != nil {
		return nil, err
	}
	block, err := aes.NewCipher(key)
	return &aesCipher{block: block, macKey: macKey}, err
}

func (*aesCipher) name() string { return "aes" }

func (c *aesCipher) open(stored []byte, buffer *[]byte) []byte {
	if len(stored) <= aesOverhead {
		return nil
	}
	text := stored[aesOverhead:]
	mac := hmac.New(sha256.New, c.macKey)
	mac.Write(text)
	if !hmac.Equal(mac.Sum(nil), stored[:aesOverhead]) {
		return nil
	}
	blockmode.NewCTR(c.block, make([]byte, aes.BlockSize)).XORKeyStream(resize(buffer, len(text)), text)
	return *buffer
}
