package process

import (
	"path"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// SizeTrusters are programs that take the size from stat to be true, and need a whole file anyway.
// Polars, chdb and R's data.table, which map that many bytes, and DuckDB, which since 2.0 fails on reading fewer, are
// libraries in programs of any name.
var SizeTrusters = strings.Fields(`tail tac wc split cmp diff diff3 sdiff git tar gtar bsdtar cpio pax ar zip unzip zipinfo 7z 7za 7zr 7zz
	gzip pigz zstd lz4 rsync scp sftp sftp-server rclone curl restic borg duckdb
	*duckdb*.so *polars*.so _chdb*.so libchdb.so data_table.so datatable.so`)

// nameBytes is how much of a name Linux keeps.
const nameBytes = 15

// Name returns the name of the thread's process, as ps shows it, or "" if that cannot be known.
func (t Thread) Name() string {
	group, _ := t.status().field("Tgid")
	leader, _ := strconv.ParseUint(group, 10, 32) // there is no thread 0
	return strings.TrimSuffix(Thread(leader).read("comm"), "\n")
}

// Among reports whether the thread's process has one of the names, in which * stands
// for any text. A name that ends in .so is that of a library which it has loaded.
func (t Thread) Among(names []string) bool {
	own, libraries := t.Name(), sync.OnceValue(t.libraries)
	return own != "" && slices.ContainsFunc(names, func(name string) bool {
		if strings.HasSuffix(name, ".so") {
			return slices.ContainsFunc(libraries(), func(library string) bool { return matches(name, library) })
		}
		return matches(name, own) || name[:min(len(name), nameBytes)] == own
	})
}

func (t Thread) libraries() (names []string) {
	for line := range strings.Lines(t.read("maps")) {
		// What follows .so is a version, or a note that an upgrade has deleted the file.
		if stem, _, found := strings.Cut(path.Base(line), ".so"); found {
			names = append(names, stem+".so")
		}
	}
	return slices.Compact(names)
}

func matches(pattern, name string) bool {
	matched, _ := path.Match(pattern, name) // a malformed pattern matches nothing
	return matched
}
