package kdbtest

// Serialize returns the file that holds one value: an object, a domain or a .d file.
func Serialize(v Value) []byte { return v.appendSerialized([]byte{0xff, 1}) }

// Log returns a tickerplant log, whose header counts no messages.
func Log(messages ...Value) []byte { return append(Serialize(List()), Encode(messages...)...) }

// Encode returns values as they follow one another in a log.
func Encode(values ...Value) (b []byte) {
	for _, v := range values {
		b = v.appendSerialized(b)
	}
	return b
}

// Update returns a log's usual message. data is a list of vectors, a list of atoms or a table.
func Update(table string, data Value) Value {
	return List(Atom(Symbols("upd")), Atom(Symbols(table)), data)
}

func (v Value) appendSerialized(b []byte) []byte {
	b = append(b, byte(v.typ))
	if v.typ == enumeration || v.typ == -enumeration {
		b = appendSymbols(b, v.domain)
	}
	switch {
	case v.typ >= General && v.typ <= enumeration:
		b = appendInts(append(b, byte(v.attribute)), 4, int64(v.count()))
	case v.typ == table:
		b = append(b, byte(v.attribute), byte(dictionary))
	case v.typ == lambda:
		b = appendSymbols(b, "")
	case v.typ == 104 || v.typ == 105:
		b = appendInts(b, 4, int64(len(v.items)))
	}
	b = appendInts(appendSymbols(append(b, v.packed...), v.symbols...), 4, v.indexes...)
	for _, item := range v.items {
		b = item.appendSerialized(b)
	}
	return b
}

func appendSymbols(b []byte, symbols ...string) []byte {
	for _, symbol := range symbols {
		b = append(append(b, symbol...), 0)
	}
	return b
}
