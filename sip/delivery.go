package sip

import (
	"cmp"
	"errors"
	"slices"
	"sync"
	"time"
)

// tcpProbe is how long a large request to a UDP address waits for a TCP connection.
const tcpProbe = 200 * time.Millisecond

// delivery takes one request to its target, hop after hop (RFC 3263 4.3). One goroutine at a time
// drives it: the caller of Send, and then whichever learns how the last step ended.
type delivery struct {
	endpoint *Endpoint
	x        *Exchange
	to       Target
	size     int
	takenOn  time.Time

	hops    []hop // still to try
	avoided []hop // put last
	hop     hop   // being tried; zero while that is to.Flow
	last    bool  // hop was an avoided one
	choice  bool  // the target has more than one hop
	reused  bool  // the request went on a connection that was already open
	resent  bool
	probing bool   // the hop is UDP, and the request goes by TCP
	branch  string // for the next transaction, if it repeats the last

	// What to tell the sender if no hop is left.
	status  int
	cause   string
	refusal *Message

	mu        sync.Mutex
	tx        *clientTransaction
	cancelled bool
}

// Send takes the request of x to a target and never blocks. Requests to one target leave in the
// order of the calls. Failure comes back as a local 408 or 503. It ignores Route: see
// [Dialog.NextHop].
//
// A request over 1,300 bytes to a UDP address goes by TCP if the peer takes that (RFC 3261 18.1.1).
// On a UDP flow, which may be the only way through a NAT, it does so only if it fits no datagram.
func (e *Endpoint) Send(x *Exchange, to Target) {
	d := &delivery{endpoint: e, x: x, to: to, size: x.Request.size() + viaSize, takenOn: time.Now()}
	if x.Request.Method == "INVITE" || x.Request.Method == "MESSAGE" && to.Flow.Transport == UDP {
		x.OnCancel(d.cancel)
	}
	l, err := d.flowLink()
	if err == nil {
		d.reused = l.conn != nil
		d.transmit(l)
		return
	}
	d.note(503, err)
	d.next()
}

var errNoAddress = errors.New("there is no open connection and no address to try")

func (d *delivery) flowLink() (link, error) {
	l, ok := d.endpoint.linkOf(d.to.Flow)
	switch {
	case !ok:
		return link{}, errNoAddress
	case l.udp != nil && d.size > maxDatagram:
		d.hops = []hop{{transport: UDP, addr: l.flow.Remote}}
		return link{}, errNoAddress
	case l.flow.Transport == TLS && d.to.TLS != nil:
		var first hop
		if len(d.to.Addresses) > 0 {
			first, _ = parseHop(d.to.Addresses[0], TLS)
		}
		return l, l.conn.verify(d.trust(first))
	}
	return l, nil
}

func (d *delivery) trust(h hop) trust {
	t := trust{config: cmp.Or(d.to.TLS, d.endpoint.options.TLS), name: h.host}
	if t.config != nil && t.config.ServerName != "" {
		t.name = t.config.ServerName
	}
	return t
}

// readAddresses turns the target's addresses into hops, the first time that they are needed.
func (d *delivery) readAddresses() {
	usual := ""
	if d.to.Flow.Reliable() {
		usual = d.to.Flow.Transport // A dialog that began on TLS does not fall back to UDP.
	}
	for _, address := range d.to.Addresses {
		if h, err := parseHop(address, usual); err != nil {
			d.note(503, err)
		} else {
			d.hops = append(d.hops, h)
		}
	}
	d.choice = d.choice || len(d.hops) > 1
	d.to.Addresses = nil
}

// next tries the next hop, or gives up.
func (d *delivery) next() {
	d.readAddresses()
	for d.choice && len(d.hops) > 0 && !d.last && d.endpoint.avoided.has(d.hops[0]) {
		d.avoided, d.hops = append(d.avoided, d.hops[0]), d.hops[1:]
	}
	if len(d.hops) == 0 {
		d.hops, d.avoided, d.last = d.avoided, nil, true
	}
	if len(d.hops) == 0 || d.endpoint.closed() {
		d.giveUp()
		return
	}
	d.hop, d.hops = d.hops[0], d.hops[1:]
	d.try()
}

func (d *delivery) onFlow() bool { return d.hop == hop{} }

// hasAlternative reports whether there is somewhere else to go than where the request has gone.
func (d *delivery) hasAlternative() bool {
	return len(d.hops)+len(d.avoided) > 0 || len(d.to.Addresses) > 1
}

func (d *delivery) try() {
	e, h := d.endpoint, d.hop
	d.reused, d.probing = false, false
	if !h.addr.IsValid() {
		l := e.lookupFor(h)
		d.pass(&l.gate, func(bool) { d.resolved(l) })
		return
	}
	l := e.listenerFor(UDP, h.addr.Addr())
	switch hasUDP := l != nil && l.udp != nil; {
	case h.transport == TLS:
		d.connect(dialKey{Addr{TLS, h.addr}, d.trust(h)}, e.options.Timers.Connect, d.failed)
	case h.transport == TCP || (h.transport == "" && !hasUDP) || d.size > maxDatagram:
		d.connect(dialKey{Addr: Addr{TCP, h.addr}}, e.options.Timers.Connect, d.failed)
	case hasUDP:
		d.tryUDP(l)
	default:
		d.failed(errors.New("there is no udp:// listener of that IP version to send from"))
	}
}

func (d *delivery) resolved(l *lookup) {
	if l.err != nil {
		d.failed(l.err)
		return
	}
	d.hops = slices.Concat(l.hops, d.hops)
	d.choice = d.choice || len(l.hops) > 1
	d.next()
}

// tryUDP sends to a UDP address. While TCP to it is open or being tried, small requests go that way
// too, so that they do not overtake large ones.
func (d *delivery) tryUDP(l *listener) {
	e, addr := d.endpoint, d.hop.addr
	key := dialKey{Addr: Addr{TCP, addr}}
	byUDP := func() {
		d.reused, d.probing = false, false
		d.transmit(link{flow: Flow{Transport: UDP, Local: l.AddrPort, Remote: addr}, udp: l.udp, sentBy: l.sentBy(addr.Addr())})
	}
	if e.connections.findDial(key) == nil && (d.size <= largeRequest || e.avoided.has(noTCP(addr))) {
		byUDP()
		return
	}
	d.probing = true
	d.connect(key, tcpProbe, func(error) {
		e.avoided.add(noTCP(addr), avoidTCP)
		byUDP()
	})
}

func (d *delivery) connect(key dialKey, timeout time.Duration, otherwise func(error)) {
	attempt, err := d.endpoint.dialFor(key, timeout)
	if err != nil {
		d.failed(err)
		return
	}
	d.pass(&attempt.gate, func(waited bool) {
		switch {
		case attempt.err == nil:
			d.reused = !waited
			d.transmit(attempt.conn.link())
		case waited:
			otherwise(attempt.err)
		default: // That attempt failed before this request came, which gets one of its own.
			d.endpoint.connections.dropDial(attempt)
			d.try()
		}
	})
}

func (d *delivery) pass(g *gate, then func(waited bool)) {
	room := d.endpoint.options.Limits.QueueSize
	if d.reserved() {
		room *= 2
	}
	if !g.pass(d.size, room, then) {
		d.note(503, errQueueFull)
		d.next()
	}
}

// reserved reports whether the request may use the room that full queues keep.
func (d *delivery) reserved() bool { return d.x.Urgent || d.x.Request.ToTag() != "" }

// transmit starts a transaction on a link that is open.
func (d *delivery) transmit(l link) {
	var err error
	if d.x.Request.Method == "ACK" {
		err = d.endpoint.sendAck(d.x.Request, l)
	} else {
		err = d.startTransaction(l)
	}
	switch {
	case errors.Is(err, errLost):
		d.lost(l.conn)
	case errors.Is(err, errOutdated):
		d.finish(NewLocalResponse(d.x.Request, 503, err.Error()))
	case errors.Is(err, errQueueFull):
		d.moveOn(503, err, 0)
	case err != nil:
		d.failed(err)
	}
}

func (d *delivery) startTransaction(l link) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.cancelled {
		d.finish(NewLocalResponse(d.x.Request, 487, "it was cancelled before it was sent"))
		return nil
	}
	if d.branch == "" {
		d.branch = newBranch()
	}
	tx, err := d.endpoint.startClientTransaction(d, l)
	d.tx = tx
	return err
}

// finish gives the sender a final response from outside any lock or gate.
func (d *delivery) finish(res *Message) {
	d.endpoint.failures.post(func() { d.respond(res) })
}

func (d *delivery) respond(res *Message) {
	defer d.endpoint.survive(res.Source, nil)
	d.x.Respond(res)
}

func (d *delivery) cancel() {
	d.mu.Lock()
	tx := d.tx
	d.cancelled = true
	d.mu.Unlock()
	if tx != nil {
		tx.cancel()
	}
}
