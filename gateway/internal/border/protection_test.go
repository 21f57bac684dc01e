package border

import (
	"bytes"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/border/screen"
	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/gateway/internal/protection"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/floor"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/sip/sdp"
)

func spk(n byte) config.SPK {
	return config.SPK{ID: 0x30000000 + uint32(n), Key: [16]byte{n, 1}, Rand: [16]byte{n, 2}}
}

// keyFiles writes the keys, and returns the list that names them.
func (r *rig) keyFiles(numbers ...byte) string {
	var names []string
	for _, n := range numbers {
		key, name := spk(n), fmt.Sprintf("%d.spk", n)
		must(r.t, os.WriteFile(filepath.Join(r.dir, name), fmt.Appendf(nil, "id: %x\nkey: %x\nrand: %x\n", key.ID, key.Key, key.Rand), 0o600))
		names = append(names, name)
	}
	return "[" + strings.Join(names, ", ") + "]"
}

// shareKeys reloads the border with further terms, and the keys of south.
func (r *rig) shareKeys(terms string, numbers ...byte) {
	r.options.terms = terms + ", spk: " + r.keyFiles(numbers...)
	r.border.options.Config.Store(r.config())
}

// keyed is a peer that protects its XML.
type keyed struct {
	*peer
	hop protection.Hop
}

func (p *peer) withKey(n byte) keyed {
	own, other := config.DefaultPSI("south.example").List(), config.DefaultPSI("north.example").List()
	if p == p.rig.server {
		own, other = other, own
	}
	return keyed{p, protection.Hop{Keys: []config.SPK{spk(n)}, Own: own, Peer: other, Domain: "peer.example"}}
}

func (k keyed) send(req *sip.Message) *sent {
	return k.sendBy(req, func(x *sip.Exchange) { k.hop.Send(k.Endpoint, x, k.border()) })
}

// receives returns the next request in the clear, and as it came, in which it must name nobody.
func (k keyed) receives(method string) (*sip.Exchange, *sip.Message) {
	k.rig.t.Helper()
	wire := k.peer.receives(method)
	wantNone(k.rig.t, wire.Request, "sip:ana@", "sip:ben@")
	x, err := k.hop.Receive(wire)
	if err != nil {
		k.rig.t.Fatalf("%v in:\n%s", err, wire.Request)
	}
	return x, wire.Request
}

func replyWith(x *sip.Exchange, body mc.Body) {
	res := sip.NewResponse(x.Request, 200)
	body.Attach(res)
	x.Respond(res)
}

func listOf(user string) mc.Body { return mc.Body{List: []mc.Entry{{URI: id(user)}}} }

func locatedAlert(from, to string) *sip.Message {
	body := alertBody("g@"+from, "ana@"+from, "ben@"+to)
	body.Location = &mc.Location{Lat: 46.52, Lon: 8.61}
	return mcRequest("MESSAGE", "cf@"+from, "pf@"+to, body)
}

func TestEachHopHasItsOwnKeyAndTheAgreementHolds(t *testing.T) {
	r := newRig(t, rigOptions{})
	r.options.top = fmt.Sprintf("local: {listen: ['tcp://%s1:0', 'udp://%[1]s1:0'], server: %q, spk: %s}", insideNet, r.server.address(), r.keyFiles(9))
	r.shareKeys("location: false", 1)
	ends := map[string]keyed{"north": r.server.withKey(9), "south": r.south.withKey(1)}
	for from, to := range map[string]string{"north": "south", "south": "north"} {
		out := ends[from].send(locatedAlert(from, to))
		x, _ := ends[to].receives("MESSAGE")
		if got := parse(t, x.Request); got.Info.CallingUser != id("ana@"+from) || got.Location != nil {
			t.Errorf("%s received:\n%s", to, x.Request)
		}
		replyWith(x, listOf("ben@"+to))
		if res := out.gets(200); len(parse(t, res).List) != 1 || parse(t, res).List[0].URI != id("ben@"+to) {
			t.Errorf("%s was answered:\n%s", from, res)
		}
		unsigned := ends[from].peer.send(alert(from, to)).gets(403)
		if mc.WarningOf(unsigned) != mc.WarnIntegrity || r.lastDecision().Rule != screen.RuleProtection {
			t.Errorf("the audit log has %+v for:\n%s", r.lastDecision(), unsigned)
		}
	}
	forged := ends["south"].send(mcRequest("MESSAGE", "pf@south", "cf@north", alertBody("g@north", "ana@west", "g@north"))).gets(403)
	if mc.WarningOf(forged) != mc.WarnNotAuthorisedBy {
		t.Errorf("an encrypted identity was not checked:\n%s", forged)
	}
	// A partner without a key gets plain XML.
	ends["north"].send(alert("north", "west"))
	if x := r.west.receives("MESSAGE"); parse(t, x.Request).Info.CallingUser != id("ana@north") || len(parse(t, x.Request).Raw) != 1 {
		t.Errorf("west received:\n%s", x.Request)
	}
}

func TestUnsignedResponseIsNoSuccess(t *testing.T) {
	r := newRig(t, rigOptions{})
	r.shareKeys("", 1)
	out := r.server.send(alert("north", "south"))
	replyWith(r.south.receives("MESSAGE"), listOf("ben@south"))
	if res := out.gets(403); mc.WarningOf(res) != mc.WarnIntegrity || len(res.Body) > 0 {
		t.Errorf("got:\n%s", res)
	}
}

func TestKeysRollOverInACall(t *testing.T) {
	r := newRig(t, rigOptions{})
	r.shareKeys("", 1)
	c := r.call()
	wantNone(t, c.invited, "sip:ana@")
	info := func(d *sip.Dialog, user string) *sip.Message {
		req := d.Request("INFO")
		(&mc.Body{Info: &mc.Info{CallingUser: id(user)}}).Attach(req)
		return req
	}
	exchange := func(southSends, borderSends byte) {
		t.Helper()
		out := r.south.withKey(southSends).send(info(&c.callee, "ben@south"))
		x := r.server.receives("INFO")
		if x.Reply(200); parse(t, x.Request).Info.CallingUser != id("ben@south") {
			t.Errorf("the server received:\n%s", x.Request)
		}
		out.gets(200)
		out = r.server.send(info(&c.caller, "ana@north"))
		x, _ = r.south.withKey(borderSends).receives("INFO")
		x.Reply(200)
		out.gets(200)
	}
	exchange(1, 1)
	r.shareKeys("", 1, 2)
	exchange(2, 1)
	r.shareKeys("", 2, 1)
	exchange(1, 2)
	r.shareKeys("", 2)
	exchange(2, 2)
	if res := r.south.withKey(1).send(info(&c.callee, "ben@south")).gets(403); mc.WarningOf(res) != mc.WarnIntegrity {
		t.Errorf("the old key gets:\n%s", res)
	}
	// A BYE ends the call whatever its body, which stays behind.
	bye := c.callee.Request("BYE")
	(&mc.Body{Info: &mc.Info{CallingUser: id("ben@south")}}).Attach(bye)
	wantNone(t, r.south.passes(bye, r.server), "ben@")
	r.wantNothingLeft()
}

func TestProtectedXMLPasses(t *testing.T) {
	r := newRig(t, rigOptions{terms: "protection: pass, max_participants: 1, allow: [alert, call]"})
	server, south := r.server.withKey(7), r.south.withKey(7) // which the border lacks
	for _, c := range []struct {
		from, to keyed
		req      *sip.Message
		user     string
	}{
		{server, south, locatedAlert("north", "south"), "ben@south"},
		{server, south, getUserlist("north", "south", "role:medic"), "ben@south"},
		{south, server, getUserlist("south", "north", "role:medic"), "ben@north"},
		{south, server, report(mc.AddUsers, "south", "north", "ben@south"), "ben@north"},
		{server, south, report(mc.RemoveUsers, "north", "south", "ben@north"), "ben@south"},
	} {
		out := c.from.send(c.req)
		x, _ := c.to.receives("MESSAGE")
		if got, want := parse(t, x.Request), parse(t, c.req); got.Info.RequestURI != want.Info.RequestURI || len(got.Raw) != len(want.Raw) {
			t.Errorf("sent:\n%s\nreceived:\n%s", c.req, x.Request)
		}
		replyWith(x, listOf(c.user))
		if res := out.gets(200); len(parse(t, res).List) != 1 || !slices.Equal(r.lastDecision().Changes, []string{"protected XML passed unchanged"}) {
			t.Errorf("the audit log has %+v for:\n%s", r.lastDecision(), res)
		}
	}

	// The SDP of a call is anchored, and the signatures of the other parts still hold.
	out := server.send(r.invite())
	x, wire := south.receives("INVITE")
	wantNone(t, wire, insideNet)
	res := r.south.answer(x, 200, 0)
	(&mc.Body{SDP: offer(southIP, 5000), Info: &mc.Info{CallingUser: id("ben@south")}}).Attach(res)
	x.Respond(res)
	if ok := parse(t, out.gets(200)); ok.Info == nil || ok.Info.CallingUser != id("ben@south") || bytes.Contains(ok.SDP, []byte(southIP)) {
		t.Errorf("the server was answered %+v", ok)
	}

	// What can be read is checked, and another partner is sent nothing encrypted.
	data := mcRequest("MESSAGE", "cf@south", "pf@north", mc.Body{Info: &mc.Info{Service: mc.Data, Type: mc.SingleSDS, RequestURI: id("ben@north")}})
	if res := south.send(data).gets(403); r.lastDecision().Rule != "allow" {
		t.Errorf("a service that is not allowed gets:\n%s", res)
	}
	if res := server.send(alert("north", "west")).gets(403); mc.WarningOf(res) != mc.WarnUndecryptable {
		t.Errorf("encrypted XML for west gets:\n%s", res)
	}
}

func TestPassEnforcesWhatCanBeRead(t *testing.T) {
	r := newRig(t, rigOptions{terms: `protection: pass, location: false, max_participants: 1, disclose: "!org:Police"`})
	server, south := r.server.withKey(7), r.south.withKey(7)

	// The alert crosses without its position, and the signatures of the rest still hold.
	out := server.send(locatedAlert("north", "south"))
	x, _ := south.receives("MESSAGE")
	if got := parse(t, x.Request); got.Info.CallingUser != id("ana@north") || len(got.Raw) != 1 {
		t.Errorf("south received:\n%s", x.Request)
	}
	replyWith(x, mc.Body{Location: &mc.Location{Lat: 46.52, Lon: 8.61}})
	if res := out.gets(200); len(res.Body) > 0 || !slices.Contains(r.lastDecision().Changes, screen.LocationRemoved) {
		t.Errorf("the audit log has %+v for:\n%s", r.lastDecision(), res)
	}

	near := alertBody("g@south", "ana@north", "g@south")
	near.Info.Type, near.Info.Criteria, near.Location = mc.ModifyAlert, "near:1km", &mc.Location{Lat: 46.52, Lon: 8.61}
	for _, c := range []struct {
		from keyed
		req  *sip.Message
		rule string
	}{
		{south, getUserlist("south", "north", "role:medic"), "disclose"},
		{south, report(mc.AddUsers, "south", "north", "ben@south", "cy@south"), "max_participants"},
	} {
		if c.from.send(c.req).gets(403); r.lastDecision().Rule != c.rule {
			t.Errorf("the audit log has %+v, and not %s", r.lastDecision(), c.rule)
		}
	}

	// A part that only looks like signatures buys nothing.
	disguised := func(req *sip.Message) *sip.Message {
		parts, err := mc.Split(req)
		must(t, err)
		mc.Join(req, append(parts, mc.Part{Type: "application/vnd.3gpp.mcptt-signed+xml", Data: []byte("<signatures/>")}))
		return req
	}
	r.south.isForbidden(disguised(getUserlist("south", "north", "role:medic")), "disclose")
	r.south.isForbidden(disguised(report(mc.AddUsers, "south", "north", "ben@south", "cy@south")), "max_participants")
	r.server.isForbidden(disguised(mcRequest("MESSAGE", "pf@north", "cf@south", near)), "location")
	if got := r.south.passes(disguised(locatedAlert("south", "north")), r.server); parse(t, got).Location != nil {
		t.Errorf("the server received:\n%s", got)
	}
}

func TestPassLetsAnEmergencyKeepItsPosition(t *testing.T) {
	r := newRig(t, rigOptions{terms: "protection: pass"})
	body := alertBody("g@north", "ana@north", "ben@south")
	body.Info.Alert, body.Info.PlainAlert, body.Location = mc.Absent, mc.True, &mc.Location{Lat: 46.52, Lon: 8.61}
	r.options.terms += ", allow: [alert, prearranged]"
	r.border.options.Config.Store(r.config())
	r.server.withKey(7).send(mcRequest("MESSAGE", "cf@north", "pf@south", body))
	if x, _ := r.south.withKey(7).receives("MESSAGE"); parse(t, x.Request).Location == nil {
		t.Errorf("south received:\n%s", x.Request)
	}
}

func TestPartlyEncryptedXMLPassesByteForByte(t *testing.T) {
	r := newRig(t, rigOptions{terms: "protection: pass"})
	const encrypted = ` type='Encrypted'> <e:EncryptedData xmlns:e='http://www.w3.org/2001/04/xmlenc#'><e:CipherData/></e:EncryptedData>`
	message := func(caller, more string) *sip.Message {
		req := mcRequest("MESSAGE", "pf@south", "cf@north", mc.Body{})
		req.SetBody(`multipart/related; boundary="b"`, []byte("preamble\r\n--b\r\ncontent-type: application/vnd.3gpp.mcptt-info+xml\r\nContent-ID: <1@as.south.example>\r\n\r\n"+
			"<mcpttinfo><mcptt-Params><mcptt-request-uri"+encrypted+"</mcptt-request-uri><mcptt-calling-user-id>"+id(caller)+"</mcptt-calling-user-id>"+
			"<anyExt><req-type"+encrypted+"</req-type>"+more+"</anyExt></mcptt-Params></mcpttinfo>\r\n--b--\r\n"))
		return req
	}
	req := message("ana@south", "")
	got := r.south.passes(req, r.server)
	if wantHeader(t, got, "Content-Type", req.Headers.Get("Content-Type")); !bytes.Equal(got.Body, req.Body) {
		t.Errorf("sent:\n%s\nreceived:\n%s", req, got)
	}
	r.south.isForbidden(message("ana@west", ""), screen.RuleIdentity)
	r.south.send(message("ana@south", "<mcptt-calling-user-id"+encrypted+"</mcptt-calling-user-id>")).gets(400)
}

func TestFloorControlGetsTheKeyOfEachHop(t *testing.T) {
	r := newRig(t, rigOptions{})
	r.options.top = fmt.Sprintf("local: {listen: ['tcp://%s1:0', 'udp://%[1]s1:0'], server: %q, spk: %s}", insideNet, r.server.address(), r.keyFiles(9))
	r.shareKeys("", 1)
	type floorEnd struct {
		voice
		key    byte
		srtcp  endpoint.Layer
		border netip.AddrPort
	}
	inside, outside := &floorEnd{voice: r.server.newVoice(), key: 9}, &floorEnd{voice: r.south.newVoice(), key: 1}
	describe := func(e *floorEnd, ip string) []byte {
		e.srtcp = new(protection.Indexes).Floor(func() []config.SPK { return []config.SPK{spk(e.key)} }, false)
		return fmt.Appendf(offer(ip, 4000), "m=application %d udp MCPTT\r\n", e.port())
	}
	learn := func(e *floorEnd, m *sip.Message) {
		session, err := sdp.Parse(parse(t, m).SDP)
		must(t, err)
		e.border = session.Addr(session.Floor())
	}
	invite, body := r.invite(), invitation(0)
	body.SDP = describe(inside, serverIP)
	body.Attach(invite)
	out := r.server.withKey(9).send(invite)
	x, _ := r.south.withKey(1).receives("INVITE")
	res := r.south.answer(x, 200, 0)
	res.SetBody(mc.TypeSDP, describe(outside, southIP))
	x.Respond(res)
	learn(outside, x.Request)
	learn(inside, out.gets(200))

	reaches := func(from, to *floorEnd) {
		t.Helper()
		forged, request := (&floor.Message{Type: floor.Release, SSRC: 7}).Marshal(), (&floor.Message{Type: floor.Request, SSRC: 7}).Marshal()
		for _, packet := range [][]byte{forged, to.srtcp.Protect(nil, forged), from.srtcp.Protect(nil, request)} {
			_, err := from.WriteToUDPAddrPort(packet, from.border)
			must(t, err)
		}
		heard := make([]byte, 200)
		must(t, to.SetReadDeadline(time.Now().Add(patience)))
		n, err := to.Read(heard)
		must(t, err)
		if plain, _ := to.srtcp.Unprotect(nil, heard[:n], time.Now()); !bytes.Equal(plain, request) {
			t.Fatalf("heard %x, which opens as %x", heard[:n], plain)
		}
	}
	reaches(inside, outside)
	reaches(outside, inside)
	r.shareKeys("", 2, 1)
	outside.key = 2
	reaches(inside, outside)
	reaches(outside, inside)
}
