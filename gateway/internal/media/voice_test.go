package media

import (
	"bytes"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/sip/floor"
	"github.com/mcfed/mcfed/sip/sdp"
)

func (r *rig) twoInACall(spec Spec) (c *Conference, ana, ben *talker) {
	ana = r.talker("ana", pcmu)
	spec.Initiator, spec.Offer = "ana", ana.local.Bytes()
	c = r.start(spec)
	return c, ana.calls(c), r.talker("ben", pcmu).answers(c)
}

func TestEachListenerGetsOneStream(t *testing.T) {
	for _, name := range []string{"amr-wb", "opus", "pcma", "pcmu"} {
		t.Run(name, func(t *testing.T) {
			r, codec := newRig(t), defaultCodec(name)
			renumbered := codec
			renumbered.Type = 120
			ana := r.talker("ana", codec)
			c := r.start(Spec{Offer: ana.local.Bytes()})
			all := []*talker{ana.calls(c), r.talker("ben", renumbered).answers(c), r.talker("cy", renumbered).calls(c)}
			last := map[*talker]rtp.Header{}
			for turn := range 6 {
				k := all[turn%3]
				k.next.CSRC = []uint32{7}
				k.press()
				for i := range 3 {
					k.say(k.name)
					for _, other := range all {
						if other == k {
							continue
						}
						h := other.hears(k.name)
						before, seen := last[other]
						if h.PayloadType != other.local.Audio().Codecs()[0].Type || h.Marker != (i == 0) || len(h.CSRC) != 0 ||
							seen && (h.SSRC != before.SSRC || h.SequenceNumber != before.SequenceNumber+1 || int32(h.Timestamp-before.Timestamp) < 160) {
							t.Fatalf("%s got\n%v after\n%v", other.name, h, before)
						}
						last[other] = h
					}
				}
				k.signal(floor.Message{Type: floor.Release})
				r.until("the floor is idle", func() bool { return c.Talker() == "" })
			}
		})
	}
}

func TestLossAndReorderingShowThrough(t *testing.T) {
	r := newRig(t)
	_, ana, ben := r.twoInACall(Spec{})
	ana.press()
	var first uint16
	for i, step := range []struct {
		in     uint16
		passes bool
	}{{10, true}, {9, false}, {13, true}, {13, false}, {12, true}, {14, true}} {
		ana.next.SequenceNumber = step.in
		if ana.say(string(rune('a' + i))); !step.passes {
			continue
		}
		out := ben.hears(string(rune('a' + i))).SequenceNumber
		if i == 0 {
			first = out
		}
		if out-first != step.in-10 {
			t.Errorf("number %d became %d after %d", step.in, out, first)
		}
	}
}

func TestBadPacketsAreCountedAndDropped(t *testing.T) {
	r := newRig(t)
	c, ana, ben := r.twoInACall(Spec{})
	ana.press()
	good := string(ana.say("first"))
	ben.hears("first")
	for _, bad := range []string{"x", "\x40" + good[1:], "\x8f" + good[1:], "\x90" + good[1:], "\xa0" + good[1:], good + strings.Repeat("x", 3000)} {
		ana.write(ana.voice, ana.remote.Audio(), []byte(bad))
	}
	ana.write(ana.control, ana.remote.Floor(), []byte("\x80\xcc\x00\x09short"))
	eve := r.talker("eve", pcmu)
	eve.remote, eve.next = ana.remote, ana.next
	eve.say("forged")
	eve.signal(floor.Message{Type: floor.Release})
	ben.say("out of turn")
	if m := ben.told(floor.Revoke); m.Cause != floor.RevokeNoPermission {
		t.Errorf("ben was told %+v", m)
	}
	r.counted("rtp", "malformed", 6)
	r.counted("rtp", "stranger", 1)
	r.counted("rtp", "refused", 1)
	r.counted("floor", "malformed", 1)
	r.counted("floor", "stranger", 1)
	ana.say("second")
	if ben.hears("second"); c.Talker() != "ana" {
		t.Errorf("the talker is %q", c.Talker())
	}
}

func TestLatchingBehindANAT(t *testing.T) {
	r := newRig(t)
	c, ana, _ := r.twoInACall(Spec{})
	var hidden []*talker
	for _, name := range []string{"cy", "di"} {
		k := r.talker(name, pcmu)
		k.local.Host = "127.9.9.9"
		hidden = append(hidden, k.answers(c))
	}
	for _, k := range hidden {
		k.press()
		k.say(k.name)
		ana.hears(k.name)
		k.release()
	}
	hidden[0].hears("di")
	eve := r.talker("eve", pcmu)
	eve.remote = ana.remote
	eve.say("too late to latch")
	r.counted("rtp", "stranger", 1)
}

func TestLegsFromOneAddressGetTheirOwnPorts(t *testing.T) {
	r := newRig(t)
	c := r.start(Spec{})
	port := func(name, peer string) int {
		p := party(name)
		p.Origin.Hop = netip.MustParseAddr(peer)
		return r.parse(c.Offer(p)).Audio().Port
	}
	if a, b, other := port("a", "192.0.2.1"), port("b", "192.0.2.1"), port("c", "192.0.2.2"); a == b || a != other {
		t.Errorf("the ports are %d, %d and %d", a, b, other)
	}
	if c.Remove("b"); r.ports.InUse() != 3 {
		t.Errorf("%d ports are in use", r.ports.InUse())
	}
}

func TestFloorMessagesDescribeTheCall(t *testing.T) {
	r := newRig(t)
	ana := r.talker("ana", pcmu)
	ana.local.Floor().SetFloorParams(sdp.FloorParams{ImplicitRequest: true, Priority: 200, FloorSSRC: 77})
	c := r.start(Spec{Initiator: "ana", Broadcast: true, Urgency: federation.Emergency, Offer: ana.local.Bytes()})
	if p := ana.calls(c).remote.Floor().FloorParams(); !p.ImplicitRequest || p.Priority != 15 || p.Queueing {
		t.Errorf("the answer has %+v", p)
	}
	if m := ana.told(floor.Granted); m.SSRC != 77 || m.Indicator != floor.Broadcast|floor.Emergency || m.Duration != 3600 {
		t.Errorf("ana was told %+v", m)
	}
	ben := r.talker("ben", pcmu).answers(c)
	taken := ben.told(floor.Taken)
	if ana.say("hello"); taken.Talker != "ana" || !taken.NoRequests || taken.TalkerSSRC != ben.hears("hello").SSRC {
		t.Errorf("ben was told %+v", taken)
	}
	c.Remove("ana")
	ben.signal(floor.Message{Type: floor.Request})
	if m := ben.told(floor.Deny); m.Cause != floor.DenyReceiveOnly {
		t.Errorf("ben was told %+v", m)
	}
}

func TestTimersRun(t *testing.T) {
	r, inactive := newRig(t, func(m *config.Media) {
		m.Floor.TalkLimit, m.Floor.Grace, m.Floor.Inactivity = 50*time.Millisecond, 50*time.Millisecond, 50*time.Millisecond
	}), make(chan bool, 9)
	_, ana, _ := r.twoInACall(Spec{OnInactive: func() { inactive <- true }})
	ana.press()
	if m := ana.told(floor.Revoke); m.Cause != floor.RevokeTooLong {
		t.Errorf("ana was told %+v", m)
	}
	ana.told(floor.Idle)
	r.until("the call is inactive", func() bool { return len(inactive) > 0 })
}

func TestSoftphoneTakesTheFloorBySpeechOrKey(t *testing.T) {
	r := newRig(t, func(m *config.Media) { m.Floor.SpeechPause = 500 * time.Millisecond })
	c, ana, _ := r.twoInACall(Spec{})
	phone := r.talker("phone", pcmu, dtmf)
	phone.local.Media = phone.local.Media[:1]
	phone.answers(c)
	quiet, loud := strings.Repeat("\xfe\x7e", 80), strings.Repeat("\x90\x10", 80)
	phone.say(quiet)
	phone.say(loud)
	ana.hears(loud)
	ana.told(floor.Taken)
	ana.told(floor.Idle)

	key := func() {
		phone.next.PayloadType = dtmf.Type
		for range 3 {
			phone.say("\x05\x8a\x03\x20")
			phone.next.Timestamp -= 160
		}
		phone.next.PayloadType, phone.next.Timestamp = pcmu.Type, phone.next.Timestamp+800
	}
	key()
	phone.say(quiet)
	ana.hears(quiet)
	key()
	r.until("the floor is idle", func() bool { return c.Talker() == "" })
}

func TestMusicOnHoldDoesNotTakeTheFloor(t *testing.T) {
	r := newRig(t, func(m *config.Media) { m.Floor.SpeechPause = time.Hour })
	c, _, _ := r.twoInACall(Spec{})
	phone := r.talker("phone", pcmu)
	phone.local.Media = phone.local.Media[:1]
	phone.local.AddAttr(string(sdp.SendOnly), "")
	phone.calls(c).say(strings.Repeat("\x90\x10", 80))
	phone.write(phone.voice, phone.remote.Audio(), []byte("read after the music"))
	if r.counted("rtp", "malformed", 1); c.Talker() != "" {
		t.Error("the music has the floor")
	}
}

func TestEncryptedVoicePassesUnread(t *testing.T) {
	const key = "1 AES_CM_128_HMAC_SHA1_80 inline:a2V5"
	r := newRig(t)
	ana, ben := r.talker("ana", pcmu), r.talker("ben", pcmu)
	ana.local.Audio().Proto, ben.local.Audio().Proto = "RTP/SAVP", "RTP/SAVP"
	ana.local.Audio().AddAttr("crypto", key)
	ana.local.AddAttr("key-mgmt", "mikey AQAF")
	c := r.start(Spec{Offer: ana.local.Bytes()})
	ana.calls(c)
	offer := ben.answers(c).remote
	crypto, _ := offer.Audio().Attr("crypto")
	if mikey, _ := offer.Attr("key-mgmt"); crypto != key || mikey != "mikey AQAF" || offer.Audio().Proto != "RTP/SAVP" {
		t.Errorf("ben was offered\n%s", offer.Bytes())
	}
	ana.press()
	sent := ana.say("cipher and tag\xff")
	sent[0] |= 0x20 // padding, whose length is under the cipher
	ana.write(ana.voice, ana.remote.Audio(), sent)
	if ben.read(ben.voice); !bytes.Equal(ben.read(ben.voice), sent) {
		t.Error("the packet was changed")
	}
	if _, err := c.Answer(party("cy"), r.talker("cy", pcmu).local.Bytes()); err == nil {
		t.Error("a leg in the clear was let in")
	}
}

func TestRestore(t *testing.T) {
	r := newRig(t)
	c, ana, ben := r.twoInACall(Spec{})
	stored := c.State()
	c.Close()
	c, relocated, err := r.Restore(Spec{}, stored, false)
	r.ok(err)
	ben.press()
	ben.say("same ports")
	if ana.hears("same ports"); relocated || !bytes.Equal(r.parse(c.Offer(party("ben"))).Bytes(), ben.remote.Bytes()) {
		t.Error("the description has changed")
	}

	c.Close()
	squatter, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(ana.remote.Addr(ana.remote.Floor())))
	r.ok(err)
	defer squatter.Close()
	c, relocated, err = r.Restore(Spec{}, stored, false)
	r.ok(err)
	version := ben.remote.Origin.Version
	if ben.answers(c); !relocated || ben.remote.Origin.Version != version+1 || r.ports.InUse() != 3 {
		t.Errorf("relocated is %v, with %d ports and\n%s", relocated, r.ports.InUse(), ben.remote.Bytes())
	}
	ana.answers(c).press()
	ana.say("new ports")
	ben.hears("new ports")

	if _, _, err := r.Restore(Spec{}, []byte(`{"legs":[{"leg":"x"}]}`), false); err == nil {
		t.Error("a damaged record was restored")
	}
}

func TestManyListenersOneOfThemUnreachable(t *testing.T) {
	r := newRig(t)
	c, ana, _ := r.twoInACall(Spec{})
	var all []*talker
	for i := range 2*batchSize + 3 {
		all = append(all, r.talker(strconv.Itoa(i), pcmu).answers(c))
	}
	// The system refuses to send to port 0, which no SDP could give.
	c.mu.Lock()
	c.byName["5"].out.to.Port = 0
	c.mu.Unlock()
	ana.press()
	ana.say("to all")
	for _, k := range slices.Delete(all, 5, 6) {
		k.hears("to all")
	}
	r.counted("rtp", "unsent", 1)
}
