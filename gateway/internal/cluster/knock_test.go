package cluster

import (
	"testing"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/store/storetest"
)

func (n node) knowsOfDeath(name string) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.peers[name].hasDied()
}

func TestASilentNodeHasDiedOnlyIfItsPortIsClosed(t *testing.T) {
	_, a, b := pair(t)
	b.link.Cut()
	a.sees(t, "a serving, b cut off")
	if a.knowsOfDeath("b") {
		t.Fatal("a node that runs was taken for dead")
	}
	b.crash()
	// Gossip may give the node up first, after which nobody knocks.
	storetest.Until(t, "a finds the port closed", func() bool {
		a.mu.Lock()
		a.knock(a.peers["b"], time.Now())
		a.mu.Unlock()
		return a.knowsOfDeath("b")
	})
	a.sees(t, "a serving")
}

func TestGatherStopsWaitingForANodeThatIsLost(t *testing.T) {
	_, a, b := pair(t)
	a.gatherPatience = time.Hour
	b.Answer("who", func([]byte) []byte {
		b.crash()
		return nil
	})
	answers := make(chan map[string][]byte, 1)
	go func() { answers <- a.Gather(t.Context(), "who", nil) }()
	if got := next(t, answers); len(got) != 0 {
		t.Errorf("got %q", got)
	}
}
