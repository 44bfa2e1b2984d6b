package ticklog

import "github.com/fmtfs/fmtfs/internal/source"

// passedStep keeps a growing log from storing its size at every message.
const passedStep = 1 << 20

func passedKey(path string) string { return "kdb log passed 1 " + path }

// Unpassed estimates how much of a file [Log.OpenTable] would read through, given what is stored. It opens nothing.
func Unpassed(files *source.Files, path string, size int64) int64 {
	if passed, _ := source.LoadFacts[int64](files.Host, passedKey(path)); passed <= size {
		return size - passed
	}
	return size
}

func (l *Log) notePassed(files *source.Files) {
	if Unpassed(files, l.File.Path, l.File.Size) >= passedStep {
		source.SaveFacts(files.Host, passedKey(l.File.Path), l.File.Size, files.Lifetime())
	}
}
