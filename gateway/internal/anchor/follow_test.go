package anchor

import (
	"bufio"
	"io"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip/sdp"
)

func TestFollowsANATThatRebinds(t *testing.T) {
	s, radio, partner := newSession(t), newEnd(t, radioIP), newEnd(t, partnerIP)
	partner.sees = propose(t, s, Inside, radio.sdp())
	radio.sees = propose(t, s, Outside, strings.ReplaceAll(partner.sdp(), partnerIP, "127.0.40.99"))
	s.Commit(invite)
	converse(partner, radio)
	rebound := newEnd(t, partnerIP)
	rebound.sees = partner.sees
	next := packet("there") // as in converse, since the text overlaps the SSRC
	next[3]++               // the sequence number
	latch, before := s.streams[slot{0, rtp}].routes[Outside][0].from, s.options.Counters.Relayed.Load()
	for old, end := latch.Place().Latched, time.Now().Add(patience); latch.Place().Latched == old; time.Sleep(20 * time.Millisecond) {
		if rebound.send(0, next); time.Now().After(end) {
			t.Fatalf("the latch stays at %v, with %d packets relayed", old, s.options.Counters.Relayed.Load()-before)
		}
	}
	if got := radio.read(0); string(got) != string(next) {
		t.Errorf("the radio heard %q", got)
	}
	radio.send(0, packet("back"))
	rebound.hears(0, "back")
}

func TestLatchesToTheDeviceAndNotToItsProxy(t *testing.T) {
	s, radio, device, proxy := newSession(t), newEnd(t, radioIP), newEnd(t, "127.0.40.3"), newEnd(t, partnerIP)
	device.sees = propose(t, s, Inside, radio.sdp())
	proxy.sees = device.sees
	origin := endpoint.Origin{Hop: netip.MustParseAddr(proxy.ip), Device: netip.MustParseAddr(device.ip)}
	answer, err := s.Propose(invite, Outside, origin, []byte(strings.ReplaceAll(device.sdp(), device.ip, "127.0.40.99")), nil)
	must(t, err)
	radio.sees = parse(t, answer)
	s.Commit(invite)
	for range 2 {
		proxy.send(0, packet("from the proxy's host"))
		converse(device, radio)
		s = restore(t, s, 0, false)
	}
}

func TestClaimedDeviceAddressIsStillBarred(t *testing.T) {
	s, radio := newSession(t), newEnd(t, radioIP)
	s.options.Interfaces[Outside].Barred = func(ip netip.Addr) bool { return ip.String() == radioIP }
	propose(t, s, Inside, radio.sdp())
	_, err := s.Propose(invite, Outside, endpoint.Origin{Hop: netip.MustParseAddr(partnerIP), Device: netip.MustParseAddr(radioIP)}, []byte(radio.sdp()), nil)
	must(t, err)
	s.Commit(invite)
	if to := s.streams[slot{0, rtp}].routes[Outside][0].from.Place().Target(); to.IsValid() {
		t.Errorf("the partner has pointed the anchor at %v", to)
	}
}

func TestOnlyTheForkThatAnswersHasData(t *testing.T) {
	first := newSession(t)
	radio, ringing, answering := newChatter(t, radioIP, sdp.ActPass), newChatter(t, partnerIP, sdp.Active), newChatter(t, partnerIP, sdp.Active)
	offer := propose(t, first, Inside, radio.sdp())
	ringing.sees, answering.sees = offer, offer
	propose(t, first, Outside, strings.Replace(ringing.sdp(), "/own", "/ringing", 1))
	first.Early(invite)
	ringing.dial()
	_, err := io.WriteString(ringing.conn, frame("early SEND", offer.MSRP().Path()[0], strings.Replace(ringing.path(), "/own", "/ringing", 1), "-------early$\r\n"))
	must(t, err)
	if first.streams[slot{0, messages}].faces[Outside].started {
		t.Error("short data is relayed before the answer")
	}

	second := first.Fork(invite)
	defer second.Close()
	radio.sees = propose(t, second, Outside, answering.sdp()+"a=max-size:1000\n")
	second.Commit(invite)
	first.Close()
	if chat(answering, radio); endpoint.MaxSizeOf(radio.sees.MSRP()) != 1000 {
		t.Errorf("the receiver's limit is lost:\n%s", radio.sees.Bytes())
	}
	second.Close()
	if line, _ := bufio.NewReader(ringing.conn).ReadString('\n'); !strings.HasPrefix(line, "MSRP early 481") {
		t.Errorf("the fork that did not answer got %q", line)
	}
}

// hidden returns the SDP of an end behind NAT.
func (e *end) hidden() string { return strings.ReplaceAll(e.sdp(), e.ip, "127.0.40.99") }

// winsLatch has the partner's end send until the session's voice goes to it.
func (e *end) winsLatch(s *Session, text string) {
	e.t.Helper()
	latch := s.streams[slot{0, rtp}].routes[Outside][0].from
	for end := time.Now().Add(patience); latch.Place().Latched.String() != e.sockets[0].LocalAddr().String(); time.Sleep(20 * time.Millisecond) {
		if e.send(0, append([]byte("\x80\x08\x00\x01time"), text...)); time.Now().After(end) {
			e.t.Fatalf("the latch stays at %v", latch.Place().Latched)
		}
	}
}

func TestForkThatAnswersWinsBehindOneNAT(t *testing.T) {
	first, radio, loser, winner := newSession(t), newEnd(t, radioIP), newEnd(t, partnerIP), newEnd(t, partnerIP)
	loser.sees = propose(t, first, Inside, radio.sdp())
	winner.sees = loser.sees
	propose(t, first, Outside, loser.hidden())
	first.Early(invite)
	second := first.Fork(invite)
	defer second.Close()
	radio.sees = propose(t, second, Outside, winner.hidden())
	second.Commit(invite)
	first.Close()
	loser.winsLatch(second, "late")
	winner.winsLatch(second, "mine")
	radio.send(0, packet("back"))
	winner.hears(0, "back")
}

func TestFollowsAfterAnInviteWithoutAnOffer(t *testing.T) {
	s, radio, partner, rebound := newSession(t), newEnd(t, radioIP), newEnd(t, partnerIP), newEnd(t, partnerIP)
	partner.sees = propose(t, s, Inside, radio.sdp())
	rebound.sees = partner.sees
	propose(t, s, Outside, partner.hidden())
	s.Commit(invite)
	partner.winsLatch(s, "old.")
	again := Request{From: Outside, CSeq: 1}
	for side, text := range []string{radio.sdp(), partner.hidden()} {
		_, err := s.Propose(again, Side(side), originOf(Side(side)), []byte(text), nil)
		must(t, err)
	}
	s.Commit(again)
	rebound.winsLatch(s, "new.")
}
