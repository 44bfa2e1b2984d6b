// Package charset turns stored text into UTF-8, given the encoding that the user named.
//
// One source can hold both UTF-8 and that encoding, so each text is judged alone. Converting
// is not idempotent: the UTF-8 for "é" is also the GBK for "茅". Convert a text once.
//
// What is converted depends on the encoding:
//
//	single-byte                text that is not valid UTF-8
//	multi-byte                 all that fits it, unless it is UTF-8 with a Chinese, Japanese or Korean character
//	iso-2022-jp, hz-gb-2312    text with that encoding's escapes
//	UTF-16, EBCDIC             as for multi-byte, but not text whose bytes are all printable ASCII
//	iso-2022-kr, iso-2022-cn   nothing
package charset

import (
	"bytes"
	"fmt"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/transform"
)

// Charset is the encoding of text that is not UTF-8. The zero value converts nothing.
type Charset struct {
	// Name is empty if nothing is converted.
	Name string
	// Caveat, unless empty, warns of text in this encoding that will not be converted.
	Caveat string

	encoding encoding.Encoding
	// preferred means that ordinary text in this encoding can be valid UTF-8 by chance.
	preferred bool
	// shift is the ASCII byte with which a 7-bit encoding leaves ASCII, or 0.
	shift byte
	// foreign means that ASCII letters stand for something else, as in UTF-16 and EBCDIC.
	foreign bool
}

// Find returns the charset of an IANA, WHATWG or Windows name, or the zero one for "".
func Find(name string) (Charset, error) {
	if name == "" {
		return Charset{}, nil
	}
	c := Charset{Name: name, encoding: lookUp(name)}
	switch c.encoding {
	case nil:
		return c, fmt.Errorf("unknown encoding %q: use a name such as latin1, windows-1252, gbk or shift_jis", name)
	case encoding.Replacement: // WHATWG knows these names only to refuse them
		return Charset{Caveat: fmt.Sprintf("--encoding %s is not supported, so text in it is shown byte for byte", name)}, nil
	case japanese.ISO2022JP:
		c.shift = 0x1b
	case simplifiedchinese.HZGB2312:
		c.shift = '~'
	}
	if letters, _ := c.encoding.NewDecoder().String("az"); letters != "az" {
		c.foreign = true
		c.Caveat = fmt.Sprintf("under --encoding %s, text whose bytes are all printable ASCII is taken for ASCII and not converted", name)
	}
	_, singleByte := c.encoding.(*charmap.Charmap)
	c.preferred = !singleByte || c.foreign
	return c, nil
}

// Signals reports whether a byte can be a sign of text to convert. Text without one is ASCII, and stays as it is.
func (c *Charset) Signals(b byte) bool {
	return b >= utf8.RuneSelf || b == c.shift && b != 0 || c.foreign && b < ' ' && b != '\t' && b != '\n' && b != '\r'
}

// String is [Decoder.ToUTF8] for a name. Stray bytes stay if it cannot be converted.
func (c *Charset) String(stored string) string {
	d := c.NewDecoder()
	text, _ := d.ToUTF8([]byte(stored))
	return string(text)
}

// Decoder converts texts for one goroutine.
type Decoder struct {
	charset   *Charset
	decoder   *encoding.Decoder
	converted []byte
}

// NewDecoder allocates nothing until there is text to convert.
func (c *Charset) NewDecoder() Decoder { return Decoder{charset: c} }

// ToUTF8 returns text as UTF-8, valid until the next call. Text that is
// neither UTF-8 nor in the charset comes back as it is, with false.
func (d *Decoder) ToUTF8(text []byte) (result []byte, ok bool) {
	c, valid := d.charset, utf8.Valid(text)
	if c.encoding == nil || valid && (!c.preferred || !c.signalled(text) || bytes.ContainsFunc(text, eastAsian)) {
		return text, valid
	}
	if d.decoder == nil {
		d.decoder = c.encoding.NewDecoder()
	}
	// Decoders replace what they cannot read, which would lose the bytes.
	converted, _, err := transform.Append(d.decoder, d.converted[:0], text)
	if d.converted = converted; err == nil && !bytes.ContainsRune(converted, utf8.RuneError) {
		return converted, true
	}
	// Broken 7-bit text is valid UTF-8, but only its bytes would be shown.
	broken := c.shift != 0 && bytes.IndexByte(text, c.shift) >= 0 && utf8.RuneCount(text) == len(text)
	return text, valid && !broken
}

func (c *Charset) signalled(text []byte) bool {
	for _, b := range text {
		if c.Signals(b) {
			return true
		}
	}
	return false
}

// eastAsian reports whether r is Chinese, Japanese or Korean. Each takes three or four
// bytes of UTF-8, which common characters of those languages' own encodings do not form.
func eastAsian(r rune) bool {
	const punctuationAndKana, squaredWords, fullAndHalfWidth = 0x3000, 0x33ff, 0xff00
	return r >= punctuationAndKana && r <= squaredWords || r&^0xff == fullAndHalfWidth || unicode.In(r, unicode.Han, unicode.Hangul)
}
