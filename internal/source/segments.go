package source

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// Segments say where the places that a database names, such as a bucket or another host's disk, lie on this machine.
type Segments []Segment

// Segment puts all that starts with a prefix under Dir, which is absolute.
type Segment struct {
	prefix []string
	Dir    string
}

// ParseSegments takes each as PREFIX=DIR.
func ParseSegments(settings []string) (segments Segments, _ error) {
	for _, setting := range settings {
		// Either side may hold an =, as the keys of a bucket often do.
		at := strings.Index(setting, "=/")
		if at < 0 {
			at = strings.LastIndex(setting, "=")
		}
		prefix, dir := strings.TrimSpace(setting[:max(at, 0)]), strings.TrimSpace(setting[at+1:])
		if prefix == "" || dir == "" || IsURL(dir) {
			return nil, fmt.Errorf("--segment is the start of a line of par.txt and its directory on this machine, such as s3://archive=/mnt/archive, not %q", setting)
		}
		dir, err := filepath.Abs(dir)
		if err != nil {
			return nil, err
		}
		segment := Segment{splitPlace(prefix), dir}
		if slices.ContainsFunc(segments, func(other Segment) bool { return slices.Equal(other.prefix, segment.prefix) && other.Dir != dir }) {
			return nil, fmt.Errorf("--segment gives two directories for %q", prefix)
		}
		segments = append(segments, segment)
	}
	return segments, nil
}

// Locate goes by the longest prefix of whole names, and returns nothing if there is none.
func (s Segments) Locate(place string) (dir string) {
	names, longest := splitPlace(place), -1
	for _, segment := range s {
		if n := len(segment.prefix); n > longest && n <= len(names) && slices.Equal(names[:n], segment.prefix) {
			dir, longest = filepath.Join(segment.Dir, filepath.Join(names[n:]...)), n
		}
	}
	return dir
}

var urlScheme = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]+://`)

// IsURL reports whether a place starts with a scheme, as one in object storage does.
func IsURL(place string) bool { return urlScheme.MatchString(place) }

// splitPlace gives the same names however a place is typed. The first of an absolute path is "/", and of a relative one ".".
func splitPlace(place string) []string {
	place = strings.ReplaceAll(place, `\`, "/")
	names := slices.DeleteFunc(strings.Split(place, "/"), func(name string) bool { return name == "" || name == "." })
	switch {
	case strings.HasPrefix(place, "/"):
		return slices.Insert(names, 0, "/")
	case len(names) > 0 && strings.HasSuffix(names[0], ":"): // a scheme or a drive
		names[0] = strings.ToLower(names[0])
		return names
	}
	return slices.Insert(names, 0, ".")
}
