package drill

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mcfed/mcfed/sip"
)

const journalLength = 30

// journal keeps a radio's last messages but for alerts and reports, to explain a failure.
type journal struct {
	mu    sync.Mutex
	lines []string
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
	if j.lines = append(j.lines, line); len(j.lines) > journalLength {
		j.lines = slices.Delete(j.lines, 0, 1)
	}
}

func (j *journal) String() string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return strings.Join(j.lines, "\n")
}
