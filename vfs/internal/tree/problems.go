package tree

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"sync"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/printable"
	"github.com/fmtfs/fmtfs/vfs/internal/view"
)

const (
	errorFile   = "_error.txt"
	maxProblems = 1024
)

// problems is the content of one directory's _error.txt. As a directory, it is
// all that is shown of a source that could not be opened.
type problems struct {
	*site
	// unsettled is set if opening failed only because the source kept changing. Its views are not known to be absent.
	unsettled error

	mu    sync.Mutex
	found []*decode.Error
}

// note records an error that a reader is about to get, and returns it.
func (p *problems) note(err error) error {
	switch {
	case err == nil || errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded):
	case errors.Is(err, decode.ErrChanged):
		p.files.Invalidate()
		p.tree.LogError(err)
	case errors.Is(err, view.ErrPastEnd) || errors.Is(err, view.ErrPastBound):
		p.tree.LogError(err) // about one reader, not the source
	default:
		p.add(err)
	}
	return err
}

func (p *problems) add(err error) {
	problem := explain(p.path, err)
	p.tree.LogError(problem)
	p.mu.Lock()
	defer p.mu.Unlock()
	same := func(known *decode.Error) bool {
		return known.File == problem.File && known.Place == problem.Place && known.Cause == problem.Cause
	}
	if len(p.found) < maxProblems && !slices.ContainsFunc(p.found, same) {
		p.found = append(p.found, problem)
	}
}

// explain gives any error the form of a [decode.Error].
func explain(path string, err error) *decode.Error {
	if problem, ok := errors.AsType[*decode.Error](err); ok {
		return problem
	}
	return &decode.Error{Kind: err, File: path, Cause: err.Error()}
}

func (p *problems) all() []*decode.Error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Concat(p.found, p.files.Reported())
}

func (p *problems) list(context.Context) ([]Listed, error) {
	if len(p.all()) == 0 {
		return nil, nil
	}
	return []Listed{{Name: errorFile}}, nil
}

func (p *problems) child(_ context.Context, name string) (*Entry, error) {
	found := p.all()
	if name != errorFile || len(found) == 0 {
		return nil, cmp.Or(p.unsettled, fs.ErrNotExist)
	}
	var text Text
	for i, problem := range found {
		if i > 0 {
			text = append(text, '\n')
		}
		text = fmt.Appendf(text, "file:  %s\nplace: %s\ncause: %s\nto do: %s\n", printable.Line(problem.File),
			printable.Line(cmp.Or(problem.Place, "the whole file")), printable.Line(problem.Cause), printable.Line(cure(problem)))
	}
	entry := p.file(name, p.files, p.files.ChangeTime, text)
	entry.Version += uint64(len(found))
	entry.Fleeting = true
	return entry, nil
}

func cure(problem *decode.Error) string {
	_, bug := errors.AsType[*fault.Panic](problem)
	switch {
	case problem.Cure != "":
		return problem.Cure
	case bug:
		return "this is a bug in fmtfs; report it with the log"
	case errors.Is(problem, decode.ErrDamaged):
		return "if the file is being written, wait for that to finish; otherwise restore it from a good copy"
	case errors.Is(problem, decode.ErrChanged):
		return "try again when the file is not being rewritten"
	case errors.Is(problem, decode.ErrMissing) || errors.Is(problem, fs.ErrNotExist):
		return "put the missing file back"
	case errors.Is(problem, fs.ErrPermission):
		return "let the user who runs fmtfs read it"
	case fault.Lasting(problem):
		return "export the data with the program that wrote it"
	}
	return "check the disk or file server, then try again"
}
