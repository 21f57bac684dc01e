package media

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip/sdp"
)

// Propose answers a party's offer, or makes one if that is nil: the first, or the current one again.
// The caller must commit or abort the change. A refused offer changes nothing.
func (c *Conference) Propose(p Party, offer []byte) (description []byte, change *Change, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	t := c.draft(p)
	var s *sdp.Session
	if offer != nil {
		if s, err = c.read(&t, p.Bind, offer, true); err != nil {
			return nil, nil, err
		}
		t.Agreed = true
	} else if t.Version == 0 && !c.spec.Data && !c.format.Encrypted {
		t.SDES = endpoint.OfferSDES()
	}
	l, n, err := c.legFor(t, p.Bind)
	if err != nil {
		return nil, nil, err
	}
	t.Lane = n.ID
	description = c.describe(&t, l, n, s)
	change = &Change{conference: c, leg: l, terms: t, lane: n, answers: s != nil}
	change.implicit = s != nil && s.Floor() != nil && !c.spec.Data && s.Floor().FloorParams().ImplicitRequest
	n.size++
	l.changes, l.encoded = append(l.changes, change), nil
	return description, change, nil
}

// Check returns the error with which Propose would refuse an offer for a leg, and changes nothing.
func (c *Conference) Check(name string, offer []byte) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	var t terms
	var bind netip.Addr
	if l := c.byName[name]; l != nil {
		t, bind = l.terms, l.lane.Bind
	}
	_, err := c.read(&t, bind, offer, true)
	return err
}

// Accept takes the answer to an offer from Propose. origin is as in Party. A refused answer changes nothing.
func (c *Conference) Accept(name string, origin endpoint.Origin, answer []byte) error {
	return c.accept(name, origin, answer, false)
}

// AcceptAck is Accept for the answer in an ACK. The leg itself asked for the offer, so it may have moved.
func (c *Conference) AcceptAck(name string, origin endpoint.Origin, answer []byte) error {
	return c.accept(name, origin, answer, true)
}

func (c *Conference) accept(name string, origin endpoint.Origin, answer []byte, unasked bool) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	l := c.byName[name]
	if l == nil {
		return fmt.Errorf("leg %q has had no offer", name)
	}
	t := l.terms
	t.signalsFrom(origin)
	if _, err := c.read(&t, l.lane.Bind, answer, false); err != nil {
		return err
	}
	c.agree(l, t, unasked)
	return nil
}

// agree completes an offer and answer. For a leg that has joined, the new terms apply at once.
func (c *Conference) agree(l *leg, t terms, unasked bool) {
	old := l.terms
	t.Agreed = true
	c.adopt(l, t, unasked)
	switch {
	case !l.joined:
	case c.spec.Data:
		// The leg may have connected from its new path already.
		if link := l.data.link; link != nil && (old.Path != t.Path && !leadsTo(link.Remote, t.Path) || !link.Meets(c.security(&t))) {
			link.hangUp()
			l.data.link = nil
		}
		if old.Dial != t.Dial || c.security(&old) != c.security(&t) {
			l.data.stopDialing()
		}
		c.legChanged.Broadcast()
		c.connect(l, 0)
	default:
		now := time.Now()
		if l.implicit {
			c.floor.Implicit(&l.member, now)
		} else if old.Floor != l.Floor || old.Seat != l.Seat || l.lane.relocated {
			// A new seat means that another node of the partner has taken over, so the user may have missed a message.
			c.floor.Greet(&l.member, now)
		}
		l.implicit = false
		c.settle(now)
		c.prepareFor(l)
	}
}

// read puts what a leg's offer or answer says into t.
func (c *Conference) read(t *terms, bind netip.Addr, text []byte, isOffer bool) (*sdp.Session, error) {
	s, m, err := parseStream(text, c.spec.Data)
	if err != nil {
		return nil, err
	}
	direction := s.Direction(m)
	t.Deaf, t.Mute = !direction.Receives(), !direction.Sends()
	if c.spec.Data {
		err = readData(t, bind, s, m, isOffer)
	} else {
		err = c.readVoice(t, bind, s, m, isOffer)
	}
	if err == nil && !c.spec.Data && !c.format.Encrypted {
		t.SDES, err = t.SDES.Read(m, isOffer)
	}
	if isOffer {
		t.Streams = c.streamsOf(s, m)
	}
	return s, err
}

func (c *Conference) readVoice(t *terms, bind netip.Addr, s *sdp.Session, m *sdp.Media, isOffer bool) error {
	f, codecs := c.format, m.Codecs()
	if f.Encrypted && endpoint.IsSecure(m.Proto) != endpoint.IsSecure(f.Proto) {
		return endpoint.Unusable("the call's audio is %s; use that profile", f.Proto)
	}
	if err := c.chooseCodec(t, codecs, isOffer); err != nil {
		return err
	}
	if isOffer {
		t.Keys = nil
		for _, codec := range codecs {
			if codec.Is(sdp.TelephoneEvent) {
				t.Keys = append(t.Keys, [2]int{int(codec.Type), codec.Rate})
			}
		}
	}
	if ip, err := netip.ParseAddr(s.HostOf(m)); err == nil && ip.IsUnspecified() {
		t.Deaf = true // on hold (RFC 3264 8.4)
	} else if !reachable(bind, s.Addr(m)).IsValid() && !t.Peer.IsValid() {
		return endpoint.Unusable("the audio address cannot be reached from %s; give an IP address of that kind in c=", bind)
	}
	t.Voice = t.Voice.Offering(reachable(bind, s.Addr(m)))
	if t.System != "" {
		t.Seat = endpoint.SeatOf(m)
	}

	control := s.Floor()
	if f.Duplex {
		control = nil
	}
	t.Floor = t.Floor.Offering(reachable(bind, s.Addr(control)))
	t.Plain, t.Queueing, t.MaxPriority, t.FloorSSRC = control == nil, false, t.Priority, 0
	t.CopiesFloor = control != nil && t.Seat.Copier != "" && endpoint.SeatOf(control) == t.Seat
	if control != nil {
		p := control.FloorParams()
		t.Queueing, t.FloorSSRC = p.Queueing && c.settings.Floor.Queue > 0, p.FloorSSRC
		if p.Priority != 0 {
			t.MaxPriority = min(t.Priority, p.Priority)
		}
	}
	return nil
}

func readData(t *terms, bind netip.Addr, s *sdp.Session, m *sdp.Media, isOffer bool) error {
	path, err := endpoint.PathOf(m)
	if err != nil {
		return err
	}
	t.TLS = endpoint.IsSecureMSRP(m)
	if t.NeedsTLS && !t.TLS {
		return endpoint.ErrNeedsTLS
	}
	if t.Fingerprints, err = endpoint.FingerprintsOf(s, m); err != nil {
		return err
	}
	t.Path, t.Dial, t.MaxSize = path.String(), netip.AddrPort{}, endpoint.MaxSizeOf(m)
	// With no a=setup, the offerer connects (RFC 4975 5.4).
	if setup := s.Setup(m); setup == sdp.Active || isOffer && setup != sdp.Passive {
		return nil
	}
	addr, err := netip.ParseAddrPort(path[0].Address())
	if _, cema := m.Attr("msrp-cema"); cema || err != nil { // RFC 6714
		addr = s.Addr(m)
	}
	if t.Dial = reachable(bind, addr); !t.Dial.IsValid() || path[0].Secure && !t.TLS {
		return endpoint.Unusable("the MSRP address cannot be reached from %s over TCP; use a=setup:active, or an IP address in a=path", bind)
	}
	return nil
}

// reachable returns addr if media may be sent to it from bind. A peer cannot aim media at this
// host's loopback or at a link-local service, unless the listener itself is there.
func reachable(bind netip.Addr, addr netip.AddrPort) netip.AddrPort {
	ip := addr.Addr().Unmap()
	if !ip.IsValid() || ip.IsUnspecified() || ip.IsMulticast() || addr.Port() == 0 {
		return netip.AddrPort{}
	}
	if bind.IsValid() && !bind.IsUnspecified() && ip.Is4() != bind.Unmap().Is4() ||
		ip.IsLoopback() && bind.IsValid() && !bind.IsLoopback() ||
		ip.IsLinkLocalUnicast() && !bind.IsLinkLocalUnicast() {
		return netip.AddrPort{}
	}
	return netip.AddrPortFrom(ip, addr.Port())
}
