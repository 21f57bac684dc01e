package media

import (
	"bytes"
	"crypto/rand"
	"encoding/base64"
	"strings"
	"testing"

	"github.com/pion/rtp"
	"github.com/pion/srtp/v3"
)

// phone is a talker with SRTP of its own making.
type phone struct {
	*talker
	out, in *srtp.Context
}

func (r *rig) phone(name, profile string) *phone {
	p := &phone{talker: r.talker(name, pcmu)}
	p.local.Audio().Proto = profile
	p.newKey()
	return p
}

func (p *phone) context(master []byte) *srtp.Context {
	context, err := srtp.CreateContext(master[:16], master[16:], srtp.ProtectionProfileAes128CmHmacSha1_80, srtp.SRTPReplayProtection(64))
	p.ok(err)
	return context
}

func (p *phone) newKey() {
	master := []byte(rand.Text() + "salt")
	p.out = p.context(master)
	p.local.Audio().SetAttr("crypto", "1 AES_CM_128_HMAC_SHA1_80 inline:"+base64.StdEncoding.EncodeToString(master)+"|2^31")
}

func (p *phone) serverKey() string {
	line, _ := p.remote.Audio().Attr("crypto")
	return strings.TrimPrefix(line, "1 AES_CM_128_HMAC_SHA1_80 inline:")
}

func (p *phone) takeServerKey() {
	master, err := base64.StdEncoding.DecodeString(p.serverKey())
	p.ok(err)
	p.in = p.context(master)
}

func (p *phone) say(payload string) []byte {
	plain, err := (&rtp.Packet{Header: p.next, Payload: []byte(payload)}).Marshal()
	p.ok(err)
	packet, err := p.out.EncryptRTP(nil, plain, nil)
	p.ok(err)
	p.write(p.voice, p.remote.Audio(), packet)
	p.next.SequenceNumber++
	p.next.Timestamp += 160
	return packet
}

func (p *phone) hears(payload string) {
	p.Helper()
	packet := p.read(p.voice)
	plain, err := p.in.DecryptRTP(nil, packet, nil)
	p.ok(err)
	if string(plain[rtpHeader:]) != payload || bytes.Contains(packet, []byte(payload)) {
		p.Fatalf("%s got %q as %q, want %q", p.name, plain, packet, payload)
	}
}

func TestSRTPEndsAtEachLeg(t *testing.T) {
	r := newRig(t)
	ana, ben, cy, dora := r.phone("ana", "RTP/SAVP"), r.talker("ben", pcmu), r.phone("cy", "RTP/AVP"), r.phone("dora", "RTP/SAVP")
	c := r.start(Spec{Offer: ana.local.Bytes()})
	ana.calls(c)
	ben.answers(c)
	keys := map[string]bool{}
	for _, p := range []*phone{ana, cy, dora} {
		if p != ana {
			p.answers(c)
		}
		p.takeServerKey()
		keys[p.serverKey()] = true
	}
	if ana.remote.Audio().Proto != "RTP/SAVP" || ben.remote.Audio().Proto != "RTP/AVP" || len(keys) != 3 {
		t.Errorf("with %d keys, ana got\n%s\nand ben\n%s", len(keys), ana.remote.Bytes(), ben.remote.Bytes())
	}
	if again := r.parse(c.Offer(party("dora"))); again.Audio().Proto != "RTP/SAVP" {
		t.Errorf("dora is offered\n%s", again.Bytes())
	}

	ana.press()
	ana.talker.say("in the clear, from ana's own address")
	replay := ana.say("from a phone with SRTP")
	ana.write(ana.voice, ana.remote.Audio(), replay)
	r.counted(protocolRTP, stranger, 2)
	ben.hears("from a phone with SRTP")
	cy.hears("from a phone with SRTP")
	dora.hears("from a phone with SRTP")
	ana.release()

	ben.press()
	ben.say("from a phone without")
	for _, p := range []*phone{ana, cy, dora} {
		p.hears("from a phone without")
	}
}

func TestSRTPSurvivesNewOffersAndARestart(t *testing.T) {
	r := newRig(t)
	ana, ben := r.phone("ana", "RTP/SAVP"), r.talker("ben", pcmu)
	c := r.start(Spec{Offer: ana.local.Bytes()})
	ana.calls(c)
	ben.answers(c)
	ana.takeServerKey()
	converse := func() {
		t.Helper()
		ana.press()
		for range 3 { // past a rollover, the first time
			ana.say("there")
			ben.hears("there")
		}
		ana.release()
		ben.press()
		ben.say("back")
		ana.hears("back")
		ben.release()
	}
	converse()

	first := ana.serverKey()
	ana.calls(c)
	if ana.serverKey() != first {
		t.Error("the same offer got another key")
	}
	converse()

	stored := c.State()
	c.Close()
	c, _, err := r.Restore(Spec{}, stored, false)
	r.ok(err)
	converse()

	ana.newKey()
	ana.calls(c)
	if ana.serverKey() == first {
		t.Error("a new key got the old one")
	}
	ana.takeServerKey()
	converse()
}
