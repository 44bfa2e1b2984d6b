package match

import (
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/fmtfs/fmtfs/decode"
)

const day = int64(24 * time.Hour)

// units holds each temporal kind's unit in nanoseconds. Months have none.
var units = [...]int64{
	decode.Timestamp: 1, decode.Datetime: 1e6, decode.Ticks: 100, decode.Date: day,
	decode.Timespan: 1, decode.TickSpan: 100, decode.Time: 1e6, decode.Second: 1e9, decode.Minute: 60e9,
}

// splitDay returns the day that a timestamp is in, and its time of that day.
func splitDay(kind decode.Kind, n int64) (days, rest int64) {
	length := day / units[kind]
	if n%length < 0 {
		return n/length - 1, n%length + length
	}
	return n / length, n % length
}

var (
	// The ISO form, with q's dots, D and m, or a spreadsheet's space.
	dateForm    = regexp.MustCompile(`^(-?\d{4,9})(?:[-.](\d\d?)(?:m|[-.](\d\d?)(?:[TD ](.*))?)?)?$`)
	compactForm = regexp.MustCompile(`^(\d{4})(\d\d)(\d\d)(?:[TD ](.*))?$`)
	// Such digits may be a time of day. As a year they would be before 1960 or after 2099.
	hoursAndMinutes = regexp.MustCompile(`^([01]\d|2[1-3])([0-5]\d)$`)
	likeAClock      = regexp.MustCompile(`^(([01]\d|2[0-3])[0-5]\d|2400)?$`)
	clockForm       = regexp.MustCompile(`^(?:(\d\d?)|(\d{1,12}):(\d\d)(?::(\d\d)(?:\.(\d{1,9}))?)?)$`)
	durationForm    = regexp.MustCompile(`^(-?)(?:(\d{1,12})D)?(.*)$`)
)

// parsePeriod reads a date or time, which stands for all that it leaves out.
func parsePeriod(text string, kind decode.Kind) (literal, error) {
	l := literal{text: text}
	var first, end *big.Int // in nanoseconds
	parts := compactForm.FindStringSubmatch(text)
	if parts == nil {
		parts = dateForm.FindStringSubmatch(text)
	}
	switch {
	case kind >= decode.Timespan:
		first, end = parseDuration(text)
		if first == nil {
			return l, Refuse("%q is not a time, such as 09:30, 09:30:00.123 or 1D09:30", text)
		}
	case parts != nil && startsWithYear(parts, kind):
		first, end = parseDate(parts[1], parts[2], parts[3], parts[4])
	case kind < decode.Date:
		first, end = parseTimeOfDay(text)
		l.daily = true
	}
	switch {
	case first == nil && kind < decode.Date:
		return l, Refuse("%q is not a date or a time of day, such as 2024-01, 2024-01-02, 2024-01-02T09:30 or 09:30:00.123", text)
	case first == nil:
		return l, Refuse("%q is not a date, such as 2024, 2024-01 or 2024-01-02", text)
	}
	l.first, l.last = l.inUnits(kind, first), l.inUnits(kind, end.Sub(end, big.NewInt(1)))
	return l, nil
}

// startsWithYear is false for digits such as 0930 and 202401. An odd year is taken for one only as a view spells it, with all that follows.
func startsWithYear(parts []string, kind decode.Kind) bool {
	year, month, dayOfMonth := strings.TrimPrefix(parts[1], "-"), parts[2], parts[3]
	return len(year) == 4 && year[0] != '0' || dayOfMonth != "" || month != "" && (kind == decode.Month || len(year) == 4)
}

// yearsOrTimes refuses a term such as 1100..1430, for a kind that has both.
func (t term) yearsOrTimes() error {
	if !likeAClock.MatchString(t.from) || !likeAClock.MatchString(t.to) || !hoursAndMinutes.MatchString(t.from) && !hoursAndMinutes.MatchString(t.to) {
		return nil
	}
	asTime := func(end string) string { return strings.Replace(end[:2]+":"+end[2:], "24:00", "23:59", 1) }
	typed, times, years := t.from+".."+t.to, "..", ".."
	if t.from != "" {
		times, years = asTime(t.from)+times, t.from+"-01"+years
	}
	if t.to != "" {
		times, years = times+asTime(t.to), years+t.to+"-12"
	}
	if t.isPoint() {
		typed, times = t.from, asTime(t.from)
	}
	return Refuse("%q can be read in two ways; write %s for the time of day, or %s for the year", typed, times, years)
}

func (l literal) inUnits(kind decode.Kind, nanoseconds *big.Int) *big.Rat {
	switch {
	case kind == decode.Month:
		// A month is its first day, and any later moment lies between it and the next.
		days := new(big.Int).Div(nanoseconds, big.NewInt(day)).Int64()
		date := time.Unix(epoch+days*86400, 0).UTC()
		months := big.NewRat(int64((date.Year()-2000)*12+int(date.Month())-1), 1)
		into := new(big.Int).Sub(nanoseconds, midnight(date.Year(), int(date.Month()), 1))
		return months.Add(months, new(big.Rat).SetFrac(into, big.NewInt(31*day)))
	case kind == decode.Ticks && !l.daily:
		nanoseconds = new(big.Int).Sub(nanoseconds, midnight(1, 1, 1))
	}
	return new(big.Rat).SetFrac(nanoseconds, big.NewInt(units[kind]))
}

// epoch is 2000-01-01 in Unix time.
const epoch = 946_684_800

func midnight(year, month, dayOfMonth int) *big.Int {
	return times(time.Date(year, time.Month(month), dayOfMonth, 0, 0, 0, 0, time.UTC).Unix()-epoch, 1e9)
}

func times(a, b int64) *big.Int { return new(big.Int).Mul(big.NewInt(a), big.NewInt(b)) }

// digits reads what a form has matched, which fits, and takes nothing for 0.
func digits(text string) int {
	n, _ := strconv.Atoi(text)
	return n
}

// The functions below return nil for what is not a date or time.

func parseDate(year, month, dayOfMonth, clock string) (first, end *big.Int) {
	y, m, d := digits(year), digits(month), digits(dayOfMonth)
	switch {
	case month == "":
		return midnight(y, 1, 1), midnight(y+1, 1, 1)
	case m < 1 || m > 12:
		return nil, nil
	case dayOfMonth == "":
		return midnight(y, m, 1), midnight(y, m+1, 1)
	case d < 1 || midnight(y, m, d).Cmp(midnight(y, m+1, 1)) >= 0:
		return nil, nil
	case clock == "":
		return midnight(y, m, d), midnight(y, m, d+1)
	}
	first, end = parseTimeOfDay(clock)
	if first == nil {
		return nil, nil
	}
	return first.Add(first, midnight(y, m, d)), end.Add(end, midnight(y, m, d))
}

func parseTimeOfDay(text string) (first, end *big.Int) {
	first, end = parseClock(text)
	if first == nil || first.Cmp(big.NewInt(day)) >= 0 {
		return nil, nil
	}
	return first, end
}

func parseClock(text string) (first, end *big.Int) {
	parts := clockForm.FindStringSubmatch(text)
	if parts == nil || digits(parts[3]) > 59 || digits(parts[4]) > 59 {
		return nil, nil
	}
	fraction := int64(1e9)
	for range parts[5] {
		fraction /= 10
	}
	first, end = new(big.Int), new(big.Int)
	for i, unit := range [...]int64{3600e9, 3600e9, 60e9, 1e9, fraction} {
		if part := parts[i+1]; part != "" {
			first.Add(first, times(int64(digits(part)), unit))
			end.Add(first, big.NewInt(unit))
		}
	}
	return first, end
}

func parseDuration(text string) (first, end *big.Int) {
	parts := durationForm.FindStringSubmatch(text)
	switch {
	case parts == nil:
	case parts[2] != "" && parts[3] == "":
		first, end = new(big.Int), big.NewInt(day)
	default:
		first, end = parseClock(parts[3])
	}
	if first == nil {
		return nil, nil
	}
	days := times(int64(digits(parts[2])), day)
	first, end = first.Add(first, days), end.Add(end, days)
	if parts[1] == "" {
		return first, end
	}
	// A negative period runs away from zero, as its digits do. Zero itself has no sign.
	one := big.NewInt(1)
	if first.Sign() == 0 && end.Cmp(one) > 0 {
		first = one
	}
	return new(big.Int).Sub(one, end), new(big.Int).Sub(one, first)
}
