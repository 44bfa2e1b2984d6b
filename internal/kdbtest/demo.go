package kdbtest

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"time"
)

type instrument struct {
	symbol, name, exchange string
	cents                  int64
}

// Demo writes a small database of made-up trades and quotes: three daily
// partitions, the oldest compressed, and a keyed table in a single file.
func Demo(dir string) error {
	instruments := []instrument{
		{"AAPL", "Apple Inc.", "NASDAQ", 18564}, {"AMZN", "Amazon.com, Inc.", "NASDAQ", 14993},
		{"IBM", "International Business Machines", "NYSE", 16150}, {"MSFT", "Microsoft Corporation", "NASDAQ", 37087},
		{"XOM", "Exxon Mobil Corporation", "NYSE", 10236},
	}
	m := market{random: rand.New(rand.NewPCG(2024, 1)), instruments: instruments, domain: &Domain{Name: "sym"}}
	for day := 2; day <= 4; day++ {
		var o Options
		if day == 2 {
			o.Algorithm = Gzip
		}
		partition := filepath.Join(dir, fmt.Sprintf("2024.01.%02d", day))
		open := time.Date(2024, 1, day, 9, 30, 0, 0, time.UTC).Sub(time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC))
		if err := errors.Join(
			WriteTable(filepath.Join(partition, "trade"), o, m.trades(open)...),
			WriteTable(filepath.Join(partition, "quote"), o, m.quotes(open)...),
		); err != nil {
			return err
		}
	}
	var symbols, names, exchanges []string
	for _, i := range instruments {
		symbols, names, exchanges = append(symbols, i.symbol), append(names, i.name), append(exchanges, i.exchange)
	}
	keyed := Dict(Table(Col("sym", Symbols(symbols...))), Table(Col("name", Strings(names...)), Col("exchange", Symbols(exchanges...))))
	return errors.Join(m.domain.Write(dir), WriteFile(filepath.Join(dir, "instrument"), Options{}, Serialize(keyed)))
}

// market moves prices at random.
type market struct {
	random      *rand.Rand
	instruments []instrument
	domain      *Domain
}

const demoRows = 120

// ticks returns the time and sym columns of one session, and each row's price in cents.
func (m *market) ticks(open time.Duration) (columns []Column, cents []int64) {
	const step = int64(390 * time.Minute / demoRows)
	var times []int64
	var symbols []string
	for row := range int64(demoRows) {
		i := &m.instruments[m.random.IntN(len(m.instruments))]
		i.cents += m.random.Int64N(31) - 15
		times, symbols, cents = append(times, int64(open)+row*step+m.random.Int64N(step)), append(symbols, i.symbol), append(cents, i.cents)
	}
	return []Column{Col("time", Ints(Timestamp, times...).With(Sorted)), Col("sym", m.domain.Enumerate(symbols...))}, cents
}

func (m *market) trades(open time.Duration) []Column {
	columns, cents := m.ticks(open)
	conditions := make([]string, demoRows)
	for row := range conditions {
		conditions[row] = [...]string{"regular", "regular", "regular", "sweep", "cross", "late, out of sequence"}[m.random.IntN(6)]
	}
	return append(columns, Col("price", dollars(cents, 0)), Col("size", m.sizes()), Col("cond", Strings(conditions...)))
}

func (m *market) quotes(open time.Duration) []Column {
	columns, cents := m.ticks(open)
	return append(columns, Col("bid", dollars(cents, -1)), Col("ask", dollars(cents, 1)), Col("bsize", m.sizes()), Col("asize", m.sizes()))
}

func (m *market) sizes() Value {
	sizes := make([]int64, demoRows)
	for row := range sizes {
		sizes[row] = 100 * (1 + m.random.Int64N(12))
	}
	return Ints(Long, sizes...)
}

func dollars(cents []int64, spread int64) Value {
	prices := make([]float64, len(cents))
	for row := range prices {
		prices[row] = float64(cents[row]+spread) / 100
	}
	return Floats(Float, prices...)
}
