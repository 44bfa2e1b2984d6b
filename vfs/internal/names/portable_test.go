package names

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"
)

func TestPortableNamesAreEasyToRecognise(t *testing.T) {
	for name, want := range map[string]string{
		"EUR/USD": "EUR-USD", "BRK.B": "BRK.B", "BRK.": "BRK_", " a b ": "_a b_", "..": "__", "../../etc": "_.-..-etc", `a\b:*?"<>|`: "a-b-------",
		"CON": "CON_", "aux": "aux_", "NUL.L": "NUL_.L", "PRN .x": "PRN_ .x", "COM1": "COM1_", "CONE": "CONE", "": "(empty)",
		"caf\xe9": "café", "a\nb\u202e": "a-b-", "東京": "東京", "0123456789abcde.f": "0123456789abcde_",
	} {
		if got := Portable(name, 16); got != want {
			t.Errorf("%q: got %q, want %q", name, got, want)
		}
	}
}

func TestANameThatNeedsNoChangeIsNotGivenToAnother(t *testing.T) {
	got := AllPortable([]string{"A/B", "A-B", "IBM", "ibm", "ibm~2", "caf\u00e9", "cafe\u0301", "fixed", "MASS", "Maß", "i", "ı"}, 16, "Fixed")
	if want := []string{"A-B~2", "A-B", "IBM", "ibm~3", "ibm~2", "caf\u00e9", "cafe\u0301~2", "fixed~2", "MASS", "Maß~2", "i", "ı~2"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAnyNamesBecomeDistinctAndPortable(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	pieces := []string{"a", "A", ".", " ", "/", "\\", "~2", "-", "_", "con", "\xff", "\xc3", "é", "\x00", "\u00a0", "ß"}
	names := make([]string, 20_000)
	for i := range names {
		for range r.IntN(8) {
			names[i] += pieces[r.IntN(len(pieces))]
		}
	}
	seen := map[string]bool{}
	for i, name := range AllPortable(names, 8) {
		stem, _, _ := strings.Cut(strings.ToUpper(name), ".")
		if seen[fold(name)] || !utf8.ValidString(name) || strings.ContainsAny(name, "/\\\x00") || name != strings.Trim(name, ". ") || strings.TrimSpace(stem) == "CON" {
			t.Fatalf("%q: got %q, which is not portable or is taken", names[i], name)
		}
		seen[fold(name)] = true
	}
}
