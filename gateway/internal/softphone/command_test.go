package softphone

import (
	"math"
	"reflect"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

func TestCommandsBecomeMCRequests(t *testing.T) {
	r := newRig(t)
	r.alerted(fire)
	command := func(c mc.Command) mc.Ext { return mc.Ext{Command: c} }
	for _, c := range []struct {
		text  string
		want  mc.Info
		list  []mc.Entry
		reply string
	}{
		{text: "Modify role:medic; now two trains", reply: "is now for: role:medic",
			want: mc.Info{RequestURI: fire, Alert: mc.True, Type: mc.ModifyAlert, Criteria: "role:medic", AdditionalInfo: "now two trains"}},
		{text: "/call", reply: "has started", want: mc.Info{RequestURI: fire, AlertGroup: mc.True, Ext: command(mc.CommandStartCall)}},
		{text: " emergency  tunnel\r\n", want: mc.Info{Criteria: "tunnel", Emergency: mc.True, Ext: command(mc.CommandStartCall)}},
		{text: "data ana@north.example, sip:carl@south.example", want: mc.Info{Service: mc.Data, Ext: command(mc.CommandStartData)},
			list: []mc.Entry{{URI: ana}, {URI: "sip:carl@south.example"}}},
		{text: "Cancel.", reply: "You have cancelled", want: mc.Info{RequestURI: fire, Alert: mc.False, OriginatedBy: ana}},
		{text: `alert org:"A;B"; smoke; <heat>`, reply: "is raised", want: mc.Info{Alert: mc.True, Criteria: `org:"A;B"`, AdditionalInfo: "smoke; <heat>"}},
		{text: "cancel Alert " + tag(flood), want: mc.Info{RequestURI: flood, Alert: mc.False}},
	} {
		r.write(c.text)
		x, body := r.submitted("MESSAGE")
		if c.want.ClientID = clientID(tess); c.want.Service == "" {
			c.want.Service = mc.PTT
		}
		if !reflect.DeepEqual(*body.Info, c.want) || !reflect.DeepEqual(body.List, c.list) {
			t.Errorf("%q became %+v, %+v", c.text, *body.Info, body.List)
		}
		grant(x, flood, nil)
		r.shown(c.reply)
	}
}

func TestAWrongCommandGetsHelpAndDoesNothing(t *testing.T) {
	r := newRig(t)
	for text, reply := range map[string]string{
		"cancle":                 `Did you mean "cancel"?`,
		"good morning":           "The commands are alert, modify",
		"alert":                  "as in: alert near:2km",
		"alert ; fire":           "as in: alert near:2km",
		"cancel":                 "You are in no alert",
		"cancel the ambulance":   "Nothing was done",
		"cancel call":            "Nothing was done",
		"end call.":              "You are in no call",
		"who data session #1a2b": "You are in no data session #1a2b",
		"modify role:medic":      "You are in no alert or call or data session",
		"call":                   "as in: call role:medic",
		"data tunnel; hello":     "send TEXT",
		"call #1a2b tunnel":      "not both",
		"send hello":             "To start one, send: data WHO",
		"leave":                  "hang up",
		"position 46,52":         "decimal degrees",
		"position 46,52 8,61":    "decimal degrees",
		"position north 8":       "decimal degrees",
		"position 146.52 8.61":   "146.52",
		"position NaN 8.61":      "NaN",
		"status":                 "You are in no alert, call or data session.\nYour position is not known",
		strings.Repeat("ü", 99):  `…" is not a command`,
	} {
		r.write(text)
		if got := r.shown(); !strings.Contains(got, reply) {
			t.Errorf("%q got the reply %q, without %q", text, got, reply)
		}
	}
	r.write("?")
	r.shown("alert WHO; NOTE")
	r.shown("(2/2)", "or a label: tunnel")
	if len(r.up) > 0 {
		t.Errorf("the server got:\n%s", (<-r.up).Request)
	}
}

func TestRefusalsAndUnreachedPartnersAreTold(t *testing.T) {
	r := newRig(t)
	r.write("alert rol:medic")
	x, _ := r.submitted("MESSAGE")
	deny(x, mc.WarnNoParticipants, `did you mean "role"?`)
	r.shown("NO ALERT was raised", `did you mean "role"?`)

	r.write("alert tunnel")
	x, _ = r.submitted("MESSAGE")
	res := sip.NewResponse(x.Request, 200)
	mc.AddWarning(res, "south.example", mc.PTT, 0, "north.example was not reached")
	(&mc.Body{Info: &mc.Info{CallingGroup: fire}}).Attach(res)
	x.Respond(res)
	r.shown("is raised", "But: north.example was not reached")

	r.write("cancel")
	x, _ = r.submitted("MESSAGE")
	deny(x, mc.WarnUnknownGroup, "")
	r.shown("Not cancelled")
	r.write("status")
	r.shown("in no alert")
}

func TestSeveralAlertsNeedATagAndOutliveARestart(t *testing.T) {
	r := newRig(t)
	r.alerted(fire)
	r.alerted(flood)
	r.write("status")
	r.shown(tag(fire), tag(flood))
	r.restart()
	r.write("cancel")
	r.shown("Say which", tag(fire)+" from ana@north.example", tag(flood))
	r.write("cancel " + strings.ToUpper(tag(fire)))
	if _, body := r.submitted("MESSAGE"); body.Info.RequestURI != fire {
		t.Errorf("%s was cancelled", body.Info.RequestURI)
	}
}

const pidfLO = `<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10" xmlns:gml="http://www.opengis.net/gml" entity="sip:tess@south.example">
<tuple id="t"><status><gp:geopriv><gp:location-info><gml:Point srsName="urn:ogc:def:crs:EPSG::4326"><gml:pos>-33.85 -70.64</gml:pos></gml:Point></gp:location-info></gp:geopriv></status></tuple></presence>`

func TestPositions(t *testing.T) {
	r := newRig(t)
	reported := func() {
		t.Helper()
		x, body := r.submitted("MESSAGE")
		if p := body.Location; p == nil || math.Abs(p.Lat+33.85) > 1e-4 || math.Abs(p.Lon+70.64) > 1e-4 {
			t.Fatalf("the server got %+v", p)
		}
		x.Reply(200)
	}
	for _, text := range []string{"position -33.85 -70.64", "position -33.85, -70.64", "geo:-33.85,-70.64,520;u=35"} {
		r.write(text)
		reported()
		r.shown("geo:-33.85000,-70.64000")
	}
	p := r.fromPhone(phoneRequest("MESSAGE", tess, mc.TypePresence, pidfLO))
	reported()
	r.expect(p, 200)

	both := phoneRequest("MESSAGE", tess, "", "")
	mc.Join(both, []mc.Part{{Type: mc.TypeText, Data: []byte("alert near:1km")}, {Type: mc.TypePresence, Data: []byte(pidfLO)}})
	r.fromPhone(both)
	reported()
	if _, body := r.submitted("MESSAGE"); body.Info.Criteria != "near:1km" {
		t.Errorf("after the position came %+v", body.Info)
	}
}

func TestWhatPhonesSendByThemselves(t *testing.T) {
	r := newRig(t)
	const envelope = "From: <sip:tess@south.example>\r\nNS: imdn <urn:ietf:params:imdn>\r\n\r\nContent-Type: "
	compressed := phoneRequest("MESSAGE", ana, "message/imdn+xml", "x\x9c\x03")
	compressed.Headers.Set("Content-Encoding", "deflate")
	for req, status := range map[*sip.Message]int{
		compressed: 200,
		phoneRequest("MESSAGE", tess, "Application/IM-isComposing+xml; charset=utf-8", "<isComposing/>"): 200,
		phoneRequest("MESSAGE", tess, "message/cpim", envelope+"message/imdn+xml\r\n\r\n<imdn/>"):        200,
		phoneRequest("MESSAGE", tess, "image/png", "PNG"):                                                415,
		phoneRequest("MESSAGE", tess, mc.TypePresence, "<presence"):                                      400,
		phoneRequest("SUBSCRIBE", ana, "", ""):                                                           489,
		phoneRequest("REFER", ana, "", ""):                                                               405,
	} {
		r.expect(r.fromPhone(req), status)
	}
	r.expect(r.fromPhone(phoneRequest("MESSAGE", tess, "message/cpim", envelope+"text/plain\r\nContent-Length: 6\r\n\r\nstatus")), 200)
	r.shown("You are in no alert") // and nothing before it
}

func FuzzCommand(f *testing.F) {
	for _, seed := range []string{"", "alert near:2km; x", "cancel #1a2b", "geo:1,2;u=3", "position 1e400 -0", `call a@b "`, "\xff\xfe"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		o, err := parse(text)
		if err == nil && o.word == "" {
			t.Errorf("%q is neither a command nor an error", text)
		}
		who, _ := cutNote(o.rest)
		if body := audience(who); body.List != nil && body.Info.Criteria != "" {
			t.Errorf("%q is both a list and criteria", who)
		}
		if p, err := parsePosition(o.rest); err == nil && !(math.Abs(p.Lat) <= 90 && math.Abs(p.Lon) <= 180) {
			t.Errorf("%q is the position %+v", o.rest, p)
		}
		if shown := quoted(text); strings.ContainsAny(shown, "\x1b\r\x00") || strings.Count(shown, "\n") != strings.Count(shown, "\n  ") {
			t.Errorf("%q is shown as %q", text, shown)
		}
	})
}
