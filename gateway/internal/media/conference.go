package media

import (
	"crypto/tls"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/codec"
	"github.com/mcfed/mcfed/gateway/internal/media/arbiter"
	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip/floor"
	"github.com/mcfed/mcfed/sip/msrp"
)

// Spec describes a call or a data session.
type Spec struct {
	Data                 bool
	Group, Initiator     string
	Broadcast, Encrypted bool
	Urgency              federation.Urgency
	// Private is a call between two. If its offer has no floor control, it is full duplex.
	Private bool
	// Offer is the initiator's. It fixes the call's own codec and holds any keys. Without one, the first
	// configured codec is used, or the one of SuitCodec. Restore does not need it.
	Offer []byte
	// Hides, if set, reports whether a user's notifications must be kept from another user. It must not block.
	Hides func(user, from string) bool
	// OnLost reports a leg whose MSRP connection is gone for good, or was cut off for being slow, or whose
	// codec can no longer be transcoded.
	// OnInactive reports that nobody has talked for media.floor.inactivity. Each may be nil, and is
	// called on a goroutine of its own.
	OnLost     func(leg string)
	OnInactive func()
	// OnMoved, if set, reports that a leg's packets come from a new source, which Parts now has. It must
	// not block, nor call the conference.
	OnMoved func()
	// OnTalker, if set, reports who has the floor now, or "". It must not block, nor call the conference.
	OnTalker func(user string)
}

// Party describes the far end of a leg.
type Party struct {
	Leg, User string
	// System is the partner that the user belongs to, or "" for a local user.
	System string
	// Local says that the user is one of this system's.
	Local bool
	// Priority is the highest floor priority that the user may have.
	Priority int
	// Bind is the local address of the leg's ports, and Advertise the host that SDP gives for it.
	Bind      netip.Addr
	Advertise string
	// Origin is where the leg's signalling comes from, if that is known. Media from the device's
	// address is taken for the leg's even if its SDP names another.
	Origin endpoint.Origin
}

// Conference is the media of one call or data session. Its methods may be called from any goroutine
// and wait for no peer.
type Conference struct {
	engine   *Engine
	spec     Spec
	settings *config.Media
	// certificate is the local listener's, for MSRP over TLS, or nil.
	certificate *tls.Certificate
	format      format

	protectsFloor atomic.Bool // some leg has floorKeys

	mu     sync.Mutex
	closed bool
	legs   []*leg // in order of arrival
	byName map[string]*leg
	lanes  []*lane
	// lanesStored says that Parts has yielded the present lanes. unstoredLeavers names the legs that have ended since.
	lanesStored     bool
	unstoredLeavers []string
	// legChanged wakes the MSRP connections that wait for their leg to answer.
	legChanged sync.Cond

	floor  *arbiter.Arbiter
	timer  *time.Timer
	due    time.Time
	talker *arbiter.Member // as last reported
	early  []earlyRequest
	stream stream
	shares map[shareKey]*share
	shared sharedFloor

	can          codec.Abilities // of the codec program
	choosesCodec bool            // the call began with no offer
	transcoder   *transcoder     // nil until it is needed
	sound        []int16         // room for a packet of G.711

	authors authors
}

// Open starts a conference. It takes ports as it gains legs.
func (e *Engine) Open(spec Spec) (*Conference, error) {
	settings := &e.config.Load().Media
	f, err := chooseFormat(spec, settings.Codecs, e.program.Abilities())
	if err != nil {
		return nil, err
	}
	return e.open(spec, settings, f)
}

func (e *Engine) open(spec Spec, settings *config.Media, f format) (*Conference, error) {
	c := &Conference{engine: e, spec: spec, settings: settings, format: f, byName: map[string]*leg{}, shares: map[shareKey]*share{}}
	c.can, c.choosesCodec, c.spec.Offer = e.program.Abilities(), !spec.Data && len(spec.Offer) == 0, nil
	c.legChanged.L, c.certificate = &c.mu, e.config.Load().Local.Certificate
	c.stream = stream{ssrc: newSSRC(), tracks: map[trackKey]*track{}}
	o := arbiter.Options{Settings: settings.Floor, Broadcast: spec.Broadcast, Send: c.sendFloor, Inactive: func() {
		if spec.OnInactive != nil {
			go spec.OnInactive()
		}
	}}
	if !f.Encrypted {
		o.SSRC = c.stream.ssrc
	}
	if f.Duplex { // whose floor is always idle
		o.Settings.Inactivity = 0
	}
	c.floor = arbiter.New(o)
	c.SetUrgency(spec.Urgency)

	e.mu.Lock()
	defer e.mu.Unlock()
	if e.conferences == nil {
		return nil, errClosed
	}
	e.conferences[c] = struct{}{}
	return c, nil
}

func newSSRC() uint32 { return 1 + rand.Uint32N(1<<32-1) }

// Join says that a leg's signalling is complete, so that media and floor messages may flow. It does
// nothing for a leg that has joined, or that has not completed an offer and answer.
func (c *Conference) Join(name string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if l := c.byName[name]; l != nil && l.Agreed && !l.joined {
		c.join(l)
	}
}

func (c *Conference) join(l *leg) {
	l.joined = true
	if c.spec.Data {
		c.legChanged.Broadcast()
		c.connect(l, 0)
		return
	}
	now := time.Now()
	c.floor.Join(&l.member, l.implicit, now)
	l.implicit = false
	c.replayEarly(l, now)
	c.settle(now)
	c.prepareFor(l)
}

// Forked says that the INVITE which a leg has just answered reached other devices too.
func (c *Conference) Forked(name string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if l := c.byName[name]; l != nil && !c.spec.Data {
		l.voice.Doubt(time.Now())
		l.control.Doubt(time.Now())
	}
}

// Remove ends a leg.
func (c *Conference) Remove(name string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	l := c.byName[name]
	if l == nil {
		return
	}
	delete(c.byName, name)
	if c.lanesStored {
		c.unstoredLeavers = append(c.unstoredLeavers, name)
	}
	c.legs = slices.DeleteFunc(c.legs, func(other *leg) bool { return other == l })
	c.floor.Invited = len(c.legs)
	if l.joined && !c.spec.Data {
		now := time.Now()
		c.floor.Leave(&l.member, now)
		c.settle(now)
	}
	if l.joined && l.data.link == nil {
		c.dropLetters(l, msrp.StatusNoSession)
	}
	l.joined = false
	l.data.end()
	c.legChanged.Broadcast()
	for _, change := range l.changes {
		c.release(change.lane)
	}
	l.changes = nil
	c.leaveLane(l)
}

// Legs returns the names of the legs, joined or not.
func (c *Conference) Legs() []string {
	c.mu.Lock()
	defer c.mu.Unlock()
	names := make([]string, len(c.legs))
	for i, l := range c.legs {
		names[i] = l.Name
	}
	return names
}

// SetUrgency changes what floor messages say of the call, and whose requests pre-empt.
func (c *Conference) SetUrgency(u federation.Urgency) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch u {
	case federation.Emergency:
		c.floor.Urgency = floor.Emergency
	case federation.ImminentPeril:
		c.floor.Urgency = floor.ImminentPeril
	default:
		c.floor.Urgency = 0
	}
}

// Talker returns the user who has the floor, or "".
func (c *Conference) Talker() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	if m := c.floor.Holder(); m != nil && !c.closed {
		return m.User
	}
	return ""
}

// Close ends the conference and gives its ports back. It may be called twice.
func (c *Conference) Close() {
	c.mu.Lock()
	c.closed = true
	if c.timer != nil {
		c.timer.Stop()
	}
	for _, l := range c.legs {
		l.joined = false
		l.data.end()
	}
	for _, lane := range c.lanes {
		lane.close()
	}
	if c.transcoder != nil {
		close(c.transcoder.queue)
	}
	c.legs, c.lanes, c.byName, c.transcoder = nil, nil, nil, nil
	c.mu.Unlock()

	c.engine.mu.Lock()
	defer c.engine.mu.Unlock()
	delete(c.engine.conferences, c)
}
