package media

import (
	"bytes"
	"errors"
	"net/netip"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/ports"
	"github.com/mcfed/mcfed/sip/floor"
	"github.com/mcfed/mcfed/sip/sdp"
)

func TestUnusableOffersChangeNothing(t *testing.T) {
	r := newRig(t)
	c, _, _ := r.twoInACall(Spec{})
	before := c.State()
	for offer, want := range map[string]string{
		"hello": "line 1",
		"v=0\nc=IN IP4 127.0.0.1\nm=video 4 RTP/AVP 31":         "add m=audio",
		"v=0\nc=IN IP4 127.0.0.1\nm=audio 0 RTP/AVP 0":          "add m=audio",
		"v=0\nm=audio 4 RTP/AVP 0":                              "add a c= line",
		"v=0\nc=IN IP4 127.0.0.1\nm=audio 4 RTP/AVP 18":         "use PCMU/8000 or PCMA/8000",
		"v=0\nc=IN IP4 127.0.0.1\nm=audio 4 RTP/SAVP 0":         "no a=crypto",
		"v=0\nc=IN IP4 127.0.0.1\nm=audio 4 UDP/TLS/RTP/SAVP 0": "DTLS",
	} {
		_, first := c.Answer(party("cy"), []byte(offer))
		_, again := c.Answer(party("ana"), []byte(offer))
		for _, err := range []error{first, again, c.Check("ana", []byte(offer)), c.Accept("ben", fromLoopback, []byte(offer))} {
			if !errors.Is(err, ErrUnusable) || !strings.Contains(err.Error(), want) {
				t.Errorf("%q: got %v, want %q", offer, err, want)
			}
		}
	}
	r.ok(c.Check("ana", r.talker("ana", pcmu).local.Bytes()))
	if after := c.State(); !bytes.Equal(before, after) {
		t.Errorf("%s became\n%s", before, after)
	}
	if _, err := r.Open(Spec{Offer: []byte("c=IN IP4 127.0.0.1\nm=audio 4 RTP/AVP 18")}); !errors.Is(err, ErrUnusable) {
		t.Errorf("G.729 alone gave %v", err)
	}
}

func TestSoftphoneOffer(t *testing.T) {
	r := newRig(t)
	offer := []byte("v=0\nc=IN IP4 127.0.0.1\nm=video 6 RTP/AVP 31\nm=audio 4 RTP/AVP 96 8 99\na=rtpmap:96 opus/48000/2\n" +
		"a=rtpmap:99 telephone-event/8000\na=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:a2V5\n")
	c := r.start(Spec{Offer: offer})
	answer := r.parse(c.Answer(party("phone"), offer))
	if len(answer.Media) != 2 || answer.Media[0].Port != 0 || strings.Join(answer.Audio().Formats, " ") != "8 99" || answer.Audio().Attrs("crypto") != nil {
		t.Errorf("the answer is\n%s", answer.Bytes())
	}
	if again := r.parse(c.Offer(party("phone"))); !bytes.Equal(again.Bytes(), answer.Bytes()) {
		t.Errorf("the next offer is\n%s", again.Bytes())
	}
}

func TestHoldAndNewAddress(t *testing.T) {
	r := newRig(t)
	c, ana, ben := r.twoInACall(Spec{})
	cy := r.talker("cy", pcmu).answers(c)
	ana.press()
	ben.local.AddAttr(string(sdp.SendOnly), "")
	if s := ben.calls(c).remote; s.Direction(s.Audio()) != sdp.RecvOnly {
		t.Errorf("the answer is\n%s", s.Bytes())
	}
	ana.say("while on hold")
	cy.hears("while on hold")
	ben.local.DelAttr(string(sdp.SendOnly))
	ben.calls(c)
	cy = r.talker("cy", pcmu).calls(c)
	cy.told(floor.Taken)
	ana.say("afterwards")
	ben.hears("afterwards")
	cy.hears("afterwards")
}

func TestRequestThatOvertakesTheAnswerIsKept(t *testing.T) {
	r := newRig(t)
	c, _, _ := r.twoInACall(Spec{})
	cy := r.talker("cy", pcmu)
	cy.remote = r.parse(c.Offer(party("cy")))
	cy.signal(floor.Message{Type: floor.Request})
	r.counted("floor", "stranger", 1)
	if cy.answers(c); c.Talker() != "cy" {
		t.Errorf("the talker is %q", c.Talker())
	}
}

func TestRunningOutOfPortsLeaksNone(t *testing.T) {
	r := newRig(t, func(m *config.Media) { m.Ports = config.PortRange{First: 15000, Last: 15001} })
	c := r.start(Spec{})
	if _, err := c.Offer(party("ana")); !errors.Is(err, ports.ErrExhausted) || r.ports.InUse() != 0 || len(c.Legs()) != 0 {
		t.Errorf("got %v, with %d ports in use and the legs %v", err, r.ports.InUse(), c.Legs())
	}
}

func TestMediaIsNotAimedInside(t *testing.T) {
	bind := netip.MustParseAddr("192.0.2.1")
	for addr, want := range map[string]bool{"192.0.2.9:4": true, "127.0.0.1:4": false, "169.254.0.9:4": false, "[2001:db8::1]:4": false, "224.0.0.1:4": false} {
		if got := reachable(bind, netip.MustParseAddrPort(addr)).IsValid(); got != want {
			t.Errorf("%s: reachable is %v", addr, got)
		}
	}
}

// FuzzAnswer joins no leg, so nothing is sent to the addresses that it invents.
func FuzzAnswer(f *testing.F) {
	f.Add([]byte("c=IN IP4 127.0.0.1\nm=audio 4 RTP/SAVP 97\na=rtpmap:97 AMR-WB/16000\na=fmtp:97 mode-set=0\na=crypto:1\nm=application 6 udp MCPTT"), false)
	f.Add([]byte("m=video 2 RTP/AVP 31\nm=message 4 TCP/MSRP *\na=path:msrp://127.0.0.1:4/a;tcp\na=setup:passive\na=sendonly"), true)
	f.Fuzz(func(t *testing.T, offer []byte, data bool) {
		r := newRig(t)
		c, err := r.Open(Spec{Data: data, Offer: offer})
		var answer []byte
		if err == nil {
			answer, err = c.Answer(party("ana"), offer)
		}
		if errors.Is(err, ErrUnusable) || len(answer) > sdp.MaxSize {
			return
		}
		if got, want := len(r.parse(answer, err).Media), len(r.parse(offer, nil).Media); got != want {
			t.Errorf("%d streams answer %d", got, want)
		}
	})
}
