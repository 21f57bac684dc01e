package cluster

import (
	"context"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip"
)

const (
	maxForwarded = 1 << 17
	// maxMissedChecks is how many checks in a row the receiver of a request may leave unanswered.
	maxMissedChecks = 5
	// ackWindow outlasts the time for which a 2xx is repeated (RFC 3261 13.3.1.4).
	ackWindow = 45 * time.Second
)

// sent is a request that another node is working on.
type sent struct {
	x         *sip.Exchange
	node, run string
	checks    int
}

// origin identifies a request of another node.
type origin struct {
	node, run string
	id        uint64
}

// received is such a request. An accepted INVITE stays until its ACK must have come.
type received struct {
	x        *sip.Exchange
	accepted time.Time
}

// Handle has f take the requests that are forwarded to this node on a topic.
func (c *Cluster) Handle(topic string, f func(key string, x *sip.Exchange)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.handlers[topic] = f
}

// Forward hands x to a node's handler of a topic, after those forwarded to it before. The node may
// be this one. If it is gone, or goes before it has answered, x gets 503.
func (c *Cluster) Forward(node, topic, key string, x *sip.Exchange) {
	n, ok := c.node(node)
	switch {
	case n.Self:
		c.handle(topic, key, x)
		return
	case !ok || n.State == CutOff:
		unavailable(x, "node "+node+" is gone")
		return
	}
	id := c.serial.Add(1)
	if x.Request.Method != "ACK" && !c.remember(id, &sent{x: x, node: node, run: n.run}) {
		unavailable(x, "too many requests are waiting for other nodes")
		return
	}
	fail := func(err error) {
		c.forget(id)
		unavailable(x, "node "+node+" cannot be reached: "+err.Error())
	}
	f := &frame{Kind: frameRequest, ID: id, Topic: topic, Data: []byte(key), Message: x.Request, Urgent: x.Urgent}
	if x.Context != nil {
		f.Trace = telemetry.Traceparent(x.Context)
	}
	if err := c.sendOr(node, f, fail); err != nil {
		fail(err)
		return
	}
	x.OnCancel(func() { c.signal(node, frameCancel, id) })
	if x.Request.Method == "INVITE" {
		x.OnNoAck(func() { c.signal(node, frameNoAck, id) })
	}
}

func (c *Cluster) signal(node string, kind frameKind, id uint64) {
	_ = c.send(node, &frame{Kind: kind, ID: id}) // ring limits and session timers make up for a loss
}

func (c *Cluster) remember(id uint64, s *sent) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.life.Err() != nil || len(c.sent) >= maxForwarded && (!s.x.Urgent || len(c.sent) >= 2*maxForwarded) {
		return false
	}
	c.sent[id] = s
	return true
}

func (c *Cluster) forget(id uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.sent, id)
}

func unavailable(x *sip.Exchange, cause string) {
	res := sip.NewLocalResponse(x.Request, 503, cause)
	res.Headers.Add("Retry-After", "1")
	x.Respond(res)
}

func (c *Cluster) handle(topic, key string, x *sip.Exchange) {
	c.mu.Lock()
	handler := c.handlers[topic]
	c.mu.Unlock()
	if handler == nil {
		unavailable(x, "node "+c.name+" is still starting")
		return
	}
	handler(key, x)
}

func (c *Cluster) takeRequest(f *frame) {
	if f.Message == nil {
		return
	}
	from, invite := origin{f.From, f.Run, f.ID}, f.Message.Method == "INVITE"
	sender, r := &frame{From: f.From, Run: f.Run, ID: f.ID}, new(received)
	r.x = sip.NewExchange(telemetry.WithTraceparent(context.Background(), f.Trace), f.Message, func(res *sip.Message) {
		c.reply(sender, &frame{Kind: frameResponse, Message: res})
		c.mu.Lock()
		defer c.mu.Unlock()
		if invite && res.IsSuccess() {
			r.accepted = time.Now()
		} else if res.Status >= 200 {
			delete(c.received, from)
		}
	})
	r.x.Urgent = f.Urgent
	if f.Message.Method != "ACK" {
		c.mu.Lock()
		c.received[from] = r
		c.mu.Unlock()
	}
	if c.Outdated(f.Message, time.Now()) || c.fromReplaced(f) {
		unavailable(r.x, "node "+c.name+" or "+f.From+" has been paused")
		return
	}
	c.handle(f.Topic, string(f.Data), r.x)
}

func (c *Cluster) takeFromSender(f *frame) {
	c.mu.Lock()
	r := c.received[origin{f.From, f.Run, f.ID}]
	working := r != nil && r.accepted.IsZero()
	c.mu.Unlock()
	switch {
	case f.Kind == frameCheck && working:
		c.reply(f, &frame{Kind: frameWorking})
	case f.Kind == frameCheck:
		c.reply(f, &frame{Kind: frameUnknown})
	case r == nil:
	case f.Kind == frameCancel:
		r.x.Cancel()
	default:
		r.x.NoAck()
	}
}

func (c *Cluster) takeFromReceiver(f *frame) {
	c.mu.Lock()
	s := c.sent[f.ID]
	if s != nil {
		s.checks = 0
	}
	if f.Kind == frameUnknown || f.Message != nil && f.Message.Status >= 200 {
		delete(c.sent, f.ID)
	}
	c.mu.Unlock()
	switch {
	case s == nil && f.Message != nil && f.Message.IsSuccess():
		c.signal(f.From, frameNoAck, f.ID) // the sender has had a 503 in its place
	case s == nil:
	case f.Kind == frameUnknown:
		c.signal(f.From, frameNoAck, f.ID)
		unavailable(s.x, "a message to or from node "+f.From+" was lost")
	case f.Message != nil:
		s.x.Respond(f.Message)
	}
}

// checkForwarded asks after the requests that are taking long, since NATS loses frames when one of
// its servers fails.
func (c *Cluster) checkForwarded() {
	var silent []*sent
	c.mu.Lock()
	for id, s := range c.sent {
		if s.checks++; s.checks > maxMissedChecks {
			delete(c.sent, id)
			c.signal(s.node, frameCancel, id)
			silent = append(silent, s)
		} else if s.checks > 1 {
			c.signal(s.node, frameCheck, id)
		}
	}
	for from, r := range c.received {
		if !r.accepted.IsZero() && time.Since(r.accepted) > ackWindow {
			delete(c.received, from)
		}
	}
	c.mu.Unlock()
	for _, s := range silent {
		unavailable(s.x, "node "+s.node+" does not answer")
	}
}

// abandon ends the requests to and from the nodes that are gone.
func (c *Cluster) abandon(gone func(node, run string) bool) {
	var ends []func()
	c.mu.Lock()
	for id, s := range c.sent {
		if gone(s.node, s.run) {
			delete(c.sent, id)
			ends = append(ends, func() { unavailable(s.x, "node "+s.node+" is gone") })
		}
	}
	for from, r := range c.received {
		if gone(from.node, from.run) {
			delete(c.received, from)
			ends = append(ends, r.x.Cancel)
		}
	}
	c.mu.Unlock()
	for _, end := range ends {
		end()
	}
}
