package radio

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip/floor"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/sip/sdp"
)

// facing returns two sessions whose media goes straight to each other.
func facing(t *testing.T, service mc.Service, answerer Options) (a, b *Session) {
	t.Helper()
	session := func(id string, o Options) *Session {
		o.ID, o.Media = id, true
		r := &Radio{opts: o, ip: netip.MustParseAddr("127.0.0.1")}
		r.life, r.end = context.WithCancel(t.Context())
		t.Cleanup(r.Close)
		s, err := r.newSession(id, SessionState{Service: service, Phase: Connected})
		if err != nil {
			t.Fatal(err)
		}
		return s
	}
	a, b = session("sip:ana@a.example", Options{}), session("sip:ben@b.example", answerer)
	answer, err := b.media.answer(a.media.offer())
	if err == nil {
		err = a.media.accept(answer)
	}
	if err != nil {
		t.Fatal(err)
	}
	return a, b
}

func TestShortDataInBothConnectionRoles(t *testing.T) {
	for _, role := range []sdp.Setup{sdp.Active, sdp.Passive} {
		ctx, text := patient(t), strings.Repeat("chunks ", 1000)
		ana, ben := facing(t, mc.Data, Options{DataRole: role})
		id, err := ana.SendData(ctx, text)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := ana.Wait(ctx, func(s SessionState) bool { return slices.Equal(s.Delivered[id], []string{ben.radio.ID()}) }); err != nil {
			t.Fatal(err)
		}
		if got := ben.State().Messages; !slices.Equal(got, []ShortData{{ana.radio.ID(), text}}) || ben.media.(*data).active != (role == sdp.Active) {
			t.Errorf("%s: ben received %.60v", role, got)
		}
	}
}

func TestSpeechNamesItsSpeaker(t *testing.T) {
	ctx := patient(t)
	ana, ben := facing(t, mc.PTT, Options{})
	if err := ana.Speak(ctx, 3); err != nil {
		t.Fatal(err)
	}
	if state, err := ben.Wait(ctx, func(s SessionState) bool { return s.Heard[ana.radio.ID()] == 3 }); err != nil {
		t.Errorf("%v: %v", err, state.Heard)
	}
	if got := speakerOf(toneOf("sip:" + strings.Repeat("a", markSize))); got != "" {
		t.Errorf("a long ID came out as %q", got)
	}
}

// The second radio stands in for the server, by sending what the test says.
func TestFloorRequests(t *testing.T) {
	ctx := patient(t)
	ana, server := facing(t, mc.PTT, Options{})
	seen := 0
	await := func(kind floor.Type, answers ...floor.Message) {
		t.Helper()
		state, err := server.Wait(ctx, func(s SessionState) bool {
			return slices.ContainsFunc(s.FloorMessages[seen:], func(m floor.Message) bool { return m.Type == kind })
		})
		if err != nil {
			t.Fatalf("no %s: %v", kind, err)
		}
		seen = len(state.FloorMessages)
		for _, m := range answers {
			v := server.media.(*voice)
			v.send(m, v.controlPeer)
		}
	}
	outcome := make(chan error, 1)
	press := func() { outcome <- ana.Press(ctx, 0) }

	go press()
	await(floor.Request) // lost
	await(floor.Request, floor.Message{Type: floor.Deny, Cause: floor.DenyReceiveOnly})
	if err := <-outcome; !errors.Is(err, ErrDenied) {
		t.Fatalf("got %v", err)
	}
	go press()
	await(floor.Request, floor.Message{Type: floor.QueueInfo, Position: 1}, floor.Message{Type: floor.Granted, WantAck: true})
	if err := <-outcome; err != nil {
		t.Fatal(err)
	}
	await(floor.Ack, floor.Message{Type: floor.Revoke, Cause: floor.RevokePreempted})
	await(floor.Release)
}
