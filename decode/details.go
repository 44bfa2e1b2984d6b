package decode

// Details are a format's own facts about a table or column, shown in order
// under "details" in schema.json.
type Details []Detail

// Detail is one named fact. Its Value has one row.
type Detail struct {
	Name  string
	Value *Vector
}

// AddText adds a string.
func (d *Details) AddText(name, value string) { d.Add(name).AppendBytes(Text, []byte(value)) }

// AddInt adds an integer.
func (d *Details) AddInt(name string, value int64) { d.Add(name).AppendInt(Int, value) }

// AddBool adds a boolean.
func (d *Details) AddBool(name string, value bool) {
	var bit int64
	if value {
		bit = 1
	}
	d.Add(name).AppendInt(Bool, bit)
}

// Add adds a detail and returns its vector, to which the caller appends one row.
func (d *Details) Add(name string) *Vector {
	value := new(Vector)
	*d = append(*d, Detail{Name: name, Value: value})
	return value
}
