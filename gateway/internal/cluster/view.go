package cluster

import (
	"cmp"
	"slices"
	"time"
)

// State says what a node can do.
type State string

// The states.
const (
	Serving  State = "serving"
	Draining State = "draining" // it is handing its work over
	CutOff   State = "cut off"  // it runs, but cannot use the store
)

// Node is a member of the cluster.
type Node struct {
	Name    string `json:"name"`
	Address string `json:"address,omitempty"` // of its gossip
	State   State  `json:"state"`
	Self    bool   `json:"self"`

	run string
}

type view struct {
	nodes    []Node // by name
	replaced bool
}

// peer is what two witnesses say of another node. Gossip finds a dead one quickly. Beats, which go
// through the store's servers, tell a cut in the gossip from a death, and show who lacks the store.
type peer struct {
	address, run string
	gossiping    bool
	hasStore     bool // by its own word, in gossip
	draining     bool
	left         bool
	since, beat  time.Time
	// knocking says that its gossip port is being tried, and refused is when a try began that found the port closed.
	knocking bool
	refused  time.Time
	// absent says that it counts as dead or cut off, though it has not left.
	absent     bool
	lastAbsent time.Time
}

// Nodes returns the nodes that run, this one included, in order of name.
func (c *Cluster) Nodes() []Node { return slices.Clone(c.view.Load().nodes) }

// Alive reports whether a node can be sent requests, and keeps what it owns.
func (c *Cluster) Alive(name string) bool {
	n, ok := c.node(name)
	return ok && (n.Self || n.State != CutOff)
}

func (c *Cluster) node(name string) (Node, bool) {
	for _, n := range c.view.Load().nodes {
		if n.Name == name {
			return n, true
		}
	}
	return Node{}, false
}

// Replaced reports whether this node has lacked the store for so long that others are doing its work.
func (c *Cluster) Replaced() bool { return c.view.Load().replaced }

// Home returns the serving node that should take a key which has no owner. Nodes with the same view
// agree, and a change of view moves few keys (rendezvous hashing). With none serving it is this node.
func (c *Cluster) Home(key string) string {
	home, best := c.name, uint64(0)
	if c.Alone() {
		return home
	}
	for _, n := range c.view.Load().nodes {
		if w := weight(n.Name, key); n.State == Serving && w >= best {
			home, best = n.Name, w
		}
	}
	return home
}

// weight is FNV-1a, with the last steps of SplitMix64 so that similar keys spread evenly.
func weight(node, key string) uint64 {
	h := uint64(14695981039346656037)
	for _, s := range [...]string{node, "/", key} {
		for i := range len(s) {
			h = (h ^ uint64(s[i])) * 1099511628211
		}
	}
	h = (h ^ h>>30) * 0xbf58476d1ce4e5b9
	h = (h ^ h>>27) * 0x94d049bb133111eb
	return h ^ h>>31
}

func (c *Cluster) poke() {
	select {
	case c.wake <- struct{}{}:
	default:
	}
}

// longestElection is how long NATS may take to replace a leader, during which no node has the store.
const longestElection = 12 * time.Second

// standing is what this node knows of itself, and so of how far to trust what it has not heard.
type standing struct {
	hasStore    bool
	since       time.Time // it has had, or lacked, the store
	awake       time.Time // it has run without a pause
	last        time.Time
	hadPeers    bool
	othersServe time.Time // it has lacked the store while another node had it
}

func (c *Cluster) observe(s *standing) {
	ticker := time.NewTicker(c.timeout / 8)
	defer ticker.Stop()
	for tick := 0; ; {
		select {
		case <-c.life.Done():
			return
		case <-c.wake:
		case <-ticker.C:
			if s.hasStore {
				c.beat(frameBeat)
			}
			if tick++; tick%8 == 0 {
				c.checkForwarded()
			}
		}
		c.refresh(s)
	}
}

// refresh works out the view, and tells of any change.
func (c *Cluster) refresh(s *standing) {
	now := time.Now()
	if has := c.store.Healthy() == nil; has != s.hasStore {
		s.hasStore, s.since = has, now
		c.gossip.announce(has)
	}
	if now.Sub(s.last) > c.timeout/2 {
		s.awake = now
	}
	s.last = now

	c.mu.Lock()
	next, previous := c.judge(s, now), c.view.Load()
	c.view.Store(next)
	hooks := c.onChange
	c.mu.Unlock()
	if next.replaced == previous.replaced && slices.Equal(next.nodes, previous.nodes) {
		return
	}
	c.logChanges(previous.nodes, next.nodes)
	c.abandon(func(name, run string) bool {
		n, ok := c.node(name)
		return !ok || n.State == CutOff || n.run != run
	})
	for _, f := range hooks {
		f()
	}
}

// judge needs c.mu.
func (c *Cluster) judge(s *standing, now time.Time) *view {
	self := Node{Name: c.name, Address: c.address, State: Serving, Self: true, run: c.run}
	if c.draining.Load() {
		self.State = Draining
	}
	v, othersServe := &view{}, false
	for name, p := range c.peers {
		silence := now.Sub(latest(p.beat, p.since, s.awake))
		if p.left || p.hasDied() || !p.gossiping && silence > c.timeout/2 {
			// One that did not leave is remembered, since it may wake after any time.
			if !p.left {
				c.noteAbsence(p, true, now)
			} else if silence > time.Minute {
				delete(c.peers, name)
			}
			continue
		}
		if s.hasStore && silence > c.timeout/4 {
			c.knock(p, now)
		}
		n := Node{Name: name, Address: p.address, State: Serving, run: p.run}
		old, _ := c.node(name)
		stillSilent := old.State == CutOff && old.run == p.run && now.Sub(p.beat) > c.timeout
		if stillSilent || s.hasStore && min(silence, now.Sub(s.since)) > 3*c.timeout {
			n.State = CutOff
		} else if p.draining {
			n.State = Draining
		}
		c.noteAbsence(p, n.State == CutOff, now)
		v.nodes, othersServe = append(v.nodes, n), othersServe || p.gossiping && p.hasStore
	}
	if s.hasStore || !othersServe {
		s.othersServe = now
	}
	if s.hasStore {
		// The loss of the store is noticed later than that of the peers.
		s.hadPeers = now.Sub(c.lastBeat()) < longestElection
	} else {
		isolated := s.hadPeers && len(v.nodes) == 0 && now.Sub(s.since) > longestElection
		v.replaced = isolated || now.Sub(s.othersServe) > 3*c.timeout
		self.State = CutOff
	}
	v.nodes = append(v.nodes, self)
	slices.SortFunc(v.nodes, func(a, b Node) int { return cmp.Compare(a.Name, b.Name) })
	return v
}

// lastBeat returns when a node that did not leave in good order was last heard. It needs c.mu.
func (c *Cluster) lastBeat() (last time.Time) {
	for _, p := range c.peers {
		if !p.left {
			last = latest(last, p.beat)
		}
	}
	return last
}

func latest(times ...time.Time) time.Time { return slices.MaxFunc(times, time.Time.Compare) }

func (c *Cluster) logChanges(before, after []Node) {
	for _, n := range after {
		if !slices.Contains(before, n) {
			c.log.Info("node "+string(n.State), "node", n.Name, "address", n.Address)
		}
	}
	for _, n := range before {
		if _, ok := c.node(n.Name); !ok && n.State == Draining {
			c.log.Info("node left", "node", n.Name)
		} else if !ok {
			c.log.Warn("node lost", "node", n.Name, "address", n.Address)
		}
	}
}

// peer returns the entry of a node, which is blank if the node is new or has restarted. It needs c.mu.
func (c *Cluster) peer(name, run string) *peer {
	p := c.peers[name]
	if p == nil || p.run != run {
		p = &peer{run: run, since: time.Now(), gossiping: p != nil && p.gossiping}
		c.peers[name] = p
		c.poke()
	}
	return p
}

func (c *Cluster) beat(kind frameKind) {
	_ = c.send(everyone, &frame{Kind: kind, Address: c.address, Draining: c.draining.Load()}) // the next one follows soon
}

func (c *Cluster) takeBeat(f *frame) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if f.From == c.name {
		if f.Kind == frameBeat {
			c.duplicate = f.Address
		}
		return
	}
	p := c.peer(f.From, f.Run)
	if p.draining != f.Draining || f.Kind == frameLeave || time.Since(p.beat) > c.timeout/2 {
		c.poke()
	}
	p.address, p.beat, p.draining, p.left = f.Address, time.Now(), f.Draining, p.left || f.Kind == frameLeave
}
