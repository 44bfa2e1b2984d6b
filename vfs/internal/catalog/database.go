package catalog

import (
	"cmp"
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/source"
)

// Database is one version of a source that has several tables.
type Database struct {
	*Snapshot
	Source  *source.Source
	ModTime func() time.Time
	// Directory is for a layout to keep what it makes of this version.
	Directory atomic.Value
	// unsurveyed, if set, is what this is the survey of. Tables depend on that alone.
	unsurveyed *Database
}

func (s *Snapshot) newDatabase(role string, opened *source.Source) (_ *Database, bytes int64) {
	const memberBytes, partitionBytes = 512, 256
	d := &Database{Snapshot: s, Source: opened, ModTime: s.Clock(role+s.Path, s.Files, nil)}
	return d, int64(memberBytes*len(opened.Members) + partitionBytes*len(opened.Entries))
}

// Surveyed returns the database with all its Members, which may take a look at every partition.
func (d *Database) Surveyed(ctx context.Context) (Opened, error) {
	if d.Source.Survey == nil {
		return d, nil
	}
	how := loader[Opened]{newFiles: d.Files.Fork, parent: d.Version}
	return d.Catalog.open(ctx, fmt.Sprintf("survey %q", d.Path), d.Path, how, func(s *Snapshot) (Opened, int64, error) {
		opened, err := d.Source.Survey(d.Catalog.Env.Life, s.Files)
		if err != nil {
			return nil, 0, err
		}
		surveyed, bytes := s.newDatabase("tables of ", opened)
		surveyed.unsurveyed = d
		return surveyed, bytes, nil
	})
}

// Recent is Member for a table of the newest partitions, and needs no survey. It returns nil for any other name.
func (d *Database) Recent(name string) *Query {
	if d.Source.Recent != nil {
		if member, found := d.Source.Recent(name); found {
			return d.query(member, name)
		}
	}
	return nil
}

// Member returns a query for all of table i, whose directory has the name. It opens nothing.
func (d *Database) Member(i int, name string) *Query {
	return cmp.Or(d.unsurveyed, d).query(d.Source.Members[i], name)
}

func (d *Database) query(member source.Member, name string) *Query {
	life, ref := d.Catalog.Env.Life, new(TableRef)
	open := func(ctx context.Context, key string, glance bool, open func(*source.Files) (*decode.Table, error)) (Opened, error) {
		// One record for all versions of the database, or those of a live log would pile up.
		how := loader[Opened]{newFiles: d.Files.Fork, parent: d.Version, glance: glance}
		return d.Catalog.open(ctx, fmt.Sprintf("%q %q %q%s", d.Path, member.Name, name, key), d.Path, how, func(s *Snapshot) (Opened, int64, error) {
			table, err := open(s.Files)
			if err != nil {
				return nil, 0, err
			}
			opened, bytes, err := s.newTable(d.Path+"/"+name, table)
			if t, isTable := opened.(*Table); isTable {
				t.Ref = ref
			}
			return opened, bytes, err
		})
	}
	*ref = TableRef{
		Snapshot: d.Snapshot, ModTime: d.ModTime, Member: member.Name, Partitions: member.Partitions,
		openAll: func(ctx context.Context) (Opened, error) {
			return open(ctx, "", false, func(files *source.Files) (*decode.Table, error) { return member.Open(life, files) })
		},
		openSome: func(ctx context.Context, key string, glance bool, choose func() (source.Choice, error)) (Opened, error) {
			return open(ctx, " some "+key, glance, func(files *source.Files) (*decode.Table, error) {
				choice, err := choose()
				if err != nil {
					return nil, err
				}
				return member.Partitions().Open(life, files, choice)
			})
		},
	}
	return &Query{TableRef: ref}
}
