package release

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
)

func TestViewsOfTheDemoKeepTheirBytes(t *testing.T) {
	wantReleasedFacts(t, "testdata/views.txt", viewFacts)
	if t.Failed() {
		t.Log("if it is testdata/demo that changed: go test ./integration/release -renew $(cat integration/release/testdata/commit)")
	}
}

func viewFacts(t *testing.T) (facts []string) {
	t.Helper()
	demo, err := filepath.Abs(harness.DemoData)
	harness.NoErrors(t, err)
	for _, c := range []struct{ flags, files string }{
		{"", "*"},
		{"--spreadsheet --decimal-comma", "_table.csv"},
		{"--delimiter=tab --formulas=keep --encoding=latin1 --planedb-types=customers=string:json", "_table.csv"},
	} {
		m := harness.Mount(t, demo, strings.Fields(c.flags)...)
		for _, path := range harness.FilesBelow(t, m.Dir, c.files) {
			switch content := m.Read(t, path); {
			case filepath.Ext(path) == ".parquet" || filepath.Ext(path) == ".xlsx": // whose values are promised, not their bytes
				facts = append(facts, path)
			case filepath.Base(path) == "schema.json":
				facts = append(facts, jsonFacts(t, path+" ", bytes.ReplaceAll(content, []byte(demo), []byte("SRC")))...)
			default:
				facts = append(facts, strings.TrimSpace(fmt.Sprintf("%s %s %s", path, digest(content), c.flags)))
			}
		}
	}
	return facts
}

// jsonFacts gives each value of a document a line, so that an object can gain keys but an array keeps its length.
func jsonFacts(t *testing.T, at string, value json.RawMessage) (facts []string) {
	t.Helper()
	switch value[0] {
	case '{':
		var object map[string]json.RawMessage
		harness.NoErrors(t, json.Unmarshal(value, &object))
		for _, key := range slices.Sorted(maps.Keys(object)) {
			facts = append(facts, jsonFacts(t, at+"."+key, object[key])...)
		}
		return append(facts, at+" {}")
	case '[':
		var items []json.RawMessage
		harness.NoErrors(t, json.Unmarshal(value, &items))
		for i, item := range items {
			facts = append(facts, jsonFacts(t, fmt.Sprintf("%s[%d]", at, i), item)...)
		}
		return append(facts, fmt.Sprintf("%s has %d items", at, len(items)))
	}
	return []string{at + " " + string(value)}
}
