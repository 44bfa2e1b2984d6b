package enum

import (
	"context"
	"maps"
	"slices"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/decode/kdb/internal/bound"
)

// foreignKey is the one key column of a keyed table, whose values an enumeration over that table shows.
type foreignKey struct {
	decode.Column
	rows int64
	// id changes with the table's file, and with any domain that the keys are enumerated over.
	id      string
	domains *Domains
}

// SetKey makes the domain a foreign key. inner holds the domains that opening the key column found.
func (d *Domain) SetKey(key decode.Column, rows int64, inner *Domains) {
	if key.Kind == decode.Symbol {
		key.Kind = decode.Text
	}
	d.Key = &foreignKey{Column: key, rows: rows, id: d.File.Key("kdb keys"), domains: inner}
	for _, name := range slices.Sorted(maps.Keys(inner.found)) {
		if used := inner.found[name]; used.Key != nil {
			d.Key.id += used.Key.id
		} else if !used.IsTable {
			d.Key.id += used.File.Key("")
		}
	}
}

func (d *Domain) readKeys(ctx context.Context) (*Values, int64, error) {
	var keys, read decode.Vector
	var widest Size
	for int64(keys.Len) < d.Key.rows {
		// Each key that is still to come takes 8 bytes or more.
		if err := d.checkLimit(int64(keys.Size()) + 8*(d.Key.rows-int64(keys.Len))); err != nil {
			return nil, 0, err
		}
		if err := d.Key.Data.Read(ctx, int64(keys.Len), bound.ItemsPerRead, &read); err != nil {
			return nil, 0, err
		}
		for row := range read.Len {
			bytes, nodes := len(keys.Bytes), len(keys.Nodes)
			// As text, because a list that holds a key can hold no index.
			if read.Kind == decode.Symbol && !read.IsNull(row) {
				keys.AppendBytes(decode.Text, read.BytesAt(row))
			} else {
				keys.AppendRows(&read, row, row+1)
			}
			widest = widest.max(Size{int64(len(keys.Bytes) - bytes), int64(len(keys.Nodes) - nodes - 1)})
		}
	}
	return &Values{Count: d.Key.rows, keys: &keys, widest: widest, fault: d.Key.domains.fault.Load()}, int64(keys.Size()), nil
}
