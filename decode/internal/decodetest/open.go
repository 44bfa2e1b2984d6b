// Package decodetest opens sources for tests, and holds every format to the
// contract in package decode.
package decodetest

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/fmtfs/fmtfs/cache"
	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/disk"
	"github.com/fmtfs/fmtfs/internal/fixture/reference"
	"github.com/fmtfs/fmtfs/internal/source"
)

// ErrNotClaimed means that the format did not recognise the path.
var ErrNotClaimed = errors.New("the format does not claim it")

// Env is a host for one format. Change Options or Cache before opening anything.
type Env struct {
	*source.Host
	Format source.Format

	mu       sync.Mutex
	warnings []string
}

// New returns an Env with a 32 MiB cache.
func New(tb testing.TB, format source.Format) *Env {
	env := &Env{Format: format}
	env.Host = &source.Host{Disk: disk.New(disk.DefaultInFlight), Cache: cache.New(32 << 20), Warn: func(message string) {
		env.mu.Lock()
		defer env.mu.Unlock()
		if !slices.Contains(env.warnings, message) {
			env.warnings = append(env.warnings, message)
		}
	}}
	tb.Cleanup(env.Close)
	return env
}

// Logged returns the warnings that the format has logged.
func (e *Env) Logged() []string {
	e.mu.Lock()
	defer e.mu.Unlock()
	return slices.Clone(e.warnings)
}

// Opened is a source with its members opened.
type Opened struct {
	*source.Source
	Claim source.Claim
	Files *source.Files
	// Tables holds the members by name, or the one table under "".
	Tables map[string]*decode.Table
	// Failed holds the members that did not open.
	Failed map[string]error
}

// Open claims and opens a path as the tree does.
func (e *Env) Open(ctx context.Context, path string) (*Opened, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	probe := e.NewFiles()
	entry, err := probe.Entry(path)
	if err != nil {
		return nil, err
	}
	opened := &Opened{Claim: e.Format.Claim(probe, entry), Files: e.NewFiles(), Tables: map[string]*decode.Table{}, Failed: map[string]error{}}
	if opened.Claim == source.NotMine {
		return nil, fmt.Errorf("%s: %w", path, ErrNotClaimed)
	}
	if opened.Source, err = e.Format.Open(ctx, opened.Files, path); err != nil {
		return nil, err
	}
	opened.Files.Seal()
	if opened.Survey != nil {
		opened.Source, err = opened.Survey(ctx, opened.Files.Fork())
		if err != nil {
			return nil, err
		}
	}
	if opened.Table != nil {
		opened.Tables[""] = opened.Table
	}
	for _, member := range opened.Members {
		files := opened.Files.Fork()
		if table, err := member.Open(ctx, files); err != nil {
			opened.Failed[member.Name] = err
		} else {
			opened.Tables[member.Name] = table
		}
		files.Seal()
	}
	return opened, nil
}

// Table opens one table, failing the test if it cannot. member is "" for a source of one table.
func (e *Env) Table(tb testing.TB, path, member string) *decode.Table {
	tb.Helper()
	opened, err := e.Open(tb.Context(), path)
	if err != nil {
		tb.Fatal(err)
	}
	if opened.Tables[member] == nil {
		tb.Fatalf("%s has no table %q (error: %v)", path, member, opened.Failed[member])
	}
	return opened.Tables[member]
}

// Scan calls visit with each batch of a column, front to back.
func Scan(ctx context.Context, column decode.Column, visit func(*decode.Vector)) error {
	if column.Err != nil {
		return column.Err
	}
	var v decode.Vector
	for row := int64(0); ; row += int64(v.Len) {
		if err := column.Data.Read(ctx, row, 1000, &v); err != nil || v.Len == 0 {
			return err
		}
		visit(&v)
	}
}

// Values returns each row of a column as its JSON view spells it.
func Values(ctx context.Context, column decode.Column) ([]string, error) {
	var values []string
	err := Scan(ctx, column, func(v *decode.Vector) {
		for row := range v.Len {
			values = append(values, reference.JSON(v, row))
		}
	})
	return values, err
}
