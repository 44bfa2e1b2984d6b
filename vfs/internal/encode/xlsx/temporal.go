package xlsx

import (
	"math"
	"time"

	"github.com/fmtfs/fmtfs/decode"
)

// A spreadsheet counts days from 1899-12-30. Excel takes 1900 for a leap year, so it agrees with others only from March.
const (
	serial0001 = -693593
	serial2000 = 36526
	firstDate  = 61      // 1900-03-01
	lastDate   = 2958465 // 9999-12-31

	secondsPerDay = 86400
	// longDuration, in days, is 136 years. Calc cannot show 2^32 seconds in hours.
	longDuration = math.MaxUint32 / secondsPerDay
)

// serial returns a date, time or duration as a number of days, if the value is one that a spreadsheet can show.
func serial(kind decode.Kind, n int64) (days float64, _ style, ok bool) {
	if n == decode.Infinity && kind != decode.TickSpan { // its negation is too early, or negative
		return 0, 0, false
	}
	switch kind {
	case decode.Timestamp:
		return instant(n, secondsPerDay*1e9, serial2000)
	case decode.Datetime:
		return instant(n, secondsPerDay*1e3, serial2000)
	case decode.Ticks:
		return instant(n, secondsPerDay*1e7, serial0001)
	case decode.Date:
		return float64(n + serial2000), dateStyle, n >= firstDate-serial2000 && n <= lastDate-serial2000
	case decode.Month:
		if n >= (1900-2000)*12+2 && n < (10000-2000)*12 {
			const serial1970 = 25569
			return float64(time.Date(2000, time.Month(n+1), 1, 0, 0, 0, 0, time.UTC).Unix()/secondsPerDay + serial1970), monthStyle, true
		}
	case decode.Timespan:
		return duration(n, secondsPerDay*1e9, millisecondsStyle)
	case decode.TickSpan:
		return duration(n, secondsPerDay*1e7, millisecondsStyle)
	case decode.Time:
		return duration(n, secondsPerDay*1e3, millisecondsStyle)
	case decode.Second:
		return duration(n, secondsPerDay, secondsStyle)
	case decode.Minute:
		return duration(n, secondsPerDay/60, minutesStyle)
	}
	return 0, 0, false
}

func instant(n, perDay, epoch int64) (days float64, _ style, ok bool) {
	day, rest := n/perDay+epoch, n%perDay
	if rest < 0 {
		day, rest = day-1, rest+perDay
	}
	shown := withinDay(rest, perDay)
	// The very end of 9999 is how .NET says never, so it stays exact, as text.
	return float64(day) + float64(shown)/float64(perDay), timestampStyle, day >= firstDate && (day < lastDate || day == lastDate && shown == rest)
}

func duration(n, perDay int64, s style) (days float64, _ style, ok bool) {
	if n/perDay >= longDuration {
		s = longDurationStyle
	}
	rest := n % perDay
	return float64(n-rest+withinDay(rest, perDay)) / float64(perDay), s, n >= 0
}

// withinDay holds a time of day back to 23:59:59.9994. Readers round to the millisecond, which would take
// a later one into the next day, and a float of days is up to 0.02 ms out.
func withinDay(ticks, perDay int64) int64 {
	const tenthsOfMillisecond = secondsPerDay * 10_000
	return min(ticks, perDay-6*perDay/tenthsOfMillisecond)
}

func temporalWidth(days float64, s style) int {
	width := styles[s].width
	if s >= millisecondsStyle && s <= minutesStyle {
		for hours := int(days*24) + 1; hours > 0; hours /= 10 {
			width++
		}
	}
	return width
}
