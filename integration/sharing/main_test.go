// Package sharing passes the sheets layout on through real servers, configured as docs/sharing.md says.
// Each is started on loopback, with all its files in a temporary directory.
package sharing

import (
	"testing"

	"github.com/fmtfs/fmtfs/integration/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
