package decode

import "math"

// Kind is the type of a value, and tells which slice of a [Vector] holds it.
type Kind uint8

// The kinds of value.
const (
	// Null is the kind of a vector with no value in it but nulls.
	Null Kind = iota

	// Held in Ints.
	Bool      // 0 or 1
	Int       // signed
	Uint      // the bits of a uint64
	Timestamp // nanoseconds from 2000-01-01T00:00
	Datetime  // milliseconds from 2000-01-01T00:00
	Ticks     // a timestamp as 100 ns units from 0001-01-01T00:00
	Date      // days from 2000-01-01
	Month     // months from 2000-01
	Timespan  // nanoseconds
	TickSpan  // a timespan as 100 ns units, with no infinities
	Time      // milliseconds
	Second    // seconds
	Minute    // minutes
	Symbol    // an index into Symbols

	// Held in Floats.
	Float32
	Float64

	// Held in Bytes and Ends.
	Text    // not necessarily UTF-8
	Binary  // raw bytes
	GUID    // 16 bytes in printed order
	Decimal // ASCII, spelled as a JSON number

	// Held in Nodes and Ends.
	List  // as a Column's or a Node's kind only
	Dict  // likewise; keys and values alternate
	Mixed // as a Column's or a Vector's kind only
)

// Infinity and its negation stand for the infinities of the kinds Timestamp to
// Minute. Date, Month, Time, Second and Minute otherwise fit in 32 bits.
const Infinity = math.MaxInt64

func (k Kind) inInts() bool   { return k >= Bool && k <= Symbol }
func (k Kind) inFloats() bool { return k == Float32 || k == Float64 }
func (k Kind) inBytes() bool  { return k >= Text && k <= Decimal }
