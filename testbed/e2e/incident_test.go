package e2e

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/radio"
)

// untilText reads something again at each event, until its lines hold all that are wanted.
func (b *bed) untilText(c *api.Client, read func() ([]string, error), wanted ...string) {
	b.t.Helper()
	var lines []string
	passed := errors.New("passed")
	err := c.Events(b.ctx, func(api.Event) (err error) {
		if lines, err = read(); err == nil && !slices.ContainsFunc(wanted, func(w string) bool { return !slices.Contains(lines, w) }) {
			return passed
		}
		return nil
	})
	if !errors.Is(err, passed) {
		b.t.Fatalf("%v; wanted\n%s\nin\n%s", err, strings.Join(wanted, "\n"), strings.Join(lines, "\n"))
	}
}

func shortName(id string) string {
	name, _, _ := strings.Cut(strings.TrimPrefix(id, "sip:"), "@")
	return name
}

// untilRecord waits for lines of a timeline. Each entry is there as "USER: WORDS", and again with "by NAME" and with "(WHY)".
func (b *bed) untilRecord(c *api.Client, group string, wanted ...string) (d api.IncidentDetail) {
	b.t.Helper()
	b.untilText(c, func() (lines []string, err error) {
		d, err = c.Incident(b.ctx, group, 0)
		for _, e := range d.Timeline {
			for _, user := range append(e.Users, "") {
				line := strings.TrimPrefix(shortName(user)+": "+e.Says, ": ")
				lines = append(lines, line, line+" by "+shortName(e.By), line+" ("+e.Why+")")
			}
		}
		return append(lines, fmt.Sprintf("number %d, ended %t", d.Number, !d.Ended.IsZero())), err
	}, wanted...)
	return d
}

func TestAnIncidentIsRecordedInBothSystems(t *testing.T) {
	b, north, south := startWithAPI(t)
	ana := b.Radio("ana")
	raised, err := ana.RaiseAlert(b.ctx, radio.Request{Criteria: "tunnel, role:medic", AdditionalInfo: "Tunnel <fire>"})
	b.ok(err)
	group := raised.Group
	b.untilRecord(north, group, "The alert began by ana", "ben: Acknowledged the alert", "carl: Acknowledged the alert", "Answer of south.example: ok")

	call := b.call("ana", radio.Request{Group: group, Emergency: true})
	b.joined(call, 4)
	carl := b.leg("carl", call)
	b.until(carl, func(s radio.SessionState) bool { return s.Floor != "" })
	b.untilRecord(south, group, "The emergency call began", "carl: Joined the call")
	b.ok(carl.Leave(b.ctx))
	b.untilRecord(north, group, "The emergency call began by ana", "carl: Left the call (hung up)")
	b.ok(call.Release(b.ctx))

	_, err = ana.ModifyAlert(b.ctx, radio.Request{Group: group, Criteria: "tunnel, role:driver", AdditionalInfo: "Drivers only"})
	b.ok(err)
	b.untilRecord(north, group, "dora: Acknowledged the alert", "carl: Out of the alert")
	_, err = ana.CancelAlert(b.ctx, radio.Request{Group: group})
	b.ok(err)

	here := b.untilRecord(north, group, "number 1, ended true", "Text: Tunnel <fire>", "Text: Drivers only by ana", "Criteria: tunnel, role:driver by ana",
		"The call ended by ana", "ben: Taken out of the alert, not acknowledged (the criteria changed)", "The alert ended by ana")
	there := b.untilRecord(south, group, "number 1, ended true", "Text: Tunnel <fire>", "Text: Drivers only", "carl: Acknowledged the alert",
		"carl: Left the call (hung up)", "carl: Taken out of the alert, not acknowledged (the criteria changed)", "dora: Out of the alert")
	for _, d := range []api.IncidentDetail{here, there} {
		if d.Initiator != b.id("ana") || d.Urgency != federation.Emergency || d.Incomplete || d.TraceID != here.TraceID || here.TraceID == "" {
			t.Errorf("the record has %+v", d.Incident)
		}
	}
	if here.Position == nil || there.People != 2 || there.Part != api.AsPartner {
		t.Errorf("north has %+v, and south %+v", here.Incident, there.Incident)
	}
	for user, want := range map[string]int{"carl": 1, "emil": 0, "ben@north.example": 0} {
		if page, err := south.Incidents(b.ctx, api.IncidentQuery{User: user, Text: "tunnel <FIRE"}); err != nil || len(page.Incidents) != want {
			t.Errorf("south finds %+v for %s, %v", page, user, err)
		}
	}
}

func TestTheRecordSaysWhoTalkedAndTellsTwoUsesOfAnIDApart(t *testing.T) {
	b, north, south := startWithAPI(t)
	const group = "sip:mine@north.example"
	for number := 1; number <= 2; number++ {
		_, err := b.Radio("ana").RaiseAlert(b.ctx, radio.Request{Group: group, List: b.users("carl"), AdditionalInfo: fmt.Sprint("Use ", number)})
		b.ok(err)
		b.untilRecord(south, group, fmt.Sprint("Text: Use ", number), "carl: Acknowledged the alert, by list", fmt.Sprintf("number %d, ended false", number))
		_, err = b.Radio("ana").CancelAlert(b.ctx, radio.Request{Group: group})
		b.ok(err)
		b.untilRecord(north, group, "carl: Out of the alert", "ana: Out of the alert", fmt.Sprintf("number %d, ended true", number))
	}

	legs := b.onAir(b.Radio("ana"), radio.Request{Priority: 1}, "carl")
	_ = legs[0].ReleaseFloor(b.ctx) // whether or not the set-up gave it
	b.until(legs[1], func(s radio.SessionState) bool { return s.Talker == "" })
	b.ok(legs[1].Talk(b.ctx, 2))
	b.ok(legs[0].Release(b.ctx))
	d := b.untilRecord(north, legs[0].Group(), "number 1, ended true")
	if !slices.ContainsFunc(d.Timeline, func(e api.IncidentEntry) bool { return e.What == api.Talked && e.Users[0] == b.id("carl") }) || d.Participants[1].Talks != 1 {
		t.Errorf("the record has %+v", d)
	}
}

func TestTheRecordMarksWhatWasDoneWithTheToken(t *testing.T) {
	b, north, _ := startWithAPI(t)
	alert, err := north.Start(b.ctx, api.Start{User: "ana", Kind: federation.Alert, Users: []string{"ben"}})
	b.ok(err)
	_, err = b.Radio("ana").CancelAlert(b.ctx, radio.Request{Group: alert.Group})
	b.ok(err)
	for _, e := range b.untilRecord(north, alert.Group, "The alert began by ana", "The alert ended by ana").Timeline {
		if e.ByToken != (e.By != "" && e.TraceID == alert.TraceID) {
			t.Errorf("the timeline has %+v", e)
		}
	}
}

func TestAPartnerTellsUsersWhoWereAddedByNameFromThoseWhoMatch(t *testing.T) {
	b, north, south := startWithAPI(t)
	call, err := north.Start(b.ctx, api.Start{User: "ana", Kind: federation.Call, Criteria: "tunnel, role:medic"})
	b.ok(err)
	b.untilRecord(south, call.Group, "carl: Joined the call")
	_, err = north.Modify(b.ctx, call.Group, api.Modify{User: "ana", Add: []string{b.id("dora")}})
	b.ok(err)
	if d := b.untilRecord(south, call.Group, "dora: Joined the call, by list"); d.Participants[0].Reason != federation.ByCriteria {
		t.Errorf("the participants are %+v", d.Participants)
	}
}

func TestAPartnersOpenIncidentShowsAlthoughTheRecordIsOff(t *testing.T) {
	b, north, south := startWithAPI(t, withSettings("record: {enabled: false}")...)
	out, err := north.Start(b.ctx, api.Start{User: "ana", Kind: federation.Alert, Criteria: "tunnel, role:medic", Info: "Tunnel fire"})
	b.ok(err)
	_, err = b.Radio("carl").WaitAlert(b.ctx, out.Group)
	b.ok(err)
	_, err = north.Start(b.ctx, api.Start{User: "ana", Kind: federation.Call, Group: out.Group, Urgency: federation.Emergency})
	b.ok(err)
	_, err = b.Radio("carl").WaitSession(b.ctx, mc.PTT, out.Group)
	b.ok(err)
	b.untilText(south, func() ([]string, error) {
		g, err := south.Group(b.ctx, out.Group)
		lines := []string{fmt.Sprintln(g.Kinds, g.Urgency, shortName(g.Initiator), g.Members)}
		if g.Alert != nil {
			lines = append(lines, g.Alert.Info)
		}
		for _, p := range g.Participants {
			lines = append(lines, fmt.Sprintf("%s %s %s", shortName(p.ID), p.Kind, p.State))
		}
		return lines, err
	}, "[alert call] emergency ana 1\n", "Tunnel fire", "carl alert alerted", "carl call joined")
	for _, c := range []*api.Client{north, south} {
		page, err := c.Incidents(b.ctx, api.IncidentQuery{})
		b.ok(err)
		if _, err := c.Incident(b.ctx, out.Group, 0); !page.Off || len(page.Incidents) != 0 || err == nil || !strings.Contains(err.Error(), "record.enabled") {
			t.Errorf("got %+v and %v", page, err)
		}
	}
}

func TestMessagesAreRecordedUnlessTheyAreToOneUser(t *testing.T) {
	b, north, south := startWithAPI(t)
	_, err := north.Send(b.ctx, api.Message{User: "ana", Text: "Only for you", Users: []string{"ben"}})
	b.ok(err)
	alert, err := north.Start(b.ctx, api.Start{User: "ana", Kind: federation.Alert, Users: []string{"carl@south.example"}})
	b.ok(err)
	b.untilRecord(north, alert.Group, "carl: Acknowledged the alert, by list")
	_, err = north.Send(b.ctx, api.Message{User: "ana", Text: "Use the east portal", Group: alert.Group})
	b.ok(err)
	b.untilRecord(north, alert.Group, "A message was sent to the group; users who took it: 1 by ana")
	b.untilRecord(south, alert.Group, "carl: Took a message by ana")

	sent, err := north.Send(b.ctx, api.Message{User: "ana", Text: "Stop", Criteria: "role:driver"})
	b.ok(err)
	b.untilRecord(north, sent.Group, "The message began by ana", "bea: Took the message", "number 1, ended true")
	b.untilRecord(south, sent.Group, "dora: Took the message", "number 1, ended true")
	if page, err := north.Incidents(b.ctx, api.IncidentQuery{}); err != nil || len(page.Incidents) != 2 {
		t.Errorf("north has %+v, %v", page, err)
	}
}
