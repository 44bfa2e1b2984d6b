package release

import (
	"bytes"
	"encoding/json"
	"fmt"
	"path"
	"strings"
	"testing"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
)

// typedSlices holds, for each table, steps as the manual spells them.
var typedSlices = map[string][]string{
	"demo/hdb/trade": {
		"_by/sym/IBM", "_by/sym/IBM,AAPL", "_by/sym/AMZN..MSFT", "_by/sym/..B", "_by/sym/NONE", "_by/sym/%49BM", "_by/sym/IBM,_null",
		"_by/date/2024", "_by/date/2024-01", "_by/date/2024.01", "_by/date/2024.01.03", "_by/date/2024-01-03..", "_by/date/..2024-01-03",
		"_by/date/2024-01-02,2024-01-04", "_by/date/2023", "_by/time/2024-01-02", "_by/time/2024-01-02T10", "_by/time/09:30..10:59",
		"_by/time/22:00..,..10:00", "_by/time/2024.01.02D10:00..2024.01.03D10:00", "_by/time/2024-01-03 12:00..", "_by/price/161.50",
		"_by/price/100..161.5", "_by/price/185.5..", "_by/size/100,300..500", "_by/size/1e3", "_by/cond/regular", "_by/cond/cross,sweep",
		"_only/price", "_only/size,sym,date", "_rows/7", "_rows/2..5", "_rows/..3", "_rows/-3..", "_rows/-5..-2", "_rows/100..100000", "_rows/100000..",
		"_by/sym/IBM/_by/date/2024-01-02/_by/time/09:30..10:59", "_by/sym/IBM/_rows/2..4", "_rows/2..40/_by/sym/AMZN", "_rows/5..20/_rows/-2..",
		"_by/date/2024.01/_by/sym/IBM,_null/_only/price/_rows/-5..", "_only/sym,size/_by/size/..200/_only/sym",
	},
	"demo/hdb/2024.01.03/quote": {"_by/sym/XOM/_only/bid,ask", "_by/bid/150..200"},
	"demo/hdb/instrument":       {"_by/name/Amazon.com%2C Inc.", "_by/exchange/NYSE"},
	"demo/prices.colfile":       {"_by/price/0.14", "_by/price/..1", "_by/stock/500..", "_by/sku/HW-1004..HW-1006"},
	"demo/crm/customers":        {"_by/key/customer:0002", "_by/key/customer:0003..", "_rows/-1"},
	"demo/words.vsdb":           {"_only/vector/_rows/1..2"},
	"indexed/t": {
		"_by/sorted/4", "_by/sorted/3..6", "_by/sorted/..1,8..", "_by/parted/b", "_by/parted/EUR%2FUSD", "_by/parted/a%2Cb,%5Fx", "_by/parted/a..c",
		"_by/grouped/3", "_by/grouped/1..2", "_by/grouped/3/_by/parted/b/_by/date/2024",
	},
	"log/t": {"_by/n/5", "_rows/-1"},
	"usual": {
		"_by/boolean/true", "_by/boolean/false", "_by/guid/abababab-abab-abab-abab-abababababab", "_by/guid/_null", "_by/byte/7..255",
		"_by/int/-42", "_by/int/-50..0", "_by/int/_null,7", "_by/int/..100", "_by/long/1234567890123456789", "_by/long/1234567890123456788",
		"_by/real/0.1", "_by/real/-3..0.1", "_by/float/1234.50", "_by/float/1e-7", "_by/float/_null", "_by/char/a..z", "_by/symbol/Zoë,東京",
		"_by/symbol/_null", "_by/string/_empty", "_by/string/two%0Alines", "_by/timestamp/2024-01-02T09:30:00.123456789", "_by/timestamp/09:30",
		"_by/timestamp/2000", "_by/month/2024-01", "_by/month/2000..2023", "_by/date/..2024-01-01", "_by/datetime/12:00", "_by/datetime/2024-01-02",
		"_by/timespan/09:30", "_by/timespan/0D09:30", "_by/timespan/1D00:00..", "_by/minute/09:30", "_by/minute/09:00..10:00", "_by/second/09:30",
		"_by/second/09:30:15", "_by/time/09:30:15.123", "_by/time/..09:30", "_by/mixed/2.5", "_by/mixed/text",
	},
	"extreme": {"_by/long/1..", "_by/float/inf", "_by/float/0", "_by/float/..0", "_by/tiny/1e21..", "_by/time/24:00.."},
	"ticks":   {"_by/key/2024", "_by/value/1D00:00.."},
	"bytes":   {"_by/key/7", "_by/key/8.."},
}

func TestSlicesKeepTheirRows(t *testing.T) {
	wantReleasedFacts(t, "testdata/slices.txt", func(t *testing.T) (facts []string) {
		m, src := mountEveryKind(t)
		for _, table := range tablesOf(t, m) {
			for _, steps := range typedSlices[table] {
				facts = append(facts, sliceFacts(t, m, path.Join(table, steps))...)
			}
			facts = append(facts, listingFacts(t, m, table)...)
		}
		const whole = "demo/hdb/trade/_by/date/2024-01-03/_by/sym/IBM/_only/time,price/_rows/..3"
		schema := bytes.ReplaceAll(m.Read(t, whole, "schema.json"), []byte(src), []byte("SRC"))
		return append(facts, jsonFacts(t, whole+"/schema.json ", schema)...)
	})
}

// sliceFacts says which rows a slice has, and how its steps were understood.
func sliceFacts(t *testing.T, m *harness.Mounted, dir string) []string {
	t.Helper()
	var schema struct {
		Rows  int
		Slice json.RawMessage
	}
	harness.NoErrors(t, json.Unmarshal(m.Read(t, dir, "schema.json"), &schema))
	rows := fmt.Sprintf("%s has %d rows %s %s", dir, schema.Rows, digest(m.Read(t, dir, "_table.csv")), digest(m.Read(t, dir, "_table.jsonl")))
	// An object may gain keys, so only the values count.
	var values []string
	for _, fact := range jsonFacts(t, dir+" .slice", schema.Slice) {
		if !strings.HasSuffix(fact, " {}") {
			values = append(values, fact)
		}
	}
	return append(values, rows)
}

// listingFacts says which values each column lists, and which rows those lead to.
func listingFacts(t *testing.T, m *harness.Mounted, table string) (facts []string) {
	t.Helper()
	const mostEntered = 8
	facts = append(facts, table+"/_only lists "+summary(m.Entries(t, path.Join(table, "_only"))))
	for _, column := range m.Entries(t, path.Join(table, "_by")) {
		dir := path.Join(table, "_by", column)
		values := m.Entries(t, dir)
		var rows []byte
		for _, value := range values[:min(len(values), mostEntered)] {
			rows = append(rows, m.Read(t, dir, value, "_table.csv")...)
		}
		facts = append(facts, dir+" lists "+summary(values), dir+" leads to "+digest(rows))
	}
	return facts
}
