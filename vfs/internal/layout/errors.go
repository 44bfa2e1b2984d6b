package layout

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/fmtfs/fmtfs/decode"
	"github.com/fmtfs/fmtfs/internal/fault"
	"github.com/fmtfs/fmtfs/internal/printable"
	"github.com/fmtfs/fmtfs/vfs/internal/catalog"
)

// ErrorFile lists what has gone wrong in its directory, and is there only if something has.
const ErrorFile = "_error.txt"

// ErrorDir holds only [ErrorFile]. It is all that is shown of a source that could not be opened.
type ErrorDir struct{ *catalog.Problems }

// OpeningProblems returns what kept a directory's source from opening.
func OpeningProblems(ctx context.Context, dir Directory) []*decode.Error {
	if failed, ok := Additions(ctx, dir).(*catalog.Problems); ok {
		return failed.All()
	}
	if failed, ok := dir.(failure); ok {
		return failed.All()
	}
	return nil
}

// failure is an [ErrorDir], or a directory that adds to one.
type failure interface{ All() []*decode.Error }

// Inputs implements Directory.
func (d ErrorDir) Inputs() Inputs { return SharedInputs(d.Snapshot) }

// List implements Directory.
func (d ErrorDir) List(context.Context) ([]Listed, error) {
	if len(d.All()) == 0 {
		return nil, nil
	}
	return []Listed{{Name: ErrorFile}}, nil
}

// Child implements Directory.
func (d ErrorDir) Child(_ context.Context, name string) (*Entry, error) {
	found := d.All()
	if name != ErrorFile || len(found) == 0 {
		return nil, cmp.Or(d.Unsettled, fs.ErrNotExist)
	}
	var text Text
	for i, problem := range found {
		if i > 0 {
			text = append(text, '\n')
		}
		text = fmt.Appendf(text, "file:  %s\nplace: %s\ncause: %s\nto do: %s\n", printable.Line(problem.File),
			printable.Line(cmp.Or(problem.Place, "the whole file")), printable.Line(problem.Cause), printable.Line(cure(problem)))
	}
	entry := NewFile(d.Snapshot, name, d.Files, d.Files.ChangeTime, text)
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
