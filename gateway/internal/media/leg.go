package media

import (
	"cmp"
	"encoding/json"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/codec"
	"github.com/mcfed/mcfed/gateway/internal/media/arbiter"
	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip/msrp"
	"github.com/mcfed/mcfed/sip/sdp"
)

// leg is one participant's media.
type leg struct {
	terms
	encoded json.RawMessage // of terms; nil when they have changed
	changes []*Change       // proposed and not yet committed, oldest first

	lane           *lane
	voice, control *endpoint.Latch // on the lane's ports; nil in a data session
	floorKeys      endpoint.Layer  // nil without local.spk
	joined         bool
	implicit       bool // the floor is asked for as soon as the leg joins
	member         arbiter.Member
	out            listener
	encoding       codec.Encoding // of the voice that it is sent
	unserved       bool           // that can no longer be made, and OnLost has been told
	lastKey        uint64         // SSRC and timestamp of the last DTMF key
	data           mailbox
}

// terms is what has been agreed with a leg, and all of it that outlives the process.
type terms struct {
	Name     string     `json:"leg"`
	User     string     `json:"user"`
	Lane     int        `json:"lane,omitempty"`
	Host     string     `json:"host"`
	Peer     netip.Addr `json:"peer,omitzero"`   // the hop that its signalling comes from
	Device   netip.Addr `json:"device,omitzero"` // set if that is a proxy
	Priority uint8      `json:"priority,omitempty"`
	// SSRC is the one given to the leg, and also the ID in the o= line.
	SSRC    uint32 `json:"ssrc"`
	Version uint64 `json:"version"`
	Digest  uint64 `json:"digest"` // of the last description, to tell whether the next differs
	// Streams are the m= lines in order, which later offers must keep (RFC 3264 8). Nil is the usual set.
	Streams []string `json:"streams,omitempty"`
	Agreed  bool     `json:"agreed,omitempty"`
	// Deaf and Mute are set if the leg's SDP says that it does not receive, or does not send.
	Deaf bool `json:"deaf,omitempty"`
	Mute bool `json:"mute,omitempty"`

	Voice endpoint.Place `json:"voice,omitzero"`
	// System is set for a partner's user, and Seat if their border copies a shared stream to them.
	System string        `json:"system,omitempty"`
	Seat   endpoint.Seat `json:"seat,omitzero"`
	// SDES has the keys of the leg's own SRTP, which ends at this server.
	SDES endpoint.SDES `json:"sdes,omitzero"`
	// Codec is the leg's, if that is not the call's own. HasChoice is set if this side's SDP lists all the
	// call's codecs, as it does until the leg makes an offer.
	Codec     sdp.Codec `json:"codec,omitzero"`
	HasChoice bool      `json:"choice,omitempty"`
	// In is the codec's payload type in this side's SDP, and Out the one in the leg's.
	In  uint8 `json:"in,omitempty"`
	Out uint8 `json:"out,omitempty"`
	// Keys holds the payload type and clock rate of each DTMF format that the leg offered.
	Keys [][2]int `json:"keys,omitempty"`

	Floor       endpoint.Place `json:"floor,omitzero"`
	Plain       bool           `json:"plain,omitempty"` // no floor control
	Queueing    bool           `json:"queueing,omitempty"`
	MaxPriority uint8          `json:"max_priority,omitempty"`
	FloorSSRC   uint32         `json:"floor_ssrc,omitempty"` // wanted in floor messages to the leg
	// CopiesFloor says that the leg's Seat holds for floor control too.
	CopiesFloor bool `json:"copies_floor,omitempty"`

	Session string         `json:"session,omitempty"`  // in this side's MSRP URI
	Path    string         `json:"path,omitempty"`     // the leg's
	Dial    netip.AddrPort `json:"dial,omitzero"`      // valid if this side connects
	MaxSize int            `json:"max_size,omitempty"` // of a message to the leg; 0 for any
	// TLS says that MSRP runs over it, and NeedsTLS that it must. Fingerprints is as endpoint.Security.Peer.
	TLS          bool   `json:"tls,omitempty"`
	NeedsTLS     bool   `json:"needs_tls,omitempty"`
	Fingerprints string `json:"fingerprints,omitempty"`
	// Connected is set once the leg has had a connection.
	Connected bool `json:"connected,omitempty"`
}

// draft returns a copy of the party's terms to change, which are new ones for an unknown leg.
func (c *Conference) draft(p Party) terms {
	t := terms{Name: p.Leg, SSRC: newSSRC(), In: c.format.Codec.Type, HasChoice: len(c.format.Others) > 0}
	if l := c.byName[p.Leg]; l != nil {
		t, _ = l.latest()
	} else if c.spec.Data {
		t.Session, t.NeedsTLS = msrp.NewID(), p.Local && c.settings.MSRP.RequireTLS
		t.TLS = t.NeedsTLS
	}
	t.User, t.Host, t.Priority = p.User, p.Advertise, uint8(min(max(p.Priority, 0), 255))
	if t.Host == "" {
		t.Host = p.Bind.Unmap().WithZone("").String()
	}
	t.signalsFrom(p.Origin)
	if !c.spec.Data && !c.spec.Private {
		t.System = p.System
	}
	return t
}

// signalsFrom notes the leg's origin. Whatever of it is not known stays as it was.
func (t *terms) signalsFrom(o endpoint.Origin) {
	if !o.Hop.IsValid() || o.Hop == t.Peer && (!o.Device.IsValid() || o.Device == o.Hop) {
		return
	}
	if t.Peer, t.Device = o.Hop, o.Device; o.Device == o.Hop {
		t.Device = netip.Addr{}
	}
}

// legFor returns the leg that t describes, and its lane at bind. It changes nothing if it fails, and
// moves no leg that exists.
func (c *Conference) legFor(t terms, bind netip.Addr) (*leg, *lane, error) {
	if c.closed {
		return nil, nil, errClosed
	}
	bind = bind.Unmap()
	l := c.byName[t.Name]
	if l != nil {
		if _, n := l.latest(); n.Bind == bind {
			return l, n, nil
		}
	}
	n, err := c.laneFor(bind, t.Peer)
	if err == nil && l == nil {
		l = c.addLeg(terms{Name: t.Name, Peer: t.Peer, Lane: n.ID})
		l.enter(n)
	}
	return l, n, err
}

func (c *Conference) addLeg(t terms) *leg {
	// A low start keeps the first SRTP rollover away from the first packets (RFC 3711 3.3.1).
	l := &leg{terms: t, out: listener{Numbering: endpoint.Numbering{Highest: uint16(rand.Uint32N(1 << 14))}}}
	l.member.Context, l.floorKeys = l, c.floorProtection()
	c.legs, c.byName[t.Name] = append(c.legs, l), l
	c.floor.Invited = len(c.legs)
	return l
}

// adopt makes t the leg's terms. unasked says that they come from a request of the leg's own.
func (c *Conference) adopt(l *leg, t terms, unasked bool) {
	t.Lane = l.lane.ID
	l.lane.peers[l.Peer]--
	l.lane.peers[t.Peer]++
	if t.Seat != l.Seat {
		c.vacate(t.System, t.Seat)
	}
	l.terms, l.encoded = t, nil
	if c.spec.Data {
		l.lane.sessions[t.Session] = l
	} else if t.Agreed {
		l.encoding = c.encodingOf(c.codecOf(&t))
		peer := endpoint.Peer{Offered: t.Voice.Offered, Device: cmp.Or(t.Device, t.Peer), User: t.User, GivenSSRC: t.SSRC, SSRCIsShared: c.format.Encrypted}
		bind, now := l.lane.Bind, time.Now()
		peer.Barred = func(ip netip.Addr) bool { return ip != t.Peer && !reachable(bind, netip.AddrPortFrom(ip, 1)).IsValid() }
		l.out.srtp = t.SDES.Apply(l.out.srtp)
		l.voice.Protect(l.out.srtp)
		l.voice.Expect(peer, unasked, now)
		if peer.Offered = t.Floor.Offered; t.Plain {
			peer = endpoint.Peer{}
		}
		l.control.Protect(l.floorKeys)
		l.control.Expect(peer, unasked, now)
		l.followLatches()
	}

	m, initiator := &l.member, t.User == c.spec.Initiator
	m.User, m.SSRC, m.MaxPriority, m.Queueing, m.Plain = t.User, t.SSRC, t.MaxPriority, t.Queueing, t.Plain
	// A phone that holds the call may play music, which must not take the floor.
	m.ReceiveOnly = t.Mute || t.Plain && t.Deaf || c.spec.Broadcast && !initiator
	m.Distressed = initiator && c.spec.Urgency != federation.Normal
}
