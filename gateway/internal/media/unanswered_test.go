package media

import (
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip/floor"
	"github.com/mcfed/mcfed/sip/msrp"
	"github.com/mcfed/mcfed/sip/sdp"
)

// connectsEarly opens the connection that an offer names, and writes on it without having answered.
func (k *texter) connectsEarly(offer *sdp.Session, s string) {
	k.Helper()
	var err error
	k.to, err = msrp.ParsePath(offer.MSRP().Path()[0])
	k.ok(err)
	k.dial()
	k.posts(s)
}

func TestOnlyTheDeviceThatAnswersHasData(t *testing.T) {
	r := newRig(t)
	c := r.start(Spec{Data: true})
	ana, cy := r.texter("ana", sdp.Active).calls(c), r.texter("cy", sdp.Active).answers(c)
	offer := r.parse(c.Offer(party("ben")))
	ringing, answering, late := r.texter("ben", sdp.Active), r.texter("ben", sdp.Active), r.texter("ben", sdp.Active)
	ringing.connectsEarly(offer, "from a device that never answers")
	answering.connectsEarly(offer, "overtakes the answer")
	cy.sends(text("before the answer"), 200)
	ana.reads("cy", "before the answer")

	r.ok(c.Accept("ben", fromLoopback, answering.local.Bytes()))
	c.Join("ben")
	ana.reads("ben", "overtakes the answer")
	answering.reads("cy", "before the answer")
	late.connectsEarly(offer, "from another device, after the answer")
	answering.sends(text("still connected"), 200)
	ana.reads("ben", "still connected")

	c.Remove("ben")
	ringing.gets(msrp.StatusNoSession)
	late.gets(msrp.StatusNoSession)
}

func TestInviteeWhoDeclinesHasHadNoData(t *testing.T) {
	r := newRig(t)
	c := r.start(Spec{Data: true})
	ana, ben := r.texter("ana", sdp.Active).calls(c), r.texter("ben", sdp.Active)
	ben.connectsEarly(r.parse(c.Offer(party("ben"))), "unanswered")
	ana.sends(text("secret"), 200)
	c.Remove("ben")
	ben.gets(msrp.StatusNoSession)
	r.texter("cy", sdp.Active).calls(c).posts("next")
	ana.reads("cy", "next")
}

func TestLegThatHasNotJoinedHasNoVoiceOrFloor(t *testing.T) {
	r := newRig(t)
	c, ana, ben := r.twoInACall(Spec{})
	invitee, caller := r.talker("invitee", pcmu), r.talker("caller", pcmu)
	invitee.remote = r.parse(c.Offer(party("invitee")))
	caller.remote = r.parse(c.Answer(party("caller"), caller.local.Bytes()))
	loud := strings.Repeat("\x90\x10", 80)
	for _, k := range []*talker{caller, invitee} {
		k.signal(floor.Message{Type: floor.Request})
		k.say(loud)
	}
	r.counted("rtp", "stranger", 1)
	ana.press()
	ana.say("before they join")
	ben.hears("before they join")
	invitee.answers(c)
	c.Join("caller")
	ana.say("afterwards")
	invitee.hears("afterwards")
	caller.hears("afterwards")
}
