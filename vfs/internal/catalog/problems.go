package catalog

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

const maxProblems = 1024

// Problems is what has gone wrong in one version of a table or source.
type Problems struct {
	*Snapshot
	// Unsettled is set if opening failed only because the source kept changing. Its views are not known to be absent.
	Unsettled error
	// Above, if set, is given each problem too.
	Above *Problems

	mu    sync.Mutex
	found []*decode.Error
}

// Note records an error that a reader is about to get, and returns it.
func (p *Problems) Note(err error) error {
	switch {
	case err == nil || errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded):
	case errors.Is(err, decode.ErrChanged):
		p.Files.Invalidate()
		p.Catalog.LogError(err)
	case errors.Is(err, view.ErrPastEnd) || errors.Is(err, view.ErrPastBound):
		p.Catalog.LogError(err) // about one reader, not the source
	default:
		p.add(err)
	}
	return err
}

func (p *Problems) add(err error) {
	if p.Above != nil {
		p.Above.add(err)
	}
	problem := Explain(p.Path, err)
	p.Catalog.LogError(problem)
	p.mu.Lock()
	defer p.mu.Unlock()
	same := func(known *decode.Error) bool {
		return known.File == problem.File && known.Place == problem.Place && known.Cause == problem.Cause
	}
	if len(p.found) < maxProblems && !slices.ContainsFunc(p.found, same) {
		p.found = append(p.found, problem)
	}
}

// Explain gives any error the form of a [decode.Error].
func Explain(path string, err error) *decode.Error {
	if problem, ok := errors.AsType[*decode.Error](err); ok {
		return problem
	}
	return &decode.Error{Kind: err, File: path, Cause: err.Error()}
}

// All returns those found so far.
func (p *Problems) All() []*decode.Error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Concat(p.found, p.Files.Reported())
}
