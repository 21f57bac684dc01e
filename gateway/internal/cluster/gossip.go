package cluster

import (
	"bytes"
	"cmp"
	"context"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/store"
)

// nodeKind is the kind of the records that give each node's gossip address, so that no file lists them.
const nodeKind = "_node"

// gossip is the node's part in memberlist.
type gossip struct {
	cluster   *Cluster
	transport *memberlist.NetTransport
	list      *memberlist.Memberlist
	hasStore  atomic.Bool
	changed   chan struct{}
}

// word is what a node says of itself in gossip.
type word struct {
	Run      string `json:"run"`
	HasStore bool   `json:"store"`
}

func (c *Cluster) join(ctx context.Context, settings config.Cluster) error {
	g := &gossip{cluster: c, changed: make(chan struct{}, 1)}
	g.hasStore.Store(true)
	options, err := g.listen(settings)
	if err != nil {
		return fmt.Errorf("cluster.listen: %w; name a free port on an address of this machine", err)
	}
	c.gossip, c.name = g, cmp.Or(settings.Name, c.address)
	options.Name = c.name
	c.view.Store(&view{nodes: []Node{{Name: c.name, Address: c.address, State: Serving, Self: true, run: c.run}}})
	if err := c.connect(); err != nil {
		return err
	}
	// Every node beats several times in this while.
	select {
	case <-time.After(c.timeout / 3):
	case <-ctx.Done():
		return ctx.Err()
	}
	c.mu.Lock()
	duplicate := c.duplicate
	c.mu.Unlock()
	if duplicate != "" {
		return fmt.Errorf("cluster.name: %q is the name of the running node at %s; give each node its own", c.name, duplicate)
	}
	if g.list, err = memberlist.Create(options); err != nil {
		return fmt.Errorf("cluster.listen: %w", err)
	}
	known, err := c.enrol(ctx)
	for err != nil { // the store's servers may still be choosing their leaders
		if errors.Is(err, store.ErrUnreadable) || ctx.Err() != nil {
			return fmt.Errorf("joining the cluster: %w", err)
		}
		c.log.Warn("waiting for the store", "cause", err)
		time.Sleep(c.timeout / 3)
		known, err = c.enrol(ctx)
	}
	s := &standing{hasStore: true, since: time.Now()}
	c.beat(frameBeat)
	c.refresh(s)
	c.running.Go(func() { c.observe(s) })
	c.running.Go(func() { g.tend(known) })
	return nil
}

func (g *gossip) listen(settings config.Cluster) (*memberlist.Config, error) {
	c := g.cluster
	address, err := netip.ParseAddrPort(settings.Listen)
	if err != nil {
		return nil, err
	}
	key, err := hkdf.Key(sha256.New, c.store.Secret(), nil, "mcfed gossip", 32)
	if err != nil {
		return nil, err
	}
	logger := log.New(g, "", 0)
	// With port 0, the port that is free for TCP may be taken for UDP.
	const attempts = 20
	for range attempts {
		g.transport, err = memberlist.NewNetTransport(&memberlist.NetTransportConfig{
			BindAddrs: []string{address.Addr().String()}, BindPort: int(address.Port()), Logger: logger,
		})
		if err == nil || address.Port() != 0 {
			break
		}
	}
	if err != nil {
		return nil, err
	}
	if address, err = netip.ParseAddrPort(cmp.Or(settings.Advertise, settings.Listen)); address.Port() == 0 {
		address = netip.AddrPortFrom(address.Addr(), uint16(g.transport.GetAutoBindPort()))
	}
	c.address = address.String()

	o := memberlist.DefaultLANConfig()
	o.Transport, o.Logger, o.Delegate, o.Events = g.transport, logger, g, g
	o.AdvertiseAddr, o.AdvertisePort, o.SecretKey = address.Addr().String(), int(address.Port()), key
	// A silent node is probed within two intervals, fails in one, and is under suspicion for four.
	o.ProbeInterval, o.ProbeTimeout, o.GossipInterval = c.timeout/8, c.timeout/16, c.timeout/16
	o.SuspicionMult, o.SuspicionMaxTimeoutMult, o.AwarenessMaxMultiplier = 4, 1, 2
	o.TCPTimeout = c.timeout
	o.DeadNodeReclaimTime = time.Millisecond // a node may come back at another address
	return o, err
}

// enrol stores this node's address, and returns those of the nodes that have done so before.
func (c *Cluster) enrol(ctx context.Context) (map[string]string, error) {
	known, revision := map[string]string{}, uint64(0)
	err := c.store.List(ctx, nodeKind, func(r store.Record) error {
		if known[r.Key] = string(r.Value); r.Key == c.name {
			revision = r.Revision
		}
		return nil
	})
	if err == nil && known[c.name] != c.address {
		_, err = c.store.Put(ctx, nodeKind, c.name, []byte(c.address), revision)
	}
	delete(known, c.name)
	return known, err
}

// tend spreads this node's word, and calls on the nodes that gossip does not reach: memberlist
// does not by itself merge the halves of a partition that has healed.
func (g *gossip) tend(known map[string]string) {
	c := g.cluster
	ticker := time.NewTicker(c.timeout)
	defer ticker.Stop()
	calling := map[string]*atomic.Bool{}
	for {
		c.mu.Lock()
		for name, p := range c.peers {
			known[name] = p.address
		}
		for name, address := range known {
			if p := c.peers[name]; p != nil && (p.gossiping || p.left) {
				continue
			}
			busy := cmp.Or(calling[name], new(atomic.Bool))
			if calling[name] = busy; busy.CompareAndSwap(false, true) {
				c.running.Go(func() {
					defer busy.Store(false)
					_, _ = g.list.Join([]string{address}) // it is tried again at the next tick
				})
			}
		}
		c.mu.Unlock()
		select {
		case <-c.life.Done():
			return
		case <-g.changed:
			_ = g.list.UpdateNode(c.timeout / 4) // after the timeout the word still spreads
		case <-ticker.C:
		}
	}
}

func (g *gossip) announce(hasStore bool) {
	g.hasStore.Store(hasStore)
	select {
	case g.changed <- struct{}{}:
	default:
	}
}

func (c *Cluster) leave() {
	g := c.gossip
	if g.list == nil {
		_ = g.transport.Shutdown() // it never fails
		return
	}
	c.flush()
	goodbye, _ := json.Marshal(&frame{Kind: frameLeave, From: c.name, Run: c.run, Address: c.address})
	if err := errors.Join(c.bus.Send(everyone, goodbye), g.list.Leave(c.timeout/4), g.list.Shutdown()); err != nil {
		c.log.Debug("the other nodes may have to find out that this one has left", "error", err)
	}
}

func (g *gossip) note(n *memberlist.Node, gossiping bool) {
	c := g.cluster
	var w word
	if n.Name == c.name || json.Unmarshal(n.Meta, &w) != nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	p := c.peers[n.Name]
	if p == nil && !gossiping {
		return
	}
	// Gossip may still speak of an earlier process, when beats have told of the new one.
	if p == nil || gossiping && time.Since(p.beat) > c.timeout/2 {
		p = c.peer(n.Name, w.Run)
		p.address = n.Address()
	}
	p.gossiping, p.hasStore = gossiping, w.HasStore
	c.poke()
}

// The methods below are for memberlist.

func (g *gossip) NotifyJoin(n *memberlist.Node)   { g.note(n, true) }
func (g *gossip) NotifyUpdate(n *memberlist.Node) { g.note(n, true) }
func (g *gossip) NotifyLeave(n *memberlist.Node)  { g.note(n, false) }

func (g *gossip) NodeMeta(int) []byte {
	meta, _ := json.Marshal(word{g.cluster.run, g.hasStore.Load()})
	return meta
}

func (g *gossip) NotifyMsg([]byte)                {}
func (g *gossip) GetBroadcasts(_, _ int) [][]byte { return nil }
func (g *gossip) LocalState(bool) []byte          { return nil }
func (g *gossip) MergeRemoteState([]byte, bool)   {}

func (g *gossip) Write(line []byte) (int, error) {
	g.cluster.log.Debug("gossip", "text", string(bytes.TrimSpace(line)))
	return len(line), nil
}
