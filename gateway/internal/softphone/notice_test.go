package softphone

import (
	"fmt"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/sip/sds"
)

func TestNoticesAsText(t *testing.T) {
	r := newRig(t)
	signalling, payload, err := sds.NewText(ana, "\x1b[2Jclear", time.Now()).Marshal()
	r.ok(err)
	var crowd []string
	for i := range 25 {
		crowd = append(crowd, fmt.Sprintf("sip:u%d@a", i))
	}
	for _, c := range []struct {
		body mc.Body
		want string
	}{
		{
			mc.Body{Location: &mc.Location{Lat: -45, Lon: -90}, Info: &mc.Info{
				Alert: mc.True, Alias: "sip:control-1@north.example", Org: "Rail", Criteria: "role:medic", AdditionalInfo: "Smoke <b>\nPosition: geo:0,0",
			}},
			"EMERGENCY ALERT TAG from ana@north.example (control-1, Rail)\nPosition: geo:-45.00001,-89.99999\nNote: Smoke <b>\n  Position: geo:0,0\nFor: role:medic",
		},
		{mc.Body{Info: &mc.Info{Alert: mc.False}}, "Alert TAG from ana@north.example is cancelled"},
		{mc.Body{Info: &mc.Info{Alert: mc.False, OriginatedBy: tess}}, "Alert TAG from tess@south.example is cancelled by ana@north.example."},
		{
			mc.Body{Info: &mc.Info{Participants: []string{ana, tess}, Unacknowledged: []string{tess}}},
			"Alert TAG has 2 participants: ana@north.example, tess@south.example\nNot acknowledged: tess@south.example",
		},
		{mc.Body{Info: &mc.Info{Participants: crowd}}, "u19@a and 5 more"},
		{mc.Body{Signalling: signalling, Payload: payload, Info: &mc.Info{Service: mc.Data}}, "Data from ana@north.example:  [2Jclear"},
	} {
		c.body.Info.CallingGroup, c.body.Info.CallingUser = fire, ana
		r.expect(r.toPhone(serverRequest("MESSAGE", &c.body)), 200)
		r.shown(strings.ReplaceAll(c.want, "TAG", tag(fire)))
	}
}

func TestOnlyThePhoneAcknowledgesAnAlert(t *testing.T) {
	r := newRig(t)
	r.status.Store(480)
	r.expect(r.toPhone(serverRequest("MESSAGE", &mc.Body{Info: &mc.Info{Alert: mc.True, CallingGroup: fire, CallingUser: ana}})), 480)
}

func TestAnAlertIsShownThoughItCannotBeRemembered(t *testing.T) {
	r := newRig(t)
	r.runtime.Close()
	r.alerted(fire)
	r.expect(r.fromPhone(phoneRequest("MESSAGE", tess, mc.TypeText, "cancel")), 503)
	r.shown(`"cancel" may NOT have been carried out`)
}

func TestSplitKeepsEveryCharacter(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := strings.Repeat(rapid.StringOfN(rapid.RuneFrom([]rune("aö€😀 ")), 1, 12, -1).Draw(t, "words"), rapid.IntRange(1, 120).Draw(t, "times"))
		parts, whole := split(text), ""
		for i, part := range parts {
			if !utf8.ValidString(part) || len(part) > partSize+len("(16/16) ") {
				t.Fatalf("part %d is %q", i, part)
			}
			whole += strings.TrimPrefix(part, fmt.Sprintf("(%d/%d) ", i+1, len(parts)))
		}
		if whole != text {
			t.Fatalf("%q became %q", text, whole)
		}
	})
	if parts := split(strings.Repeat("x", maxParts*partSize+7)); len(parts) != maxParts || !strings.HasSuffix(parts[maxParts-1], "[7 more bytes are not shown]") {
		t.Errorf("%d parts, the last %q", len(parts), parts[len(parts)-1])
	}
}
