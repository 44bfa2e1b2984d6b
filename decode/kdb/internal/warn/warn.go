// Package warn words warnings, and keeps one column's fault from the others.
package warn

import (
	"fmt"
	"slices"
	"strings"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/source"
)

// Attach makes a column carry an error of its own, so that the others stay readable.
func Attach(files *source.Files, column decode.Column, err error) decode.Column {
	files.Failed(err)
	if column.SourceType == "" {
		column.Kind, column.SourceType = decode.Mixed, "unknown"
	}
	column.Err, column.Data = err, nil
	return column
}

// Quote lists names for a message.
func Quote(names []string) string {
	const most = 100
	var quoted []string
	for _, name := range names[:min(len(names), most)] {
		quoted = append(quoted, fmt.Sprintf("%q", name))
	}
	if more := len(names) - len(quoted); more > 0 {
		quoted = append(quoted, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(quoted, ", ")
}

// AppendNew adds the warnings that are not yet there, up to a number that a person might read.
func AppendNew(warnings []string, more ...string) []string {
	const most, overflow = 100, "further warnings are left out"
	for _, warning := range more {
		if len(warnings) >= most {
			warning = overflow
		}
		if !slices.Contains(warnings, warning) {
			warnings = append(warnings, warning)
		}
	}
	return warnings
}
