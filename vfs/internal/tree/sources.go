package tree

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/format"
	"github.com/fmtfs/fmtfs/internal/source"
	"github.com/fmtfs/fmtfs/internal/task"
	"github.com/fmtfs/fmtfs/vfs/internal/names"
)

// openAttempts lets opening succeed between the writes to a busy source.
const openAttempts = 4

// opener makes a directory of a source or table, and says how much memory that holds.
type opener func(*site) (directory, int64, error)

// open returns the current version of what opener makes. Failing to open is a result too: a directory of problems.
// how comes without its make.
func (t *Tree) open(ctx context.Context, key, path string, how recipe[directory], open opener) (directory, error) {
	how.recheck = t.host.Following
	how.make = func(files *source.Files) (directory, int64) {
		s := &site{tree: t, path: path, files: files, version: t.newVersion(), moved: t.lastMoved(path)}
		var bytes int64
		dir, err := task.Protect(func() (dir directory, err error) {
			if s.info, err = files.Stat(path); err == nil {
				dir, bytes, err = open(s)
			}
			return dir, err
		})
		if err == nil {
			return dir, bytes
		}
		failed := &problems{site: s}
		failed.add(err)
		if errors.Is(err, decode.ErrChanged) {
			failed.unsettled = err
			files.Invalidate()
		} else if !fault.Lasting(err) {
			files.ExpireAt(time.Now().Add(time.Second))
		}
		return failed, 0
	}
	for attempt := 1; ; attempt++ {
		dir, err := t.sources.get(ctx, key, how)
		if failed, ok := dir.(*problems); !ok || attempt == openAttempts || !failed.files.Expired() {
			return dir, err
		}
	}
}

func (t *Tree) openSource(ctx context.Context, path string, p *place) (directory, error) {
	key := fmt.Sprint(p.format, p.claim, path)
	how := recipe[directory]{newFiles: t.host.NewFiles, replaced: func(files *source.Files) bool {
		info, err := files.Stat(path)
		return err != nil || !info.SameFile(p.info) || info.Mode != p.info.Mode
	}}
	return t.open(ctx, key, path, how, func(s *site) (directory, int64, error) {
		opened, err := t.formats[p.format].Open(t.life, s.files, path)
		if err != nil {
			return nil, 0, err
		}
		if opened.Table != nil {
			return s.newTable(path, opened.Table)
		}
		for _, warning := range opened.Warnings {
			t.host.WarnOnOpening(path, warning)
		}
		return s.newGroup(opened, p.claim), 512 * int64(len(opened.Members)), nil
	})
}

// group is the tables of a source that has several, and its schema.json.
type group struct {
	*site
	source  *format.Source
	modTime func() time.Time
	schema  string         // the name of schema.json
	dirs    []string       // of each member
	members map[string]int // by directory
}

func (s *site) newGroup(opened *format.Source, claim format.Claim) *group {
	g := &group{site: s, source: opened, modTime: s.clock("tables of "+s.path, s.files)}
	if claim == format.Extend {
		return g.beside(nil)
	}
	return g.named(nil, func(name string) string { return names.Escape(s.tree.env.Style.Charset.String(name)) })
}

// beside names the tables so as to stand beside mirrored entries. Their own names
// come from file names in SRC, and so need no escaping.
func (g *group) beside(mirrored []string) *group {
	return g.named(mirrored, func(name string) string {
		if name == "." || name == ".." || len(name) > 240 || strings.ContainsAny(name, "/\x00") {
			return names.Escape(name)
		}
		return name
	})
}

func (g *group) named(mirrored []string, stem func(string) string) *group {
	named := &group{site: g.site, source: g.source, modTime: g.modTime, members: map[string]int{}}
	taken := names.NewDirectory(slices.Concat(mirrored, []string{errorFile})...)
	named.schema = taken.Take("schema", ".json") + ".json"
	for i, member := range g.source.Members {
		dir := taken.Take(stem(member.Name), "")
		named.dirs, named.members[dir] = append(named.dirs, dir), i
	}
	return named
}

func (g *group) list(context.Context) ([]Listed, error) {
	listed := []Listed{{Name: g.schema}}
	for _, dir := range g.dirs {
		listed = append(listed, Listed{Name: dir, Type: fs.ModeDir})
	}
	return listed, nil
}

func (g *group) child(_ context.Context, name string) (*Entry, error) {
	if name == g.schema {
		text, err := g.describe()
		entry := g.file(name, g.files, g.modTime, text)
		// The tables' directories also depend on the names they stand beside.
		entry.Version ^= uint64(crc32.ChecksumIEEE(text)) << 32
		return entry, err
	}
	i, found := g.members[name]
	if !found {
		return nil, fs.ErrNotExist
	}
	member := g.source.Members[i]
	open := func(ctx context.Context, key string, open func(*source.Files) (*decode.Table, error)) (directory, error) {
		// One record for all versions of the group, or those of a live log would pile up.
		how := recipe[directory]{newFiles: g.files.Fork, parent: g.version}
		return g.tree.open(ctx, fmt.Sprintf("%q %d%s", g.path, i, key), g.path, how, func(s *site) (directory, int64, error) {
			table, err := open(s.files)
			if err != nil {
				return nil, 0, err
			}
			return s.newTable(g.path+"/"+name, table)
		})
	}
	return (&question{subject: &subject{
		site: g.site, modTime: g.modTime, partitions: member.Partitions,
		whole: func(ctx context.Context) (directory, error) {
			return open(ctx, "", func(files *source.Files) (*decode.Table, error) { return member.Open(g.tree.life, files) })
		},
		some: func(ctx context.Context, key string, choose func() ([]int32, error)) (directory, error) {
			return open(ctx, " some "+key, func(files *source.Files) (*decode.Table, error) {
				chosen, err := choose()
				if err != nil {
					return nil, err
				}
				return member.Partitions().Open(g.tree.life, files, chosen)
			})
		},
	}}).entry(name), nil
}

// extended is a mirrored directory that is also a source of tables.
type extended struct{ *mirror }

// additions returns what is added to the mirrored entries, which may be nothing.
func (e extended) additions(ctx context.Context) (directory, error) {
	dir, err := e.tree.openSource(ctx, e.path, e.place)
	g, opened := dir.(*group)
	switch {
	case !opened:
		return dir, err
	case len(g.source.Members) == 0:
		return &problems{site: g.site}, nil
	}
	if last := e.place.named.Load(); last != nil && last.site == g.site {
		return last, nil
	}
	g = g.beside(e.place.names)
	e.place.named.Store(g)
	return g, nil
}

func (e extended) child(ctx context.Context, name string) (*Entry, error) {
	entry, err := e.mirror.child(ctx, name)
	if !errors.Is(err, fs.ErrNotExist) {
		return entry, err
	}
	added, err := e.additions(ctx)
	if err != nil {
		return nil, err
	}
	return added.child(ctx, name)
}

func (e extended) list(ctx context.Context) ([]Listed, error) {
	listed, err := e.mirror.list(ctx)
	if err != nil {
		return nil, err
	}
	added, err := e.additions(ctx)
	if err != nil {
		return nil, err
	}
	more, err := added.list(ctx)
	return append(listed, slices.DeleteFunc(more, func(l Listed) bool { return slices.Contains(e.place.names, l.Name) })...), err
}
