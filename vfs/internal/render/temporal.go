package render

import (
	"github.com/fmtfs/fmtfs/decode"
)

const (
	secondsPerDay = 86400
	// daysBefore2000 counts from 0001-01-01.
	daysBefore2000 = 730119
)

// calendar spells dates and times. Neighbouring rows mostly share their day, so it
// keeps the text of the last one.
type calendar struct {
	date      [24]byte
	dateBytes int // 0 until the first date
	day       int64
}

func floorDiv(n, by int64) (quotient int64, remainder uint64) {
	quotient, rest := n/by, n%by
	if rest < 0 {
		return quotient - 1, uint64(rest + by)
	}
	return quotient, uint64(rest)
}

func infinite(n int64) bool { return n == decode.Infinity || n == -decode.Infinity }

func (c *calendar) append(dst []byte, kind decode.Kind, n int64) []byte {
	if infinite(n) && kind != decode.TickSpan {
		if n < 0 {
			dst = append(dst, '-')
		}
		return append(dst, "inf"...)
	}
	switch kind {
	case decode.Timestamp:
		second, nanoseconds := floorDiv(n, 1e9)
		return appendNanoseconds(c.appendSecond(dst, second), nanoseconds)
	case decode.Ticks:
		second, ticks := floorDiv(n, 1e7)
		return appendNanoseconds(c.appendSecond(dst, second-daysBefore2000*secondsPerDay), ticks*100)
	case decode.Datetime:
		second, milliseconds := floorDiv(n, 1e3)
		return appendPadded(c.appendSecond(dst, second), milliseconds, 3)
	case decode.Date:
		return c.appendDate(dst, n)
	case decode.Month:
		years, month := floorDiv(n, 12)
		return appendYearMonth(dst, 2000+years, month+1)
	}
	return appendDuration(dst, kind, n, true)
}

// appendSecond ends with the point that a fraction follows.
func (c *calendar) appendSecond(dst []byte, second int64) []byte {
	day, ofDay := floorDiv(second, secondsPerDay)
	return append(appendClock(append(c.appendDate(dst, day), 'T'), ofDay), '.')
}

func (c *calendar) appendDate(dst []byte, day int64) []byte {
	if day == c.day && c.dateBytes != 0 {
		return append(dst, c.date[:c.dateBytes]...)
	}
	// Years counted from 2000-03-01 end with their leap day, and repeat every 400.
	era, ofEra := floorDiv(day-60, 146097)
	year := (ofEra - ofEra/1460 + ofEra/36524 - ofEra/146096) / 365
	ofYear := ofEra - (365*year + year/4 - year/100)
	fromMarch := (5*ofYear + 2) / 153
	start := len(dst)
	dst = appendYearMonth(dst, 2000+400*era+int64(year+fromMarch/10), (fromMarch+2)%12+1)
	dst = appendPadded(append(dst, '-'), ofYear-(153*fromMarch+2)/5+1, 2)
	c.day, c.dateBytes = day, copy(c.date[:], dst[start:])
	return dst
}

func appendYearMonth(dst []byte, year int64, month uint64) []byte {
	if year < 0 {
		dst, year = append(dst, '-'), -year
	}
	if year < 10000 {
		dst = appendPadded(dst, uint64(year), 4)
	} else {
		dst = appendUint(dst, uint64(year))
	}
	return appendPadded(append(dst, '-'), month, 2)
}

// appendDuration writes a timespan with its days apart, or else counted in its hours.
func appendDuration(dst []byte, kind decode.Kind, n int64, daysApart bool) []byte {
	size := uint64(n)
	if n < 0 {
		dst, size = append(dst, '-'), -size
	}
	seconds, nanoseconds := size/1e9, size%1e9
	switch kind {
	case decode.Time:
		return appendPadded(append(appendClock(dst, size/1000), '.'), size%1000, 3)
	case decode.Second:
		return appendClock(dst, size)
	case decode.Minute:
		dst = appendClock(dst, size*60)
		return dst[:len(dst)-len(":00")]
	case decode.TickSpan:
		seconds, nanoseconds = size/1e7, size%1e7*100
	}
	if daysApart {
		dst, seconds = append(appendUint(dst, seconds/secondsPerDay), 'D'), seconds%secondsPerDay
	}
	return appendNanoseconds(append(appendClock(dst, seconds), '.'), nanoseconds)
}

func appendClock(dst []byte, seconds uint64) []byte {
	hours := seconds / 3600
	if hours >= 100 {
		dst, hours = appendUint(dst, hours/100), hours%100
	}
	const colons = 0x3030_3a_3030_3a_3030
	return appendWord(dst, eightDigits(hours*1e6+seconds/60%60*1e3+seconds%60)|colons, 8)
}

func appendNanoseconds(dst []byte, n uint64) []byte {
	return appendWord(append(dst, byte('0'+n/1e8)), eightDigits(n%1e8)|asciiZeros, 8)
}
