package enum

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/disk"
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

// Overran deals with a row whose index is past the end of a domain. Unless Await fails, the row is null, and that is reported.
func (s *Domains) Overran(d *Domain, values *Values) error {
	err := s.Await(d, values)
	if err == nil {
		s.report(fault.WithCure(fault.New(decode.ErrDamaged, s.User, "", "some indexes are past the end of the domain %s (%d values) and are shown as null",
			d.File.Path, values.Count), "that file may be older than the column: copy it again"))
	}
	return err
}

// Await is for any index past the end of a domain. It fails if the domain may have yet to arrive.
func (s *Domains) Await(d *Domain, values *Values) error {
	user, _ := s.Files.Stat(s.User) // which is open
	if time.Since(user.ChangeTime()) < WriteDown {
		// The domain may have been looked at first, for another partition, and have grown in time for this one.
		if now, err := s.Files.Apart().Stat(d.File.Path); err == nil && !now.SameVersion(d.File.Info) {
			return fault.New(errOvertaken, d.File.Path, "", "has changed since it was opened, and may now hold the values that %s needs", s.User)
		}
	}
	s.Files.Overran(d.File, s.User)
	until := awaitsDomainUntil(user, d.File.Info)
	if !time.Now().Before(until) {
		return nil
	}
	s.Files.ExpireAt(until)
	return fault.WithCure(fault.New(fault.ErrUnfinished, s.User, "", "some indexes are past the end of the domain %s (%d values), "+
		"which is older than this file and seems not to have arrived yet", d.File.Path, values.Count), "read it again once that file has been written or copied")
}

// errOvertaken has a reader start again, and a follower go on from where it was.
var errOvertaken = errors.Join(decode.ErrChanged, fault.ErrUnfinished)

const (
	// WriteDown is how long a writer may pause, as q does to sort or enumerate the next column, and rsync to send other tables.
	WriteDown = 10 * time.Minute
	// Together is how close two files' times are if they were written or copied in one go.
	Together = time.Second
	// A file that is older than lateCopy has had its ctime moved by something else, such as chmod.
	lateCopy = 7 * 24 * time.Hour
)

// awaitsDomainUntil returns a time in the past unless a file has changed after its domain did.
func awaitsDomainUntil(user, domain disk.Info) time.Time {
	switch {
	case !user.ModTime().After(domain.ModTime()):
		return time.Time{}
	// A copy keeps its mtime, and its ctime says when it came.
	case user.ChangeTime().Sub(domain.ChangeTime()) > Together && time.Since(user.ModTime()) < lateCopy:
		return user.ChangeTime().Add(WriteDown)
	case time.Until(user.ModTime()) > WriteDown:
		return time.Time{}
	}
	return user.ModTime().Add(WriteDown)
}

func (s *Domains) report(problem *decode.Error) {
	s.fault.Store(problem)
	s.Files.Report(problem)
}
