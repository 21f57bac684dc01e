package telemetry

import (
	"encoding/binary"
	"strings"
	"sync/atomic"

	"go.opentelemetry.io/otel/trace"

	"github.com/mcfed/mcfed/sip/mc"
)

// recentTraces tells whether a trace that arrives has been on this node before. It holds a part of each ID, in a place
// that a later trace may take. A span then keeps its plain name once more, which does no harm.
type recentTraces [4096]atomic.Uint64

// enter notes a trace, and reports whether it is new here.
func (r *recentTraces) enter(id trace.TraceID) bool {
	mark := binary.BigEndian.Uint64(id[:8]) ^ binary.BigEndian.Uint64(id[8:])
	return r[mark%uint64(len(r))].Swap(mark) != mark
}

// name returns that of the span in a trace viewer. A request passes through several parts of each system, so only
// the first span there is named for the procedure alone. No name has a user in it, since viewers list all names.
func (s *Span) name() string {
	procedure, partner := s.step.Procedure, s.step.Partner
	if s.first {
		return procedure
	}
	short := strings.TrimSuffix(procedure, " request")
	switch s.step.Role {
	case Ingress:
		return "vouch for user"
	case Delivery:
		return short + " to user"
	case Primary:
		return withPeer("update group", " for ", partner)
	case Partner:
		if procedure == mc.NameStopDetermining {
			return withPeer("stop matching", " for ", partner)
		}
		return withPeer("match users", " for ", partner)
	case BorderIn:
		return withPeer(short, " from ", partner)
	case BorderOut:
		return withPeer(short, " to ", partner)
	}
	return procedure
}

func withPeer(step, preposition, peer string) string {
	if peer == "" {
		return step
	}
	return step + preposition + peer
}
