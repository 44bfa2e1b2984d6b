package match

import (
	"regexp"
	"strconv"

	"github.com/fmtfs/fmtfs/internal/source"
)

// Range holds both its ends. Rows count from 1, or backwards from -1.
type Range struct{ From, To int64 }

var rangeForm = regexp.MustCompile(`^(-?\d+)?(\.\.)?(-?\d+)?$`)

// ParseRange reads a name such as 1..100 or -100.. Its error is a [Refusal].
func ParseRange(name string) (Range, error) {
	parts := rangeForm.FindStringSubmatch(name)
	if parts == nil || parts[1]+parts[3] == "" || parts[2] == "" && parts[3] != "" {
		return Range{}, Refuse("%q is not a row or a range of rows, such as 7, 1..100, 101.. or -100..", name)
	}
	if parts[2] == "" {
		parts[3] = parts[1]
	}
	end := func(text string, open int64) int64 {
		if text == "" {
			return open
		}
		n, _ := strconv.ParseInt(text, 10, 62) // one too large is as far outside as the largest
		return n
	}
	switch r := (Range{end(parts[1], 1), end(parts[3], -1)}); {
	case r.From == 0 || r.To == 0:
		return r, Refuse("rows count from 1, or from -1 at the end, so there is no row 0")
	case r.From > r.To && (r.From > 0) == (r.To > 0):
		return r, Refuse("the range %s is reversed; put the earlier row first", name)
	default:
		return r, nil
	}
}

// Within returns the rows of a table that has so many.
func (r Range) Within(rows int64) source.Span {
	start, end := r.From-1, r.To
	if r.From < 0 {
		start = rows + r.From
	}
	if r.To < 0 {
		end = rows + r.To + 1
	}
	start = min(max(start, 0), rows)
	return source.Span{Start: start, End: min(max(end, start), rows)}
}

// NeedsCount reports whether only the number of rows tells where the range lies.
func (r Range) NeedsCount() bool { return r.From < 0 || r.To < -1 }

// Followable refuses a range that would have to take back a row once the table has grown.
func (r Range) Followable() error {
	if r.To < -1 {
		return Refuse("a range that ends at %d cannot be followed, as its end moves; leave the end open", r.To)
	}
	return nil
}
