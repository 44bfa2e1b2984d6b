package decode

import "errors"

// The kinds of failure. Test for them with [errors.Is].
var (
	// ErrDamaged means that the bytes break the format's rules.
	ErrDamaged = errors.New("damaged")
	// ErrUnsupported means that the bytes may be valid, but fmtfs cannot read them.
	ErrUnsupported = errors.New("unsupported")
	// ErrEncrypted means that there is no key, or the wrong one.
	ErrEncrypted = errors.New("encrypted")
	// ErrMissing means that a file which the source needs cannot be reached.
	ErrMissing = errors.New("missing")
	// ErrLimit means that the source passes one of the stated limits.
	ErrLimit = errors.New("over a limit")
	// ErrChanged means that a file is no longer the version that was opened.
	ErrChanged = errors.New("changed")
)

// Error says what could not be read, where and why.
type Error struct {
	// Kind is one of the errors above, or the operating system's.
	Kind error
	File string
	// Place, such as "block 12 at offset 49152", is empty if the whole file is meant.
	Place string
	Cause string
	// Cure says what to do, where there is more to say than Kind implies.
	Cure string
}

func (e *Error) Error() string {
	message := e.File
	if e.Place != "" {
		message += ": " + e.Place
	}
	message += ": " + e.Cause
	if e.Cure != "" {
		message += "; " + e.Cure
	}
	return message
}

// Unwrap returns the kind.
func (e *Error) Unwrap() error { return e.Kind }
