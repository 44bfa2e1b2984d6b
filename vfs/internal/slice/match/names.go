package match

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"math/bits"
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/format"
)

// No value's name starts with a bare underscore, which leaves these free.
const (
	NullName  = "_null"
	emptyName = "_empty"
	// A value that is too long for a file name is longPrefix, its start, a dash and its digest.
	longPrefix = "_long-"

	maxNameBytes   = 255
	longStartBytes = 60
	digestDigits   = 32
)

// NameOf returns the match that selects one text.
func NameOf(text []byte) string {
	name := escape(text, maxNameBytes+1)
	switch {
	case name == "":
		return emptyName
	case len(name) > maxNameBytes:
		return digestName(text)
	}
	return name
}

// digestName selects the cells that are spelled as a text is, whatever their kind.
func digestName(text []byte) string {
	return longPrefix + escape(text, longStartBytes) + "-" + digestOf(text)
}

func digestOf(text []byte) string {
	digest := sha256.Sum256(text)
	return hex.EncodeToString(digest[:digestDigits/2])
}

// escape stops after the character that brings the name to enough bytes.
// DuckDB and Spark take a=b in a path for a column, so = is among what is escaped.
func escape(text []byte, enough int) string {
	var name []byte
	for at := 0; at < len(text) && len(name) < enough; {
		r, size := utf8.DecodeRune(text[at:])
		dots := r == '.' && (at > 0 && text[at-1] == '.' || at+1 < len(text) && text[at+1] == '.')
		outerBlank := r == ' ' && (at == 0 || at == len(text)-1) // which a comma beside it would swallow
		plain := !dots && !outerBlank && !unicode.IsControl(r) && !strings.ContainsRune("/%,=", r) && (at > 0 || r != '.' && r != '_') && (r != utf8.RuneError || size > 1)
		for _, b := range text[at : at+size] {
			if plain {
				name = append(name, b)
			} else {
				name = fmt.Appendf(name, "%%%02X", b)
			}
		}
		at += size
	}
	return string(name)
}

// unescape returns the text that one value of a match stands for.
func unescape(name string) (string, error) {
	text, err := url.PathUnescape(name)
	switch {
	case name == emptyName:
		return "", nil
	case name == NullName:
		return "", Refuse("no range holds a null; write A..B,%s for both", NullName)
	case err != nil:
		return "", Refuse("%q has a %% that two hex digits do not follow; write %%25 for %% itself", name)
	case strings.Contains(name, "="):
		return "", Refuse("%q has an =, which DuckDB and Spark would take for a column; write %%3D", name)
	case strings.HasPrefix(name, "_"):
		return "", Refuse("%q is not %s or %s; write %%5F for a value's leading _", name, NullName, emptyName)
	// Tools look for .git and .ignore in every directory, and must not find them.
	case strings.HasPrefix(name, ".") && !number.MatchString(name):
		return "", Refuse("%q starts with a dot; write %%2E for it", name)
	}
	return text, nil
}

// Listing is what a column has been seen to hold, on which its values' names depend.
type Listing struct {
	// Parts has one for each kind.
	Parts []format.Part
	Kinds Kinds
	// timesAsText is set if some text spells a time.
	timesAsText bool
}

// Note takes in a cell and its name.
func (l *Listing) Note(name string, v *decode.Vector, row int) {
	if name != NullName {
		l.Kinds |= SetOf(KindAt(v, row))
		l.timesAsText = l.timesAsText || !IsOrdered(KindAt(v, row)) && spellsTime(name)
	}
}

// Unambiguous returns a name that selects only its own value, once all have been noted.
func (l *Listing) Unambiguous(name string, spell Speller) string {
	if text, err := unescape(name); err == nil && text != "" && l.isAmbiguous(text, spell) {
		return digestName([]byte(text))
	}
	return name
}

// isAmbiguous reports whether a text would be refused as a match, or could also select cells
// of another kind that are spelled otherwise, as a date does the timestamps of its day.
func (l *Listing) isAmbiguous(text string, spell Speller) bool {
	held := l.Kinds | KindsOf(l.Parts)&^SetOf(decode.Mixed)
	if bits.OnesCount32(uint32(held)) == 1 {
		return false
	}
	t := term{from: text, to: text}
	t.readAs = t.kindAmong(held)
	if isTemporal(t.readAs) && l.timesAsText || slices.ContainsFunc(l.Parts, func(p format.Part) bool { return !t.suits(p.Kind) }) {
		return true
	}
	for kind := range l.Kinds.all {
		c := newCriteria([]term{t}, kind)
		for _, in := range c.intervals {
			if in.Daily || c.spell(in.from, false, spell) != text || c.spell(in.to, false, spell) != text {
				return true
			}
		}
	}
	return false
}

func spellsTime(name string) bool {
	text, _ := unescape(name)                                            // a digest's name spells none
	if !strings.ContainsAny(text[:min(len(text), 1)], "-0123456789iI") { // which spares most text the parsing
		return false
	}
	_, dated := keyOfText(text, decode.Timestamp)
	_, clocked := keyOfText(text, decode.Timespan)
	return dated || clocked
}
