package hdb

import (
	"path/filepath"
	"regexp"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

const maxParTxtBytes = 1 << 20

// segmentLine is a line of par.txt that names a directory.
type segmentLine struct {
	number int
	text   string
}

// parseSegments takes par.txt as editors save it: with any line ends, padding or
// quotes, and as UTF-8 or UTF-16. Other bytes are kept, since paths are bytes.
func parseSegments(data []byte) []segmentLine {
	decoder := unicode.BOMOverride(transform.Nop)
	switch {
	case len(data) >= 2 && data[0] != 0 && data[1] == 0:
		decoder = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	case len(data) >= 2 && data[0] == 0 && data[1] != 0:
		decoder = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	}
	if decoded, _, err := transform.Bytes(decoder, data); err == nil {
		data = decoded
	}
	var lines []segmentLine
	for i, text := range strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(data)), "\n") {
		text = strings.TrimSpace(strings.Trim(text, "\ufeff\x1a"))
		if len(text) > 2 && text[0] == '"' && text[len(text)-1] == '"' {
			text = text[1 : len(text)-1]
		}
		if text != "" {
			lines = append(lines, segmentLine{number: i + 1, text: text})
		}
	}
	return lines
}

func readSegments(files *source.Files, path string) ([]segmentLine, error) {
	file, err := files.Open(path)
	if err != nil {
		return nil, err
	}
	if file.Size > maxParTxtBytes {
		return nil, fault.New(decode.ErrLimit, file.Path, "", "%d bytes are over the limit of %d", file.Size, maxParTxtBytes)
	}
	data := make([]byte, file.Size)
	if err := file.ReadAt(data, 0); err != nil {
		return nil, err
	}
	return parseSegments(data), nil
}

var windowsPath = regexp.MustCompile(`^([A-Za-z]:[/\\]|\\\\)`)

// dir returns the directory that a line names, or why it cannot be on this machine.
func (l segmentLine) dir(files *source.Files, root string) (dir, obstacle string) {
	dir = files.Segments.Locate(l.text)
	switch {
	case strings.Contains(l.text, "\x00"):
		return "", "it is not a path"
	case dir != "":
		return dir, ""
	case source.IsURL(l.text):
		return "", "it is in object storage, and fmtfs reads only directories"
	case windowsPath.MatchString(l.text):
		return "", "it is a Windows path"
	}
	dir = strings.ReplaceAll(l.text, `\`, "/")
	if filepath.IsAbs(dir) {
		return filepath.Clean(dir), ""
	}
	// ".." leads out of where the root really is, not out of a link to it.
	if info, err := files.Stat(root); err == nil && !filepath.IsLocal(dir) {
		root = info.Real
	}
	return filepath.Join(root, dir), ""
}
