package endpoint

import (
	"net/netip"
	"slices"
	"time"
)

// Two devices behind one NAT may both send to a port, if an INVITE was forked to them. Nothing in a
// packet says which has answered, so the latch may guess the wrong one. That one soon stops, and the
// other goes on. A guess is doubted only where there is a sign of this, since a listener is silent too.

const (
	// lingering is how long a device that did not answer may go on sending after another has.
	lingering = 5 * time.Second
	// maxUnclaimed is how many sources of dropped packets a port remembers.
	maxUnclaimed = 32
)

// Doubt says that the peer has just answered an INVITE that other devices had too.
func (l *Latch) Doubt(now time.Time) {
	l.port.mu.Lock()
	defer l.port.mu.Unlock()
	l.doubted = now
}

// yieldsTo reports whether a doubted source has stopped, while the source of a keeps sending.
func (l *Latch) yieldsTo(a arrival) bool {
	guessed := l.place.Latched != l.place.Offered && l.place.Latched.Addr() == l.peer.Device
	stopped := l.heard.Sub(l.doubted) < lingering && a.at.Sub(l.heard) >= silence
	return a.at.Sub(l.doubted) < announcement && guessed && stopped &&
		a.from.Addr() == l.peer.Device && slices.Contains(l.port.unclaimed, a.from)
}

// noteUnclaimed remembers the source of a packet that was no peer's.
func (p *Port) noteUnclaimed(from netip.AddrPort) {
	if slices.Contains(p.unclaimed, from) {
		return
	}
	if len(p.unclaimed) == maxUnclaimed {
		p.unclaimed = slices.Delete(p.unclaimed, 0, 1)
	}
	p.unclaimed = append(p.unclaimed, from)
}
