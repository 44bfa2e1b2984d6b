package names

import (
	"slices"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"pgregory.net/rapid"
)

func TestEscapeLeavesOrdinaryNamesAlone(t *testing.T) {
	for name, want := range map[string]string{
		"price": "price", "a.b c~é": "a.b c~é", "..": "%2E.", "a/b": "a%2Fb", "50%": "50%25", "a\nb\x00": "a%0Ab%00",
		"\u009b": "%C2%9B", "\xff": "%FF", strings.Repeat("é", 300): strings.Repeat("é", 100), strings.Repeat("/", 300): strings.Repeat("%2F", 66),
	} {
		if got := Escape(name); got != want {
			t.Errorf("%q: got %q, want %q", name, got, want)
		}
	}
}

func TestClashesGainASuffix(t *testing.T) {
	d := NewDirectory("schema.json", "_table.csv")
	var got []string
	for _, stem := range []string{"schema", "_TABLE", "a", "A", "a~2", "a", "", ""} {
		got = append(got, d.Take(stem, ".csv", ".json"))
	}
	if want := []string{"schema~2", "_TABLE~2", "a", "A~2", "a~2~2", "a~3", "~2", "~3"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAnyNamesBecomeDistinctFileNames(t *testing.T) {
	piece := rapid.SampledFrom([]string{"a", "A", ".", "/", "~2", "%", "\n", "\xff", "\x00", "schema", strings.Repeat("é", 150)})
	rapid.Check(t, func(t *rapid.T) {
		d, seen := NewDirectory("schema.json"), map[string]bool{"schema.json": true}
		for _, pieces := range rapid.SliceOf(rapid.SliceOfN(piece, 0, 4)).Draw(t, "names") {
			file := d.Take(Escape(strings.Join(pieces, "")), ".json") + ".json"
			if seen[strings.ToLower(file)] || len(file) > 255 || file[0] == '.' || !utf8.ValidString(file) ||
				strings.Contains(file, "/") || strings.ContainsFunc(file, unicode.IsControl) {
				t.Fatalf("got %q, want a safe name that is not among %v", file, seen)
			}
			seen[strings.ToLower(file)] = true
		}
	})
}

func TestOnlyExactRepeatsAreRelabelled(t *testing.T) {
	got := Labels([]string{"a", "A", "a", "a~2", "", "", "a"}, func(name string) string { return name })
	if want := []string{"a", "A", "a~3", "a~2", "", "~2", "a~4"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
