package border

import (
	"bytes"
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/gateway/internal/audit"
	"github.com/mcfed/mcfed/gateway/internal/border/screen"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

func TestMessagesCrossBothWays(t *testing.T) {
	for _, transport := range []string{sip.TCP, sip.UDP} {
		t.Run(transport, func(t *testing.T) {
			r := newRig(t, rigOptions{transport: transport})
			out := alert("north", "south")
			got := r.server.passes(out, r.south)
			if got.URI != "sip:mcptt-pf@south.example" || !bytes.Equal(got.Body, out.Body) || got.CallID() == out.CallID() {
				t.Errorf("sent:\n%s\nreceived:\n%s", out, got)
			}
			wantHeader(t, got, "Max-Forwards", "69")
			wantHeader(t, got, "P-Asserted-Identity", "<sip:mcptt-cf@north.example>")
			if !mc.HasFeatureTags(got, mc.PTT) {
				t.Errorf("the feature tags are lost:\n%s", got)
			}
			in := r.south.send(alert("south", "north"))
			x := r.server.receives("MESSAGE")
			res := sip.NewResponse(x.Request, 403)
			mc.AddWarning(res, "north.example", mc.PTT, mc.WarnMayNotParticipate, "")
			x.Respond(res)
			in.gets(403)
			e := r.lastDecision()
			if e.Decision != audit.Relayed || e.Direction != "inbound" || e.Partner != "south.example" || e.Procedure != "alert" ||
				e.Group != id("g@south") || e.Caller != id("ana@south") || e.Status != 403 || e.Warning != 188 || e.CallID != in.Request.CallID() {
				t.Errorf("the audit log has %+v", e)
			}
		})
	}
}

func TestUnknownBodiesAndElementsPassUnchanged(t *testing.T) {
	r := newRig(t, rigOptions{terms: "allow: [video, prearranged], location: false"})
	const info = `<v:mcvideoinfo xmlns:v="urn:3gpp:ns:mcvideoInfo:1.0"><!-- kept --><v:mcvideo-Params>` +
		`<v:session-type>prearranged</v:session-type><x:key xmlns:x="urn:example" a='1'>k&amp;</x:key></v:mcvideo-Params></v:mcvideoinfo>`
	binary := []byte("\x00\r\n \xff\r\n\r\n")
	parts := []mc.Part{{Type: "application/vnd.3gpp.mcvideo-info+xml", Data: []byte(info)}, {Type: "application/vnd.example", Data: binary}}
	req := mcRequest("MESSAGE", "cf@north", "pf@south", mc.Body{})
	mc.Join(req, parts)
	if got := r.server.passes(req, r.south); !bytes.Equal(got.Body, req.Body) {
		t.Errorf("the body became:\n%s", got.Body)
	}
	// They are unchanged too when another part is taken out.
	req = mcRequest("MESSAGE", "cf@north", "pf@south", mc.Body{})
	mc.Join(req, append(parts, (&mc.Body{Location: &mc.Location{Lat: 1}}).Parts()...))
	got, err := mc.Split(r.server.passes(req, r.south))
	if err != nil || len(got) != 2 || string(got[0].Data) != info || !bytes.Equal(got[1].Data, binary) {
		t.Errorf("the parts became %q (%v)", got, err)
	}
}

func TestRoutingAndPSIMapping(t *testing.T) {
	r := newRig(t, rigOptions{
		top:   "psi: {mcptt_pf: 'sip:pf@mcs1.inside.lan', mcptt_cf: 'sip:cf@mcs1.inside.lan'}",
		terms: "psi: {mcptt_pf: 'sip:term@mc.south.net', mcptt_cf: 'sip:ctl@mc.south.net'}",
	})
	for _, uri := range []string{"sip:mcptt-pf@south.example", "sip:term@mc.south.net", "sip:SOUTH.example", "sip:border@" + insideNet + "1"} {
		req := with(alert("north", "south"), "P-Asserted-Identity", "<sip:cf@mcs1.inside.lan>")
		req.URI = uri
		got := r.server.passes(req, r.south)
		if wantHeader(t, got, "P-Asserted-Identity", "<sip:mcptt-cf@north.example>"); got.URI != "sip:term@mc.south.net" {
			t.Errorf("%s became %s", uri, got.URI)
		}
	}
	for _, uri := range []string{"sip:mcptt-pf@north.example;maddr=192.0.2.1", "sip:127.0.20.1:5060"} {
		req := with(alert("south", "north"), "P-Asserted-Identity", "<sip:ctl@mc.south.net>")
		req.URI = uri
		got := r.south.passes(req, r.server)
		if wantHeader(t, got, "P-Asserted-Identity", "<sip:mcptt-cf@south.example>"); got.URI != "sip:pf@mcs1.inside.lan" {
			t.Errorf("%s became %s", uri, got.URI)
		}
	}
	r.server.isForbidden(alert("north", "nowhere"), screen.RuleRoute)
}

func TestAnswersReachAnAssertedInsideIdentity(t *testing.T) {
	r := newRig(t, rigOptions{})
	got := r.server.passes(with(getUserlist("north", "south", "role:medic"), "P-Asserted-Identity", "<sip:cf7@mcs1.inside.lan>"), r.south)
	wantNone(t, got, "inside")
	asserted, err := got.Address("P-Asserted-Identity")
	must(t, err)
	result := report(mc.UserlistResult, "south", "north", "ben@south")
	result.URI = asserted.URI.String()
	if got := r.south.passes(result, r.server); got.URI != "sip:cf7@mcs1.inside.lan" {
		t.Errorf("the result went to %s", got.URI)
	}
}

func TestLoopsAreDetected(t *testing.T) {
	r := newRig(t, rigOptions{})
	r.south.send(with(alert("south", "north"), "Max-Forwards", "0")).gets(483)

	// South's routing sends the request straight back.
	out := r.server.send(alert("north", "south"))
	x := r.south.receives("MESSAGE")
	back := with(x.Request.Clone(), "Call-ID", "new")
	r.south.send(back.Clone()).gets(482)
	back.URI = "sip:mcptt-pf@north.example"
	x.Reply(r.south.send(back).gets(482).Status)
	out.gets(482)

	// The same path with another purpose is a spiral.
	spiral := with(report(mc.AddUsers, "south", "north", "ben@south"), "Mcfed-Path", x.Request.Headers.Get("Mcfed-Path"))
	r.south.passes(spiral, r.server)
}

func TestPrivateCallIsRoutedByItsList(t *testing.T) {
	r := newRig(t, rigOptions{terms: "allow: [prearranged]"})
	req := mcRequest("INVITE", "pf@north", "pf@south", mc.Body{
		Info: &mc.Info{SessionType: "private", CallingUser: id("ana@north")}, HasList: true, List: []mc.Entry{{URI: id("ben@south")}},
	})
	req.URI = "sip:gateway@" + insideNet + "1"
	out := r.server.send(req)
	r.south.receives("INVITE").Reply(486)
	out.gets(486)
}

func TestOtherMethodsAreNotRelayed(t *testing.T) {
	r := newRig(t, rigOptions{})
	for method, status := range map[string]int{"REGISTER": 405, "BYE": 481, "NOTIFY": 481} {
		r.south.send(mcRequest(method, "cf@south", "pf@north", mc.Body{})).gets(status)
	}
	res := r.south.send(mcRequest("OPTIONS", "cf@south", "pf@north", mc.Body{})).gets(200)
	wantHeader(t, res, AgreementHeader, "alert, call, data")
	r.south.passes(alert("south", "north"), r.server) // and it is the first that the server sees
}

func TestLimitsFitRealUseAndRefuseTheRest(t *testing.T) {
	r := newRig(t, rigOptions{top: "limits: {message_size: 1000000, partner_check: 0s}"})
	users := make([]string, 5000)
	for i := range users {
		users[i] = fmt.Sprintf("a-rather-long-name-%d@south", i)
	}
	if got := parse(t, r.south.passes(report(mc.UserlistResult, "south", "north", users...), r.server)); len(got.List) != len(users) {
		t.Errorf("%d of %d users arrived", len(got.List), len(users))
	}
	info := func(xml string) *sip.Message {
		req := alert("south", "north")
		req.SetBody("application/vnd.3gpp.mcptt-info+xml", []byte(xml))
		return req
	}
	r.south.send(info(`<mcpttinfo>` + strings.Repeat("<a>", 100) + strings.Repeat("</a>", 100) + `</mcpttinfo>`)).gets(413)
	r.south.send(info(`<!DOCTYPE a [<!ENTITY b "c">]><mcpttinfo/>`)).gets(400)
	r.south.send(info(`<mcpttinfo>`)).gets(400)
	r.south.send(info(strings.Repeat(" ", 1_000_001))).gets(413)
	r.south.send(getUserlist("south", "north", "polygon:"+strings.Repeat("46.5 8.6 ", 50_000))).gets(413)
	r.south.passes(alert("south", "north"), r.server)
}

func TestOneBadMessageLeavesTheLinkUp(t *testing.T) {
	r := newRig(t, rigOptions{})
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(southIP)}}
	conn, err := dialer.Dial("tcp", r.border.InterconnectAddrs()[0].AddrPort.String())
	must(t, err)
	defer conn.Close()
	wire := func(m *sip.Message) string {
		return strings.Replace(m.String(), "\r\n", "\r\nv: SIP/2.0/TCP "+southIP+";branch=z9hG4bK"+sip.Token()+"\r\n", 1)
	}
	good := strings.NewReplacer("Accept-Contact:", "a:", "P-Asserted-Identity: ", "p-asserted-identity:\r\n ").Replace(wire(alert("south", "north")))
	_, err = fmt.Fprint(conn, wire(with(alert("south", "north"), "CSeq", "x")), "\r\n\r\n", good)
	must(t, err)
	got := r.server.receives("MESSAGE").Request
	if wantHeader(t, got, "P-Asserted-Identity", "<sip:mcptt-cf@south.example>"); !mc.HasFeatureTags(got, mc.PTT) {
		t.Errorf("compact headers are lost:\n%s", got)
	}
	if e := r.auditLog()[0]; e.Rule != string(sip.FaultMalformed) {
		t.Errorf("the audit log starts with %+v", e)
	}
}

func TestPassingGroupsAreShown(t *testing.T) {
	r := newRig(t, rigOptions{})
	r.server.passes(getUserlist("north", "south", "role:medic"), r.south)
	r.server.passes(alert("north", "west"), r.west)
	r.south.isForbidden(mcRequest("MESSAGE", "cf@south", "pf@north", alertBody("g@west", "ana@south", "ben@north")), screen.RuleIdentity)
	groups := r.border.Groups()
	if len(groups) != 1 {
		t.Fatalf("the groups are %+v", groups)
	}
	if g := groups[0]; g.ID != id("g@north") || g.Primary != "north.example" || g.Criteria != "role:medic" || !g.Emergency ||
		g.Released || g.Requests != 2 || fmt.Sprint(g.Partners, g.Services) != "[south.example west.example] [call alert]" {
		t.Errorf("the group is %+v", g)
	}
	r.server.passes(mcRequest("MESSAGE", "cf@north", "pf@south", mc.Body{Info: &mc.Info{Type: mc.StopDetermining, RequestURI: id("g@north")}}), r.south)
	if g := r.border.Groups()[0]; !g.Released {
		t.Errorf("after its release the group is %+v", g)
	}
}
