package owner

import "testing"

func TestNewsOfOneSubjectIsQueuedOnceAndNeverLost(t *testing.T) {
	n := alone(t)
	add := func(_ *Turn, c *counter) { c.n += 10 }
	n.counters.PostOnce("k", "ana", add) // for an entity that is not here, so it must not block later news
	release := n.hold("k")
	for range 1000 {
		n.counters.PostOnce("k", "ana", add)
		n.counters.PostOnce("k", "ben", add)
	}
	release()
	n.expect("k", "READ", "21")
	n.counters.PostOnce("k", "ana", add)
	n.expect("k", "READ", "31")
}
