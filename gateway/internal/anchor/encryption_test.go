package anchor

import (
	"crypto/tls"
	"errors"
	"net"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip/sdp"
)

const farRadioIP = insideNet + "3"

// borders is the sessions of one dialog at two systems. North's inside makes the offers.
type borders struct {
	t            *testing.T
	north, south *Session
}

var incoming = Request{From: Outside, CSeq: 1}

func newBorder(t *testing.T, node int, e Encryption) *Session {
	o := options(t, node)
	o.Encryption = e
	s := New(o)
	t.Cleanup(s.Close)
	return s
}

func newBorders(t *testing.T, north, south Encryption) *borders {
	return &borders{t, newBorder(t, 0, north), newBorder(t, 1, south)}
}

func outsideOf(s *Session) endpoint.Origin {
	return endpoint.OriginOf(s.options.Interfaces[Outside].Bind, nil)
}

// cross takes a description out through one border and in through the other.
func cross(out *Session, outer Request, in *Session, inner Request, text string) ([]byte, error) {
	onLink, err := out.Propose(outer, Inside, originOf(Inside), []byte(text), hideInside)
	if err != nil {
		return nil, err
	}
	return in.Propose(inner, Outside, outsideOf(out), onLink, nil)
}

func (b *borders) negotiate(offer, answer string) (callerSees, calleeSees *sdp.Session) {
	b.t.Helper()
	offered, err := cross(b.north, invite, b.south, incoming, offer)
	must(b.t, err)
	answered, err := cross(b.south, incoming, b.north, invite, answer)
	must(b.t, err)
	b.south.Commit(incoming)
	b.north.Commit(invite)
	if both := string(offered) + string(answered); strings.Contains(both, "mcfed") {
		b.t.Errorf("the insides see:\n%s", both)
	}
	return parse(b.t, answered), parse(b.t, offered)
}

func (b *borders) call() (caller, callee *end) {
	caller, callee = newEnd(b.t, radioIP), newEnd(b.t, farRadioIP)
	caller.sees, callee.sees = b.negotiate(caller.sdp(), callee.sdp())
	return caller, callee
}

func (b *borders) encrypt(want bool) {
	b.t.Helper()
	for _, s := range []*Session{b.north, b.south} {
		if got, _ := s.Encrypts(); got != want {
			b.t.Fatalf("the border at %s encrypts: %v", s.options.Interfaces[Outside].Host, got)
		}
	}
}

func restart(t *testing.T, s *Session, o Options) *Session {
	stored, err := s.State()
	must(t, err)
	s.Close()
	s, _, err = Restore(o, stored)
	must(t, err)
	t.Cleanup(s.Close)
	return s
}

// Every packet of converse has the same sequence number, which a tunnel must not mind.
func TestATunnelOutlastsOffersRestartsAndATakeover(t *testing.T) {
	b := newBorders(t, EncryptOrRefuse, EncryptIfPartnerCan)
	caller, callee := b.call()
	converse(caller, callee)
	b.negotiate(caller.sdp()+"a=label:again\n", callee.sdp())
	converse(caller, callee)
	b.north = restart(t, b.north, b.north.options)
	converse(caller, callee)
	b.south = restart(t, b.south, b.south.options)
	converse(caller, callee)

	b.north = restart(t, b.north, options(t, 2))
	caller.sees = parse(t, b.north.Reoffer(Inside))
	must(t, b.north.Reanswer(Inside, originOf(Inside), []byte(caller.sdp()), hideInside))
	_, err := b.south.Propose(incoming, Outside, outsideOf(b.north), b.north.Reoffer(Outside), nil)
	must(t, err)
	answer, err := b.south.Propose(incoming, Inside, originOf(Inside), []byte(callee.sdp()), hideInside)
	must(t, err)
	b.south.Commit(incoming)
	must(t, b.north.Reanswer(Outside, outsideOf(b.south), answer, nil))
	converse(caller, callee)
	b.encrypt(true)
}

func TestATunnelTakesNothingPlain(t *testing.T) {
	b := newBorders(t, EncryptIfPartnerCan, EncryptIfPartnerCan)
	caller, callee := b.call()
	from, to := b.north.streams[slot{0, rtp}].faces[Outside].datagrams[0], b.south.streams[slot{0, rtp}].port(Outside)
	_, err := from.WriteToUDP(packet("plain, from the partner's own port"), &net.UDPAddr{IP: outsideOf(b.south).Hop.AsSlice(), Port: to})
	must(t, err)
	converse(caller, callee)
	if n := b.south.options.Counters.Dropped.Load(); n != 1 {
		t.Errorf("%d packets were dropped", n)
	}
}

func TestAPartnerWithoutATunnel(t *testing.T) {
	for _, sides := range [][2]Encryption{{EncryptIfPartnerCan, EncryptNever}, {EncryptNever, EncryptIfPartnerCan}} {
		b := newBorders(t, sides[0], sides[1])
		converse(b.call())
		b.encrypt(false)
	}
	offer := newEnd(t, radioIP).sdp()
	b := newBorders(t, EncryptNever, EncryptOrRefuse)
	if _, err := cross(b.north, invite, b.south, incoming, offer); !errors.Is(err, ErrNotEncrypted) {
		t.Errorf("a plain offer gave %v", err)
	}
	b = newBorders(t, EncryptOrRefuse, EncryptNever)
	_, err := cross(b.north, invite, b.south, incoming, offer)
	must(t, err)
	if _, err := cross(b.south, incoming, b.north, invite, offer); !errors.Is(err, endpoint.ErrUnusable) {
		t.Errorf("a plain answer gave %v", err)
	}
}

func TestAShareThatIsOnlyPassedOnMakesNoTunnel(t *testing.T) {
	b := newBorders(t, EncryptIfPartnerCan, EncryptIfPartnerCan)
	offer := propose(t, b.north, Inside, newEnd(t, radioIP).sdp())
	propose(t, b.north, Outside, string(offer.Bytes())) // a peer that copies the offer
	offer.Host = partnerIP                              // a relay that knows no tunnel
	_, err := b.south.Propose(incoming, Outside, originOf(Outside), offer.Bytes(), nil)
	must(t, err)
	b.encrypt(false)
}

func TestEachForkHasItsOwnTunnel(t *testing.T) {
	b := newBorders(t, EncryptOrRefuse, EncryptOrRefuse)
	caller, first, second := newEnd(t, radioIP), newEnd(t, farRadioIP), newEnd(t, farRadioIP)
	offer, err := cross(b.north, invite, b.south, incoming, caller.sdp())
	must(t, err)
	first.sees, second.sees = parse(t, offer), parse(t, offer)
	ring := func(b *borders, callee *end) {
		answer, err := cross(b.south, incoming, b.north, invite, callee.sdp())
		must(t, err)
		b.south.Early(incoming)
		b.north.Early(invite)
		caller.sees = parse(t, answer)
		converse(caller, callee)
	}
	ring(b, first)
	fork := &borders{t, b.north.Fork(invite), b.south.Fork(incoming)}
	t.Cleanup(fork.north.Close)
	t.Cleanup(fork.south.Close)
	ring(fork, second)
	if fork.north.tunnel.Security().Peer == b.north.tunnel.Security().Peer {
		t.Error("the forks share their keys")
	}
	b.north.Close()
	b.south.Close()
	fork.south.Commit(incoming)
	fork.north.Commit(invite)
	converse(caller, second)
}

func TestMSRPInATunnel(t *testing.T) {
	for _, answer := range []sdp.Setup{sdp.Active, sdp.Passive} {
		b := newBorders(t, EncryptOrRefuse, EncryptOrRefuse)
		caller, callee := newChatter(t, radioIP, sdp.ActPass), newChatter(t, farRadioIP, answer)
		caller.sees, callee.sees = b.negotiate(caller.sdp(), callee.sdp())
		for range 2 {
			if answer == sdp.Active {
				chat(callee, caller)
			} else {
				chat(caller, callee)
			}
			b.south = restart(t, b.south, b.south.options)
		}
	}
}

func TestMSRPOverTLSEndsAtTheAnchor(t *testing.T) {
	s := newSession(t)
	s.options.InsideNeedsTLS = true
	radio, partner := newChatter(t, radioIP, sdp.Active), newChatter(t, partnerIP, sdp.Passive)
	if _, err := s.Propose(invite, Inside, originOf(Inside), []byte(radio.sdp()), nil); !errors.Is(err, endpoint.ErrNeedsTLS) {
		t.Errorf("plain MSRP gave %v", err)
	}
	partner.sees = propose(t, s, Inside, strings.Replace(radio.sdp(), "TCP/MSRP", "TCP/TLS/MSRP", 1))
	answer := propose(t, s, Outside, partner.sdp())
	s.Commit(invite)
	m := answer.Media[0]
	if partner.sees.MSRP() == nil || !endpoint.IsSecureMSRP(m) || !strings.HasPrefix(m.Path()[0], "msrps://") || m.Attrs("fingerprint") == nil {
		t.Fatalf("the partner sees:\n%s\nand the radio:\n%s", partner.sees.Bytes(), answer.Bytes())
	}
	m.Proto, radio.sees = "TCP/MSRP", answer // by which a chatter finds the stream
	radio.use(tls.Dial("tcp", answer.Addr(m).String(), &tls.Config{InsecureSkipVerify: true}))
	radio.send("bind SEND", "-------bind$\r\n")
	partner.accept()
	partner.receives("bind SEND", "-------bind$\r\n")
	partner.send("bind 200 OK", "-------bind$\r\n")
	radio.receives("bind 200 OK", "-------bind$\r\n")
}
