//go:build !linux

package disk

// mountTable is not needed where there are no bind mounts.
type mountTable struct{}

func newMountTable(string) *mountTable { return nil }
func (*mountTable) points() []string   { return nil }
