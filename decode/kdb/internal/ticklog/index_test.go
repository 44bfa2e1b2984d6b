package ticklog

import "testing"

func TestAnIndexStaysSmallHoweverLongTheLog(t *testing.T) {
	const messages = 10 * maxSections
	x := newIndex()
	for i := range int64(messages) {
		m := &message{isUpdate: true, table: []byte{byte(i % 3)}, shape: lists, length: 2, columns: make([]messageColumn, 1)}
		x.add(m, x.End+sectionBytes)
	}
	sections := len(x.All.Sections)
	for _, table := range x.Tables {
		if sections += len(table.Layout.Sections); !table.Layout.isSound(x.End) || table.layoutOf(table.readings()).Rows != 2*table.Messages {
			t.Errorf("the sections of table %q do not hold its rows", table.name)
		}
	}
	for _, s := range x.All.Sections {
		if s.Start/sectionBytes != s.Row {
			t.Fatalf("got a section at offset %d for message %d", s.Start, s.Row)
		}
	}
	if sections > maxSections || x.All.Rows != messages {
		t.Errorf("got %d sections for %d messages, want at most %d for %d", sections, x.All.Rows, maxSections, messages)
	}
}
