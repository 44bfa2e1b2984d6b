package hdb

import (
	"strconv"
	"strings"
	"time"

	"github.com/fmtfs/fmtfs/decode"
)

// partitionType is what a database is partitioned by.
type partitionType int

const (
	byDate partitionType = iota
	byMonth
	byInt
	// byYear is byInt where every name has four digits.
	byYear
)

func (s partitionType) column() decode.Column {
	return [...]decode.Column{
		byDate:  {Name: "date", Kind: decode.Date, SourceType: "date"},
		byMonth: {Name: "month", Kind: decode.Month, SourceType: "month"},
		byInt:   {Name: "int", Kind: decode.Int, SourceType: "long"},
		byYear:  {Name: "year", Kind: decode.Int, SourceType: "int"},
	}[s]
}

// parsePartition returns the value that a directory's name stands for, as its column holds it.
func parsePartition(name string) (s partitionType, value int64, ok bool) {
	const epoch, secondsPerDay = 946_684_800, 86_400
	digits := strings.TrimPrefix(name, "-")
	if digits == "" || digits[0] < '0' || digits[0] > '9' {
		return 0, 0, false
	}
	switch {
	case len(name) == 10 && name[4] == '.':
		day, err := time.Parse("2006.01.02", name)
		return byDate, (day.Unix() - epoch) / secondsPerDay, err == nil
	case len(name) == 7 && name[4] == '.':
		month, err := time.Parse("2006.01", name)
		return byMonth, int64((month.Year()-2000)*12 + int(month.Month()) - 1), err == nil
	}
	value, err := strconv.ParseInt(name, 10, 64)
	return byInt, value, err == nil
}

func isPartitionName(name string) bool {
	_, _, ok := parsePartition(name)
	return ok
}
