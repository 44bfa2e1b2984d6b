package decode

// Limits that every format applies. Past one, the error is [ErrLimit].
const (
	// MaxDepth is how deep lists and dictionaries may nest.
	MaxDepth = 100
	// MaxColumns is how many columns a table may have.
	MaxColumns = 100_000
	// MaxValueBytes is how large one cell may be once decoded, as [Vector.Size]
	// counts it: after inflation, and with shared references written out.
	MaxValueBytes = 256 << 20
)

// BatchBytes is the size of a vector at which a [Reader] stops adding rows.
const BatchBytes = 1 << 20
