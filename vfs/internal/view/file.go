package view

import "context"

// File is a [View] or a [Planned] file.
type File interface {
	// Size answers a stat: the true size if that is known or cheap, or else an upper bound.
	Size(ctx context.Context) (size int64, exact bool, err error)
	// Measured returns the true size, if it is known here or in the store.
	Measured() (size int64, measured bool)
	// Measure returns the true size, reading rows if need be.
	Measure(ctx context.Context) (int64, error)
	// Index is Measure with no reader to come: it stores all that it measures, however little, and caches none of it.
	Index(ctx context.Context) error
	// Open never streams if exact is set.
	Open(ctx context.Context, exact bool) (Handle, error)
}

// Handle is an open file. It is safe for concurrent use.
type Handle interface {
	// ReadAt fills p from an offset. It is short only at the end, which is no error.
	ReadAt(ctx context.Context, p []byte, offset int64) (int, error)
	// Streaming reports whether the file was opened without being measured.
	Streaming() bool
	Close()
}
