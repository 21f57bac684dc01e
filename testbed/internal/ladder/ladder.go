// Package ladder draws tapped SIP traffic as a message sequence chart: one rail per
// system, with its users to the left of it, and each request on one line with its
// final status. It knows nothing of how the traffic came about.
package ladder

import (
	"io"
	"strings"
	"sync"
	"time"

	"github.com/mcfed/mcfed/sip"
)

// Tap is the type of sip.Options.Tap.
type Tap = func(sent bool, flow sip.Flow, m *sip.Message)

// party is a system, or one of its users.
type party struct{ system, user string }

// row is one line: a message, or without parties a note.
type row struct {
	at       time.Time
	from, to party
	message  *sip.Message
	final    *sip.Message // the response to it
	wire     string       // the protocol, if it is not SIP
	text     string
}

// invitee is the user at the far end of a leg between systems.
type invitee struct{ name, system string }

// transaction identifies a request on one hop, since the border changes Call-IDs.
type transaction struct{ callID, cseq, user string }

// Ladder gathers rows until they are flushed. A nil or stopped Ladder does nothing.
type Ladder struct {
	w       io.Writer
	systems []string

	mu       sync.Mutex
	stopped  bool
	rows     []*row
	start    time.Time
	senders  map[transaction]string // the system that sent a request
	open     map[transaction]*row   // requests without a final response
	invitees map[string]invitee     // by Call-ID
}

// New returns a ladder with a rail for each system.
func New(w io.Writer, systems []string) *Ladder {
	return &Ladder{
		w: w, systems: systems,
		senders: map[transaction]string{}, open: map[transaction]*row{}, invitees: map[string]invitee{},
	}
}

func (l *Ladder) locked(f func()) {
	if l == nil {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.stopped {
		f()
	}
}

// Radio returns the tap for a user's radio.
func (l *Ladder) Radio(user, system string) Tap {
	return func(sent bool, _ sip.Flow, m *sip.Message) {
		from, to := party{system, user}, party{system: system}
		if !sent {
			from, to = to, from
		}
		l.locked(func() { l.record(transaction{m.CallID(), m.Headers.Get("CSeq"), user}, from, to, m) })
	}
}

// System returns the tap for a gateway. A message is drawn once another gateway has
// received it; those to and from radios are drawn by the radios' taps.
func (l *Ladder) System(system string) Tap {
	return func(sent bool, _ sip.Flow, m *sip.Message) {
		key := transaction{callID: m.CallID(), cseq: m.Headers.Get("CSeq")}
		l.locked(func() {
			switch sender, r := l.senders[key], l.open[key]; {
			case sent && m.IsRequest():
				l.senders[key] = system
			case !sent && m.IsRequest() && sender != "":
				l.record(key, party{system: sender}, party{system: system}, m)
			case !sent && r != nil && !m.IsRequest():
				l.record(key, r.to, r.from, m)
			}
		})
	}
}

func (l *Ladder) record(key transaction, from, to party, m *sip.Message) {
	r := &row{at: time.Now(), from: from, to: to, message: m.Clone()}
	switch request := l.open[key]; {
	case m.Method == "ACK" || m.Method == "OPTIONS":
	case m.IsRequest():
		l.rows, l.open[key] = append(l.rows, r), r
	case m.Status == 183 && len(m.Body) > 0:
		l.rows = append(l.rows, r)
	case m.Status >= 200 && request != nil:
		request.final = r.message
		delete(l.open, key)
	}
}

// Media returns the media tap for a user's radio.
func (l *Ladder) Media(user, system string) func(sent bool, what any) {
	return func(sent bool, what any) {
		l.locked(func() {
			r := &row{at: time.Now(), from: party{system, user}, to: party{system: system}}
			if !sent {
				r.from, r.to = r.to, r.from
			}
			if r.wire, r.text = mediaLabel(sent, what); r.wire != "" {
				l.rows = append(l.rows, r)
			}
		})
	}
}

// Note adds a line of text.
func (l *Ladder) Note(text string) {
	l.locked(func() { l.rows = append(l.rows, &row{text: text}) })
}

// Heading prints what has been gathered, and starts a new section. Lines after the
// first explain it.
func (l *Ladder) Heading(text string) {
	l.Flush()
	l.locked(func() {
		l.start = time.Time{}
		indent := "\n"
		for line := range strings.Lines(text) {
			l.print(indent + printable(line))
			indent = "   "
		}
	})
}

// patience is how long Flush waits for responses that are on their way.
const patience = 300 * time.Millisecond

// Flush prints what has been gathered.
func (l *Ladder) Flush() {
	for until := time.Now().Add(patience); time.Now().Before(until) && l.waiting(); {
		time.Sleep(5 * time.Millisecond)
	}
	l.locked(func() {
		for _, r := range l.rows {
			l.draw(r)
		}
		l.rows = nil
		clear(l.open)
	})
}

func (l *Ladder) waiting() (open bool) {
	l.locked(func() { open = len(l.open) > 0 })
	return open
}

// Discard forgets what has been gathered.
func (l *Ladder) Discard() {
	l.locked(func() {
		l.rows = nil
		clear(l.open)
	})
}

// Stop ends the gathering for good.
func (l *Ladder) Stop() { l.locked(func() { l.stopped = true }) }
