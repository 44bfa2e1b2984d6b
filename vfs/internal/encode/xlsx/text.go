package xlsx

import (
	"bytes"
	"fmt"
	"slices"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/width"

	"github.com/fmtfs/fmtfs/vfs/internal/render"
)

const (
	// mostUnits is the longest text of a cell, in UTF-16.
	mostUnits = 32767
	cutMark   = "[...cut]"
	// mostLineFeeds is Excel's documented limit for a cell. Other readers have none, so the text is kept.
	mostLineFeeds = 253
)

// appendText finishes a cell that has been opened. The text is in the cell itself, since a table of shared strings would need all the rows.
func (c *cellWriter) appendText(dst []byte, column int, s style, text []byte) []byte {
	if kept, whole := fit(text); !whole {
		text = slices.Concat(kept, []byte(cutMark))
		c.notes[column] |= render.CutToFit
	}
	if len(text) > mostLineFeeds && bytes.Count(text, []byte("\n")) > mostLineFeeds {
		c.notes[column] |= render.ManyLines
	}
	c.widen(column, textWidth(text))
	dst = append(append(dst, styles[s].attribute...), ` t="inlineStr"><is><t`...)
	for _, b := range text {
		if b <= ' ' {
			dst = append(dst, ` xml:space="preserve"`...)
			break
		}
	}
	return append(appendEscaped(append(dst, '>'), text), "</t></is></c>"...)
}

// fit returns all of the text if a cell can hold it, or else as much as leaves room for the mark.
func fit(text []byte) (kept []byte, whole bool) {
	if len(text) <= mostUnits {
		return text, true
	}
	for at, units := 0, 0; at < len(text); {
		r, size := decodeRune(text[at:])
		if at, units = at+size, units+utf16.RuneLen(r); units > mostUnits {
			return kept, false
		} else if units <= mostUnits-len(cutMark) {
			kept = text[:at]
		}
	}
	return text, true
}

// decodeRune takes a stray byte for a Latin-1 letter, as the JSON views do.
func decodeRune(text []byte) (r rune, size int) {
	if r, size = utf8.DecodeRune(text); size == 1 {
		r = rune(text[0])
	}
	return r, size
}

// textWidth estimates, in digits.
func textWidth(text []byte) int {
	quarters := 0
	for len(text) > 0 && quarters < 4*widestColumn {
		r, size := decodeRune(text)
		switch text = text[size:]; {
		case r == 'M' || r == 'W' || r == 'm' || r == 'w' || r == '@':
			quarters += 7
		case r >= 'A' && r <= 'Z':
			quarters += 5
		case r < utf8.RuneSelf:
			quarters += 4
		case width.LookupRune(r).Kind() == width.EastAsianWide || width.LookupRune(r).Kind() == width.EastAsianFullwidth:
			quarters += 8
		default:
			quarters += 5
		}
	}
	return (quarters + 3) / 4
}

// forbidden reports whether XML has no way to hold a character.
func forbidden(r rune) bool {
	return r < ' ' && r != '\t' && r != '\n' && r != '\r' || r == 0xfffe || r == 0xffff
}

func appendEscaped(dst, text []byte) []byte {
	for len(text) > 0 {
		r, size := decodeRune(text)
		switch {
		case r == '<':
			dst = append(dst, "&lt;"...)
		case r == '>':
			dst = append(dst, "&gt;"...)
		case r == '&':
			dst = append(dst, "&amp;"...)
		case r == '\r': // or a parser would turn it into a line feed
			dst = append(dst, "&#13;"...)
		case forbidden(r) || r == '_' && looksEscaped(text):
			dst = fmt.Appendf(dst, "_x%04X_", r)
		default:
			dst = utf8.AppendRune(dst, r)
		}
		text = text[size:]
	}
	return dst
}

// looksEscaped reports whether text starts like _x0041_, or would once what follows
// its digits is escaped. Calc also takes fewer than four digits.
func looksEscaped(text []byte) bool {
	if len(text) < len("_x0_") || text[0] != '_' || text[1] != 'x' {
		return false
	}
	end := len("_x")
	for end < min(len("_x0000"), len(text)-1) && (text[end]-'0' < 10 || text[end]|0x20-'a' < 6) {
		end++
	}
	next, _ := decodeRune(text[end:])
	return end > len("_x") && (next == '_' || forbidden(next))
}
