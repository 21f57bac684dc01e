package border

import (
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

func TestHeadersHoldNothingOfTheInside(t *testing.T) {
	r := newRig(t, rigOptions{terms: "headers: [X-Incident]"})
	req := with(alert("north", "south"), "Call-ID", "call-4711")
	for name, value := range map[string]string{
		"From": `"mcs1" <sip:cf@10.1.2.3>;tag=10.1.2.3`, "To": "<sip:pf@10.1.2.3>", "Contact": "<sip:cf@mcs1>",
		"Record-Route": "<sip:10.1.2.3;lr>", "Route": "<sip:10.1.2.3;lr>", "User-Agent": "mcs1", "X-Node": "mcs1",
		"P-Charging-Vector": "icid-value=1;icid-generated-at=10.1.2.3", "Call-Info": "<http://db.inside.lan/>",
		"Subject": "fire, says mcs1 (db.inside.lan, [fd00::7]:5060) in call-4711", "Event": "x;call-id=call-4711;at=10.1.2.3",
		"x-incident": "42 at 10.1.2.3", "tracestate": "v=mcs1",
		"Accept-Contact": `*;+g.3gpp.mcptt;+sip.instance="<sip:a@db.inside.lan>"`, "Feature-Caps": `*;+g.3gpp.atcf-path="<sip:atcf.inside.lan>"`,
		"Info-Package": `x;id="zz@db.inside.lan";uri="sip:db.inside.lan"`,
	} {
		req.Headers.Set(name, value)
	}
	secrets := []string{"10.1.2.3", "mcs1", "inside", "fd00", "4711", insideNet}
	got := r.server.passes(req, r.south)
	wantNone(t, got, secrets...)
	wantHeader(t, got, "Accept-Contact", `*;+g.3gpp.mcptt;+sip.instance="<sip:a@hidden>"`)
	if got.Headers.Get("X-Incident") != "42 at hidden" || !strings.HasPrefix(got.Headers.Get("Subject"), "fire, says ") {
		t.Errorf("too much is hidden in:\n%s", got)
	}

	in := r.south.send(alert("south", "north"))
	x := r.server.receives("MESSAGE")
	res := sip.NewResponse(x.Request, 302)
	res.Reason = "Moved to db.inside.lan"
	res.Headers.Add("Contact", "<sip:pf@10.1.2.3>")
	res.Headers.Add("Warning", `399 mcs1:5060 "187 mcs1 cannot reach 10.1.2.3:99 for `+x.Request.CallID()+`"`)
	res.SetBody(mc.TypeSDP, offer(serverIP, 4000))
	x.Respond(res)
	back := in.gets(302)
	wantNone(t, back, append(secrets, x.Request.CallID())...)
	wantHeader(t, back, "Warning", `399 north.example "187 hidden cannot reach hidden:99 for hidden"`)
}

func TestFailureInsideIsNotExplainedOutside(t *testing.T) {
	r := newRig(t, rigOptions{})
	r.server.Close()
	wantNone(t, r.south.send(alert("south", "north")).gets(503), insideNet)
}

const conferenceDocument = `<?xml version="1.0"?><!-- made on mcs1.inside.lan -->
<c:conference-info xmlns:c="urn:ietf:params:xml:ns:conference-info" entity="sip:g@north.example" version="1">
<c:conference-description><c:conf-uris><c:entry><c:uri>sip:session-7@10.1.2.3:5060</c:uri></c:entry></c:conf-uris>
<c:service-uris><c:entry><c:uri>http://mcs1.inside.lan/7</c:uri></c:entry></c:service-uris></c:conference-description>
<c:host-info><c:uris><c:entry><c:uri>sip:mcs1</c:uri></c:entry></c:uris></c:host-info>
<c:users><c:user entity="sip:eve@elsewhere.example"><c:endpoint entity="sip:eve@10.1.2.4;ob"><c:status>connected</c:status>
<c:call-info><c:sip><c:call-id>call-4711</c:call-id></c:sip></c:call-info><x:y xmlns:x="urn:example">kept</x:y></c:endpoint></c:user>
<c:user entity="sip:ana@north.example"><c:endpoint entity="phone.inside.lan"/></c:user></c:users></c:conference-info>`

func TestConferenceBodyHoldsNothingOfTheInside(t *testing.T) {
	r := newRig(t, rigOptions{})
	s := r.subscribe()
	notify := with(with(s.notifier.Request("NOTIFY"), "Event", "conference"), "Subscription-State", "active")
	notify.SetBody(mc.TypeConference, []byte(conferenceDocument))
	got := r.server.passes(notify, r.south)
	wantNone(t, got, "10.1.2.", "mcs1", "inside", "4711", "session-7")
	c := parse(t, got).Conference
	if c.Entity != id("g@north") || len(c.Users) != 2 || c.Users[0].ID != id("eve@elsewhere") || c.Users[0].Status != mc.Connected ||
		!strings.Contains(string(got.Body), `<x:y xmlns:x="urn:example">kept</x:y>`) {
		t.Errorf("too much is hidden in:\n%s", got.Body)
	}
}
