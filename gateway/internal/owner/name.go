package owner

import (
	"strconv"
	"time"

	"github.com/mcfed/mcfed/sip"
)

// NewName returns 20 letters and digits, of which 16 are random, to name a new entity or part. The first four
// are the time, so that those made together lie together in the store, and a write of them changes few of its pages.
func NewName() string {
	const step, cycle = 10 * time.Millisecond, 36 * 36 * 36 * 36
	tick := time.Now().UnixNano() / int64(step) % cycle
	return strconv.FormatInt(cycle+tick, 36)[1:] + sip.Token()[:16] // with its leading zeros
}
