package enum

import (
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/source"
)

// Domains finds each domain that the values in one file name, once. It is safe for concurrent use.
type Domains struct {
	Files *source.Files
	// User is the path of that file.
	User string
	// Locate returns a domain, and any doubts about it.
	Locate func(ctx context.Context, name string) (*Domain, []string, error)
	// Pool is an anymap's ## file, the domain with no name, or nil with PoolErr saying why.
	Pool    *Domain
	PoolErr error

	fault atomic.Pointer[decode.Error] // the last that was reported
	mu    sync.Mutex
	found map[string]*Domain
}

// Find adds its doubts to warnings or, if that is nil, logs them.
func (s *Domains) Find(ctx context.Context, name string, warnings *[]string) (*Domain, error) {
	if name == "" {
		return s.Pool, s.PoolErr
	}
	s.mu.Lock()
	d := s.found[name]
	s.mu.Unlock()
	if d != nil {
		return d, nil
	}
	d, doubts, err := s.Locate(ctx, name)
	if err != nil {
		return nil, err
	}
	for _, doubt := range doubts {
		if warnings == nil {
			s.Files.Warn(s.User + ": " + doubt)
		} else if !slices.Contains(*warnings, doubt) {
			*warnings = append(*warnings, doubt)
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.found == nil {
		s.found = map[string]*Domain{}
	}
	s.found[name] = d
	return d, nil
}

// FindAll stops at the first failure.
func (s *Domains) FindAll(ctx context.Context, names []string, warnings *[]string) (err error) {
	for i := 0; i < len(names) && err == nil; i++ {
		_, err = s.Find(ctx, names[i], warnings)
	}
	return err
}

// Load returns a domain's values.
func (s *Domains) Load(ctx context.Context, d *Domain) (*Values, error) {
	values, err := d.load(ctx, s.Files.Cache)
	if values != nil && values.fault != nil {
		s.report(values.fault)
	}
	return values, err
}

// Widest bounds one value from any of the domains found so far.
func (s *Domains) Widest(ctx context.Context) (widest Size, err error) {
	s.mu.Lock()
	found := slices.Collect(maps.Values(s.found))
	s.mu.Unlock()
	for _, d := range found {
		size, err := d.Widest(ctx, s.Files.Cache)
		if err != nil {
			return widest, err
		}
		widest = widest.max(size)
	}
	return widest, nil
}

// ReportOutside says that some index was past the end of a domain.
func (s *Domains) ReportOutside(d *Domain, values *Values) {
	s.report(fault.WithCure(fault.New(decode.ErrDamaged, s.User, "", "some indexes are past the end of the domain %s (%d values) and are shown as null",
		d.File.Path, values.Count), "that file may be older than the column: copy it again"))
}

func (s *Domains) report(problem *decode.Error) {
	s.fault.Store(problem)
	s.Files.Report(problem)
}
