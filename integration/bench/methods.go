package main

import "fmt"

// section is one table of the results. -only matches its name.
type section struct {
	name, title string
	run         func(*bench)
	method      string
}

func (s section) head() string {
	return fmt.Sprintf("\n## %s (`%s`)\n\n%s\n\n", s.title, s.name, s.method)
}

var sections = []section{
	{"duckdb", "Whole tables", (*bench).againstDuckDB,
		`The table has 10 million trades, and its CSV is 456 MB. DuckDB copies the same rows from snappy Parquet to /dev/null on all
cores. Its time is that of a second COPY in a running process, so starting up does not count against it.`},
	{"limits", "What no reader can go below", (*bench).limits,
		`A bare FUSE server gives as many bytes as that CSV has. Snappy decodes that table's blocks, which are already in memory.`},
	{"inflate", "Gzip and COLM", (*bench).againstInflating,
		`The same trades. Inflating alone runs the same zlib library on streams already in memory, on all cores for gzip blocks, and
on one core for each column of COLM. COLM has no timestamps, so there the time is text and the CSV is the same bytes.`},
	{"again", "Reading again", (*bench).readAgain,
		`The same CSV is read once to measure it, and once to fill the page cache. Each later time is a tenth of ten reads in a row.`},
	{"lazy", "Parts of a large table", (*bench).laziness,
		`The table has 50 million trades. A remount has the measurements that a full read stored.`},
	{"scale", "Time and memory as a table grows", (*bench).scale,
		`The cache has its default size. The 32 readers each read their own 32nd of the CSV at once.`},
	{"formats", "PlaneDB, SQLite4 and VS", (*bench).otherFormats,
		`Each is read whole at two sizes, through a cache that is smaller than the larger.`},
	{"slices", "Slices", (*bench).slices,
		`The database has 20 days of 2 million trades, parted by symbol. DuckDB writes the same rows as CSV from its own snappy copy,
which is in the same order. Every mount is cold. The databases of 20 and 2,500 small days have 2,000 trades in each.`},
	{"datasets", "The parquet layout", (*bench).datasets,
		`DuckDB runs each query on a cold mount of those 20 days and on its own copy, each time in a new process and timed by its own
clock. "Again" is from the page cache. Each day is parted by symbol, with the symbols in ascending order or in that of the sym file.
For the limits, a bare FUSE server passes on a finished copy of the same files from the page cache.`},
	{"parquet", "_table.parquet", (*bench).parquet,
		`DuckDB is timed as above. pandas reads one day's two views with the same types, and its imports are not timed.`},
	{"xlsx", "Workbooks", (*bench).againstExcelize,
		`The table is one day's trades, with the date. excelize is given the same rows in memory, and its workbook is discarded. Its
stream writer works on one core.`},
	{"sheets", "Clicking down to a workbook", (*bench).sheets,
		`The 20 days of 2 million trades are mounted cold in the sheets layout, and each folder is listed in turn, down to one of 500
symbols on one day. Listing the top folder makes overview.xlsx, and listing the last makes the symbol's workbook. Each step is
compared with reading the same rows' CSV on a cold mount of the default layout.`},
	{"logs", "Tickerplant logs", (*bench).logs,
		`Each message is one trade, and they go to two tables in turn.`},
	{"gzipped", "A gzipped log", (*bench).gzippedLogs,
		`The same log, gzipped at the usual level. Inflating alone runs the same library, with its checksum, on bytes already in memory.`},
	{"nightly", "One more day", (*bench).nightly,
		`The 20 days of 2 million trades are indexed, and again after a 21st is written and a symbol is added to the sym file.`},
	{"partitions", "Many partitions", (*bench).manyPartitions,
		`The table has 2,500 days of 2,000 trades.`},
	{"decade", "Ten years of ten tables", (*bench).decade,
		`The database has 2,500 days of 10 uncompressed tables, each with the four columns of a trade and 100 rows a day. Their symbols
are drawn at random from a sym file of 5 million. It is indexed once with nothing stored, and once more after a night that adds a
day and 2,000 symbols. Memory is the command's peak resident size. The index's bytes are its files' lengths.`},
	{"shapes", "Awkward shapes", (*bench).awkwardShapes,
		`Each source is laid out against the cache, and is read whole on a cold mount.`},
	{"bounds", "Upper bounds", (*bench).bounds,
		`The result says how many times its true size a view's upper bound is.`},
}
