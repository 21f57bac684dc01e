package drill

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mcfed/mcfed/sip"
)

const (
	journalLength = 30
	ackPatience   = 40 * time.Second
	// A node that was killed may repeat the BYE that it was sending, but not this much later.
	byePatience = time.Minute
)

// journal keeps a radio's last messages but for alerts and reports, to explain a failure.
type journal struct {
	mu    sync.Mutex
	lines []string
	// unacked has the calls whose invitation the radio has accepted, with no ACK or BYE since.
	unacked map[string]time.Time
	// ended has the calls that a BYE has ended, and strays the requests that came in them long after.
	ended  map[string]time.Time
	strays []string
}

func (j *journal) tap(sent bool, flow sip.Flow, m *sip.Message) {
	cseq, method := m.CSeq()
	if method == "MESSAGE" || method == "PUBLISH" || m.Status == 100 || method == "REGISTER" && !m.IsSuccess() {
		return
	}
	line := fmt.Sprintf("%s %s %v: %d %s %d, call %.8s %s", time.Now().Format("15:04:05.000"),
		map[bool]string{true: "to", false: "from"}[sent], flow, cseq, method, m.Status, m.CallID(), m.Headers.Get("Reason")+m.Headers.Get("Warning"))
	j.mu.Lock()
	defer j.mu.Unlock()
	if sent && method == "INVITE" && cseq == 1 && m.IsSuccess() {
		j.unacked[m.CallID()] = time.Now()
	} else if method == "ACK" || method == "BYE" {
		delete(j.unacked, m.CallID())
	}
	if at, over := j.ended[m.CallID()]; over && !sent && m.Method != "" && time.Since(at) > byePatience {
		j.strays = append(j.strays, fmt.Sprint(line, ", which ended at ", at.Format(time.TimeOnly)))
	} else if !over && method == "BYE" && m.IsSuccess() {
		j.ended[m.CallID()] = time.Now()
	}
	if j.lines = append(j.lines, line); len(j.lines) > journalLength {
		j.lines = slices.Delete(j.lines, 0, 1)
	}
}

// awaitsAck reports whether the radio may think itself in a call whose caller died before it
// heard the answer. That lasts until the radio gives up on the ACK (RFC 3261 13.3.1.4).
func (j *journal) awaitsAck() bool {
	j.mu.Lock()
	defer j.mu.Unlock()
	// A radio that gives up while it has no link sends no BYE.
	maps.DeleteFunc(j.unacked, func(_ string, accepted time.Time) bool { return time.Since(accepted) > ackPatience })
	return len(j.unacked) > 0
}

func (j *journal) takeStrays() (strays []string) {
	j.mu.Lock()
	defer j.mu.Unlock()
	strays, j.strays = j.strays, nil
	return strays
}

func (j *journal) String() string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return strings.Join(j.lines, "\n")
}
