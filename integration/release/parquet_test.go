package release

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
)

// someSlices are recorded in each output, beside the tables.
var someSlices = []string{"demo/hdb/trade/_by/sym/IBM/_only/price,time", "demo/hdb/trade/_by/sym/NONE", "usual/_rows/2"}

func TestParquetFilesKeepTheirNamesTypesAndValues(t *testing.T) {
	wantReleasedFacts(t, "testdata/parquet.txt", func(t *testing.T) (facts []string) {
		m, _ := mountEveryKind(t)
		for _, table := range append(tablesOf(t, m), someSlices...) {
			facts = append(facts, parquetFacts(t, table, m.Read(t, table, "_table.parquet"))...)
		}
		return facts
	})
}

// parquetFacts leaves out the layout: row groups, pages and encodings.
func parquetFacts(t *testing.T, table string, content []byte) []string {
	t.Helper()
	file, err := parquet.OpenFile(bytes.NewReader(content), int64(len(content)))
	harness.NoErrors(t, err)
	columns := file.Schema().Columns()
	values := make([][]string, len(columns))
	reader, rows := parquet.NewReader(file), make([]parquet.Row, 1)
	for err == nil {
		var n int
		n, err = reader.ReadRows(rows)
		for _, row := range rows[:n] {
			for _, value := range row {
				values[value.Column()] = append(values[value.Column()], spellParquet(value))
			}
		}
	}
	if !errors.Is(err, io.EOF) {
		t.Fatalf("%s: %v", table, err)
	}
	facts := []string{fmt.Sprintf("%s has %d rows and %d columns", table, file.NumRows(), len(columns))}
	for i, path := range columns {
		leaf, _ := file.Schema().Lookup(path...)
		at := fmt.Sprintf("%s [%d] %s", table, i, strings.Join(path, "."))
		facts = append(facts, fmt.Sprintf("%s is %s in %s", at, leaf.Node.Type(), leaf.Node.Type().Kind()), at+" holds "+summary(values[i]))
	}
	return facts
}

// spellParquet marks a list's later items with "+", and tells a null list from an empty one by its level.
func spellParquet(value parquet.Value) string {
	spelled := value.String()
	switch {
	case value.IsNull():
		spelled = fmt.Sprint("null at ", value.DefinitionLevel())
	case value.Kind() == parquet.Double: // which String rounds to 32 bits
		spelled = fmt.Sprint(value.Double())
	}
	return strings.Repeat("+", value.RepetitionLevel()) + spelled
}
