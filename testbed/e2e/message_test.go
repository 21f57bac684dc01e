package e2e

import (
	"strings"
	"testing"

	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

func TestTheAPISendsOneMessageAcrossSystems(t *testing.T) {
	b, north, _ := startWithAPI(t)
	out, err := north.Send(b.ctx, api.Message{User: "ana", Text: "Stop before the tunnel", Criteria: "tunnel, role:medic"})
	if b.ok(err); out.Reached != 3 || len(out.Results) != 2 || len(out.Warnings) > 0 {
		t.Errorf("Ben, Carl and Fay should have it: %+v", out)
	}
	b.untilGroups(north, noGroups)

	out, err = north.Send(b.ctx, api.Message{User: "ana", Text: "Call me", Users: []string{"ben", "cleo@south.example"}})
	if b.ok(err); out.Reached != 1 || len(out.LeftOut) != 1 || out.LeftOut[0].Domain != "south.example" {
		t.Errorf("Cleo's radio is off: %+v", out)
	}
	if _, err = north.Send(b.ctx, api.Message{User: "ana", Text: " ", Users: []string{"ben"}}); err == nil || !strings.Contains(err.Error(), "text: is missing") {
		t.Errorf("an empty text gave %v", err)
	}
}

func TestAPhonesTextToAUserIsShortDataAndNoCommand(t *testing.T) {
	b, tess := withPhone(t, "alert, data")
	write := func(name, text string, status int) {
		req := sip.NewRequest("MESSAGE", b.id(name), tess.user, b.id(name))
		req.SetBody(mc.TypeText, []byte(text))
		tess.do(req, status)
	}
	write("carl", "alert tunnel", 200)
	write("cleo", "are you there?", 480)
	tess.shows(`"are you there?" was NOT sent to cleo`)
	if asked := b.between(mc.NameGetUserlist); len(asked) > 0 {
		t.Errorf("the text raised an alert: %+v", asked[0].Info)
	}
}
