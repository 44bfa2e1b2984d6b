package mount

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestLeasesAreBoundedInTimeAndNumber(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var l leases[int, bool]
		const last = 3 * maxLeases
		for i := range last + 1 {
			l.grant(i, true)
		}
		held := func(key int) bool { _, found := l.get(key); return found }
		if held(0) || !held(last-maxLeases) {
			t.Errorf("got the first held %t and a recent one %t, want only the recent", held(0), held(last-maxLeases))
		}
		if time.Sleep(leaseTerm + time.Millisecond); !held(last) {
			t.Error("the last lease ended within its term")
		}
		if time.Sleep(leaseTerm); held(last) {
			t.Error("the last lease outlasted two terms")
		}
	})
}
