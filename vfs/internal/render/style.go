// Package render spells vectors as CSV and JSON, and counts the bytes that would take.
package render

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
)

// Version changes whenever any value's spelling does, which retires stored measurements.
const Version = 1

// Options are the user's choices of spelling. The zero value is the default.
type Options struct {
	Delimiter    rune
	DecimalComma bool
	Spreadsheet  bool
	KeepFormulas bool
	Encoding     string
}

// Style is a checked set of Options, with its defaults filled in.
type Style struct {
	Options
	delimiter string
	lineEnd   string
	encoding  encoding.Encoding
	// plain means that CSV spells numbers and times as JSON does, and never quotes them.
	plain bool
	// classes gives the reasons each byte may have to leave the fast path.
	classes [256]byteClass
}

type byteClass uint8

const (
	quoteInCSV byteClass = 1 << iota
	escapeInJSON
	notASCII
)

// NewStyle checks the options.
func NewStyle(options Options) (*Style, error) {
	if options.Delimiter == 0 && options.DecimalComma {
		options.Delimiter = ';'
	}
	options.Delimiter = cmp.Or(options.Delimiter, ',')
	d := options.Delimiter
	if !utf8.ValidRune(d) || d == utf8.RuneError || strings.ContainsRune("\"\r\n\ufeff", d) {
		return nil, fmt.Errorf("%q cannot be the delimiter", d)
	}
	s := &Style{Options: options, delimiter: string(d), lineEnd: "\n"}
	if options.Spreadsheet {
		s.lineEnd = "\r\n"
	}
	s.plain = !options.Spreadsheet && !options.DecimalComma &&
		!unicode.IsLetter(d) && !unicode.IsDigit(d) && !strings.ContainsRune(`.:+-\`, d)
	for b := range s.classes {
		if b < ' ' || b == '"' || b == '\\' {
			s.classes[b] |= escapeInJSON
		}
		if b == '"' || b == '\r' || b == '\n' || b == int(d) && d < utf8.RuneSelf {
			s.classes[b] |= quoteInCSV
		}
		if b >= utf8.RuneSelf {
			s.classes[b] |= notASCII
		}
	}
	var err error
	s.encoding, err = findEncoding(options.Encoding)
	return s, err
}

// findEncoding takes IANA and WHATWG names, however their words are joined.
// IANA comes first, since WHATWG takes Latin-1 to mean Windows-1252.
func findEncoding(name string) (encoding.Encoding, error) {
	if name == "" {
		return nil, nil
	}
	words := strings.FieldsFunc(name, func(r rune) bool { return r == ' ' || r == '-' || r == '_' })
	for _, lookUp := range []func(string) (encoding.Encoding, error){ianaindex.IANA.Encoding, htmlindex.Get} {
		for _, spelling := range []string{name, strings.Join(words, "-"), strings.Join(words, "_"), strings.Join(words, "")} {
			if found, err := lookUp(spelling); err == nil && found != nil {
				return found, nil
			}
		}
	}
	return nil, fmt.Errorf("unknown encoding %q: use a name such as latin1, windows-1252, gbk or shift_jis", name)
}

// ToUTF8 converts a name as values are converted. Stray bytes stay if it cannot be.
func (s *Style) ToUTF8(name string) string {
	c := cellWriter{style: s}
	text, _ := c.toUTF8([]byte(name))
	return string(text)
}

func (s *Style) classify(text []byte) (class byteClass) {
	for _, b := range text {
		class |= s.classes[b]
	}
	return class
}

// plainASCII is true only if no byte of text has a class, testing eight at a time.
func (s *Style) plainASCII(text []byte) bool {
	const ones, highBits = 0x0101010101010101, 0x8080808080808080
	delimiters := ones * uint64(s.delimiter[0]&0x7f) // one that is not ASCII is found as such
	var found uint64
	for ; len(text) >= 8; text = text[8:] {
		// Among ASCII bytes, a subtraction sets a high bit only if some byte is below what is taken away.
		w := binary.LittleEndian.Uint64(text)
		found |= w | (w - ones*' ') | ((w ^ ones*'"') - ones) | ((w ^ ones*'\\') - ones) | ((w ^ delimiters) - ones)
	}
	return found&highBits == 0 && s.classify(text) == 0
}
