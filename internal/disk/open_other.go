//go:build !linux

package disk

import "golang.org/x/sys/unix"

func openNoLinks(path string, flags int) (int, error) { return unix.Open(path, flags, 0) }
