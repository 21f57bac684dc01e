package e2e

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip/floor"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/sip/sdp"
	"github.com/mcfed/mcfed/testbed/radio"
)

// patientFloor keeps the floor with a talker who is silent while a test looks at the others.
var patientFloor = withSettings("media: {floor: {end_of_media: 1m, talk_limit: 2m}}")

// onAir calls users and returns every leg, the caller's first, once each has heard from floor control.
func (b *bed) onAir(caller *radio.Radio, q radio.Request, names ...string) []*radio.Session {
	b.t.Helper()
	q.List = b.users(names...)
	s, err := caller.Call(b.ctx, q)
	b.ok(err)
	legs := []*radio.Session{s}
	for _, name := range names {
		legs = append(legs, b.leg(name, s))
	}
	for _, leg := range legs {
		b.until(leg, func(state radio.SessionState) bool { return state.Floor != "" })
	}
	return legs
}

// floorMessage waits for a leg's first floor message of a type.
func (b *bed) floorMessage(s *radio.Session, kind floor.Type) floor.Message {
	b.t.Helper()
	is := func(m floor.Message) bool { return m.Type == kind }
	all := b.until(s, func(state radio.SessionState) bool { return slices.ContainsFunc(state.FloorMessages, is) }).FloorMessages
	return all[slices.IndexFunc(all, is)]
}

// speaksTo has a user who holds the floor speak, and waits until the listeners have every frame.
func (b *bed) speaksTo(name string, talker *radio.Session, listeners ...*radio.Session) {
	b.t.Helper()
	const frames = 5
	want := map[*radio.Session]int{}
	for _, s := range listeners {
		if s != talker {
			want[s] = b.until(s, func(state radio.SessionState) bool { return state.Talker == b.id(name) }).Heard[b.id(name)] + frames
		}
	}
	b.ok(talker.Speak(b.ctx, frames))
	for s, n := range want {
		b.until(s, func(state radio.SessionState) bool { return state.Heard[b.id(name)] == n })
	}
}

func TestVoiceCrossesSystemsInEveryDirection(t *testing.T) {
	for _, codec := range []sdp.Codec{
		{Type: 104, Name: "AMR-WB", Rate: 16000, Params: "octet-align=1"}, {Type: 111, Name: "opus", Rate: 48000, Channels: 2},
		{Type: 8, Name: "PCMA", Rate: 8000}, {Name: "PCMU", Rate: 8000},
	} {
		t.Run(codec.Name, func(t *testing.T) {
			b := start(t, "", patientFloor...)
			names := []string{"ana", "ben", "carl", "fay"}
			legs := b.onAir(b.device("ana", func(o *radio.Options) { o.Codecs = []sdp.Codec{codec} }), radio.Request{}, names[1:]...)
			for i, leg := range legs {
				b.ok(leg.Press(b.ctx, 0))
				b.speaksTo(names[i], leg, legs...)
				b.ok(leg.ReleaseFloor(b.ctx))
				if state := leg.State(); !state.Codec.Same(codec) || state.Heard[b.id(names[i])] != 0 {
					t.Errorf("%s uses %v and heard %v", names[i], state.Codec, state.Heard)
				}
			}
		})
	}
}

func TestFloorQueueAndPreemptionAcrossSystems(t *testing.T) {
	b := start(t, "", patientFloor...)
	legs := b.onAir(b.Radio("ana"), radio.Request{}, "carl", "fay")
	ana, carl, fay := legs[0], legs[1], legs[2]
	b.ok(ana.Press(b.ctx, 1))
	granted := make(chan error, 1)
	go func() { granted <- carl.Press(b.ctx, 2) }()
	if m := b.floorMessage(carl, floor.QueueInfo); m.Position != 1 || m.QueuePriority != 2 {
		t.Errorf("carl was told %+v", m)
	}
	b.ok(fay.Press(b.ctx, 12))
	if m := b.floorMessage(ana, floor.Revoke); m.Cause != floor.RevokePreempted {
		t.Errorf("ana was told %+v", m)
	}
	b.speaksTo("fay", fay, legs...)
	b.ok(fay.Leave(b.ctx))
	b.ok(<-granted)
	b.speaksTo("carl", carl, ana)
}

func TestEmergencyCallerPreempts(t *testing.T) {
	b := start(t, "", patientFloor...)
	legs := b.onAir(b.Radio("ana"), radio.Request{Emergency: true}, "carl")
	b.ok(legs[1].Press(b.ctx, 5))
	b.ok(legs[0].Press(b.ctx, 0))
	if m := b.floorMessage(legs[1], floor.Revoke); m.Cause != floor.RevokePreempted || m.Indicator&floor.Emergency == 0 {
		t.Errorf("carl was told %+v", m)
	}
}

func TestImplicitRequestAndLateEntry(t *testing.T) {
	b := start(t, "", patientFloor...)
	ana := b.onAir(b.device("ana", func(o *radio.Options) { o.ImplicitRequest = true }), radio.Request{}, "ben")[0]
	b.floorMessage(ana, floor.Granted)
	_, err := ana.Modify(b.ctx, radio.Request{List: []mc.Entry{{URI: b.id("dora"), Method: "INVITE"}}})
	b.ok(err)
	b.speaksTo("ana", ana, b.leg("dora", ana))
}

func TestOnlyTheInitiatorTalksInABroadcast(t *testing.T) {
	b := start(t, "", patientFloor...)
	legs := b.onAir(b.Radio("ana"), radio.Request{Broadcast: true}, "carl")
	if err := legs[1].Press(b.ctx, 15); !errors.Is(err, radio.ErrDenied) {
		t.Errorf("carl's request ended with: %v", err)
	}
	b.ok(legs[1].Speak(b.ctx, 3))
	b.floorMessage(legs[1], floor.Revoke)
	b.ok(legs[0].Press(b.ctx, 0))
	if b.speaksTo("ana", legs[0], legs[1]); len(legs[0].State().Heard) != 0 {
		t.Errorf("ana heard %v", legs[0].State().Heard)
	}
}

func TestInviteeWithoutTheCodecIsReported(t *testing.T) {
	b := start(t, "")
	b.device("cleo", func(o *radio.Options) { o.Codecs = []sdp.Codec{{Type: 18, Name: "G729", Rate: 8000}} })
	s := b.call("ana", radio.Request{List: b.users("ben", "cleo")})
	b.ok(s.Subscribe(b.ctx))
	b.until(s, func(state radio.SessionState) bool {
		return slices.ContainsFunc(state.Conference.Users, func(u mc.ConferenceUser) bool {
			return u.ID == b.id("cleo") && u.State == "failed" && u.Status == mc.Disconnected
		})
	})
}

func TestUnusableOfferGets488(t *testing.T) {
	b := start(t, "")
	for _, offer := range []string{"not SDP", "v=0\r\nc=IN IP4 127.0.0.1\r\nm=audio 9 RTP/AVP 18\r\n"} {
		_, err := b.Radio("ana").Call(b.ctx, radio.Request{List: b.users("carl"), Edit: func(body *mc.Body) { body.SDP = []byte(offer) }})
		if r, ok := errors.AsType[*radio.Refusal](err); !ok || r.Status != 488 {
			t.Errorf("%q ended with: %v", offer, err)
		}
	}
	if invited := b.Radio("carl").Sessions(); len(invited) != 0 {
		t.Errorf("carl was invited %d times", len(invited))
	}
}

func TestNoMediaPortsGets503(t *testing.T) {
	// Room for the three ports of one call.
	b := start(t, "", withSettings("media: {ports: 15010-15013}")...)
	first := b.onAir(b.Radio("ana"), radio.Request{}, "ben")
	q := radio.Request{List: b.users("ben")}
	_, err := b.Radio("bea").Call(b.ctx, q)
	if r, ok := errors.AsType[*radio.Refusal](err); !ok || r.Status != 503 {
		t.Fatalf("the second call ended with: %v", err)
	}
	b.ok(first[0].Release(b.ctx))
	b.ok(first[1].WaitEnded(b.ctx))
	for err != nil && b.ctx.Err() == nil { // the ports come back just after the last BYE
		_, err = b.Radio("bea").Call(b.ctx, q)
	}
	b.ok(err)
}

func TestD13ShortDataInBothConnectionRoles(t *testing.T) {
	for _, role := range []sdp.Setup{sdp.Active, sdp.Passive} {
		t.Run(string(role), func(t *testing.T) {
			b := start(t, "")
			ana := b.device("ana", func(o *radio.Options) { o.DataRole = role })
			cleo := b.device("cleo", func(o *radio.Options) { o.DataRole = role })
			s, err := ana.Call(b.ctx, radio.Request{Service: mc.Data, List: b.users("ben", "cleo", "fay")})
			b.ok(err)
			far, err := cleo.WaitSession(b.ctx, mc.Data, s.Group())
			b.ok(err)
			legs := map[string]*radio.Session{"ana": s, "cleo": far, "ben": b.leg("ben", s), "fay": b.leg("fay", s)}
			for name, leg := range legs {
				sent := radio.ShortData{From: b.id(name), Text: strings.Repeat("Zürich <&> -------\r\n", 1000) + name}
				id, err := leg.SendData(b.ctx, sent.Text)
				b.ok(err)
				b.until(leg, func(state radio.SessionState) bool { return len(state.Delivered[id]) == len(legs)-1 })
				for _, other := range legs {
					if slices.Contains(other.State().Messages, sent) == (other == leg) {
						t.Errorf("%s's message went to the wrong users", name)
					}
				}
			}
		})
	}
}

func TestAUserWhoRejoinsSharesThePartnersStream(t *testing.T) {
	b := start(t, "", patientFloor...)
	legs := b.onAir(b.Radio("ana"), radio.Request{}, "carl", "dora")
	b.ok(legs[1].Leave(b.ctx))
	again, err := legs[1].Rejoin(b.ctx)
	b.ok(err)
	if offers := b.between(mc.NameRejoin); len(offers) != 1 || !strings.Contains(string(offers[0].SDP), "a=mcfed-copy:") {
		t.Errorf("the rejoin named no seat: %+v", offers)
	}
	b.until(again, func(state radio.SessionState) bool { return state.Floor != "" })
	b.ok(legs[0].Press(b.ctx, 0))
	b.speaksTo("ana", legs[0], again, legs[2])
}
