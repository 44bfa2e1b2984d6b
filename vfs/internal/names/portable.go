package names

import (
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// device matches what Windows takes for one, which it does whatever extension follows.
var device = regexp.MustCompile(`(?i)^(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(?:COM|LPT)[0-9¹²³])(\pZ*(?:\.|$))`)

// Portable returns the nearest to a name that Windows, macOS and Linux all allow, cut to about so many bytes.
// Unlike [Escape] it is for people to read, and cannot be undone. Bytes that are not UTF-8 are taken for Latin-1.
func Portable(name string, maxBytes int) string {
	var kept []byte
	for at := 0; at < len(name) && len(kept) < maxBytes; {
		r, size := utf8.DecodeRuneInString(name[at:])
		if size == 1 {
			r = rune(name[at])
		}
		switch {
		case !unicode.IsGraphic(r) || strings.ContainsRune(`\/:*?"<>|‛`, r): // the last is rclone's escape
			r = '-'
		case (r == '.' || unicode.IsSpace(r)) && (at == 0 || at+size == len(name) || len(kept)+utf8.RuneLen(r) >= maxBytes):
			r = '_'
		}
		kept, at = utf8.AppendRune(kept, r), at+size
	}
	if len(kept) == 0 {
		return "(empty)"
	}
	if strings.IndexByte("ACLNPaclnp", kept[0]) < 0 { // which spares most names the expression
		return string(kept)
	}
	return device.ReplaceAllString(string(kept), "${1}_$2")
}

// AllPortable returns a name for each that is [Portable], and that no system takes for another or for a fixed one.
// Those that need no change come first, so a name never passes to one that only looks like it.
func AllPortable(names []string, maxBytes int, fixed ...string) []string {
	taken, portable, given := NewDirectory(fixed...), make([]string, len(names)), make([]bool, len(names))
	// Windows compares capitals, and macOS folds in full, which makes ß the same as ss.
	caseless := cases.Fold()
	taken.key = func(name string) string { return fold(caseless.String(norm.NFD.String(name))) }
	for i, name := range names {
		portable[i] = Portable(name, maxBytes)
		if key := taken.key(name); portable[i] == name && !taken.taken[key] {
			taken.taken[key], given[i] = true, true
		}
	}
	for i := range names {
		if !given[i] {
			portable[i] = taken.Take(portable[i], "")
		}
	}
	return portable
}
