package gateway_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/sip/sds"
)

// assertedUsers register at a core or server. Only Dora has a password.
const assertedUsers = `id,password,client,public_id,roles,permissions,lat,lon
ana,,mc,sip:4101@ims.example|tel:+4101,dispatcher,alert|call|modify|participants,46.52,8.61
ben,,mc,sip:4102@ims.example,medic,,46.52,8.61
cleo,,softphone,sip:4103@ims.example,driver,alert,46.52,8.61
dora,secret,mc,,nurse,,47.5,9.5
eli,,legacy,,guard,alert|call,46.52,8.61
`

const apiToken = "the-token-of-the-operator"

func (p *peer) address() string { return p.endpoint.Addrs()[0].String() }

// inside is a node with assertedUsers, the core or server that they register at, and a partner.
type inside struct {
	*rig
	hop, south *peer
	settings   string
}

// startInside runs a node. local is its line for the core or server, with %s for the address of that.
func startInside(t *testing.T, transport, local string) *inside {
	s := &inside{rig: &rig{t: t, dir: t.TempDir()}, hop: peerAt(t, transport, "127.0.53.1"), south: newPeer(t, sip.TCP)}
	s.write("users.csv", assertedUsers)
	s.settings = "  " + strings.ReplaceAll(local, "%s", s.hop.address()) + "\nadmin: {listen: '127.0.0.1:0', token: " + apiToken + "}\n" +
		strings.Replace(southSettings(s.south, ""), "[alert, call]", "[alert, call, prearranged]", 1)
	s.run()
	return s
}

func (s *inside) run() {
	s.launch(s.settings)
	s.south.beSouthOf(s.rig)
	s.hop.rig, s.hop.id = s.rig, mc.PTT.ParticipatingPSI(domain)
	s.hop.connect(s.hop.endpoint.Addrs()[0].Transport)
}

func (s *inside) admin() *api.Client {
	return &api.Client{URL: "http://" + s.AdminAddr(), Token: apiToken, HTTP: &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}}
}

// reachable returns the names of the registered users who meet criteria.
func (s *inside) reachable(criteria string) string {
	s.t.Helper()
	preview, err := s.admin().Preview(s.t.Context(), api.Question{Criteria: criteria})
	s.ok(err)
	return strings.NewReplacer("sip:", "", "@"+domain, "").Replace(strings.Join(preview.IDs, " "))
}

func (s *inside) wantReachable(criteria, want string) {
	s.t.Helper()
	if got := s.reachable(criteria); got != want {
		s.t.Fatalf("%s reaches %q, want %q", criteria, got, want)
	}
}

func (s *inside) waitUntil(what string, holds func() bool) {
	s.t.Helper()
	for end := time.Now().Add(patience); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(end) {
			s.t.Fatalf("it never came about that %s", what)
		}
	}
}

func (s *inside) waitForState(group, name string, state federation.State, status int) {
	s.t.Helper()
	s.waitUntil(fmt.Sprintf("%s is %s with status %d", name, state, status), func() bool {
		detail, err := s.admin().Group(s.t.Context(), group)
		return err == nil && slices.ContainsFunc(detail.Participants, func(p api.Participant) bool {
			return p.ID == id(name) && p.State == state && p.Status == status
		})
	})
}

// thirdParty returns the REGISTER by which the hop says that a public identity has registered.
func (p *peer) thirdParty(identity, expires string) *sip.Message {
	req := sip.NewRequest("REGISTER", "sip:"+domain, "sip:scscf.ims.example", identity)
	req.Headers.Add("Contact", "<sip:"+p.endpoint.ContactHost(p.server)+">")
	req.Headers.Add("Expires", expires)
	return req
}

func asserting(req *sip.Message, identities ...string) *sip.Message {
	for _, identity := range identities {
		req.Headers.Add("P-Asserted-Identity", "<"+identity+">")
	}
	return req
}

// passOn returns a user's request as their participating function sends it to a controlling one.
func (p *peer) passOn(method, name string, info mc.Info) *sip.Message {
	info.CallingUser = id(name)
	body := &mc.Body{Info: &info}
	if method == "INVITE" {
		body.SDP = []byte(voice)
	}
	return asserting(p.request(method, body), p.id)
}

func (p *peer) invitation(name, sessionType string) *sip.Message {
	return p.request("INVITE", &mc.Body{SDP: []byte(voice), Info: &mc.Info{
		SessionType: sessionType, RequestURI: id(name), CallingUser: "sip:sam@south.example", CallingGroup: southGroup,
	}})
}

func TestAPartnerFindsAndCallsUsersBehindTheServer(t *testing.T) {
	s := startInside(t, sip.TCP, "server: '%s'")
	server, south := s.hop, s.south
	south.expect(south.request("MESSAGE", &mc.Body{Info: &mc.Info{Type: mc.GetUserlist, RequestURI: southGroup, Criteria: "circle:46.52 8.61 1km, role:medic|role:nurse"}}), 200, 0)
	if list := south.gets(mc.NameUserlist).List; len(list) != 1 || list[0].URI != id("ben") {
		t.Fatalf("the partner learnt of %v", list)
	}
	server.expect(asserting(server.request("MESSAGE", &mc.Body{Location: &mc.Location{Lat: 46.52, Lon: 8.61}}), id("dora")), 200, 0)
	if list := south.gets(mc.NameAddUser).List; len(list) != 1 || list[0].URI != id("dora") {
		t.Fatalf("after a report that the server passed on, the partner learnt of %v", list)
	}

	invite := south.invitation("ben", mc.AdHoc)
	final := south.begin(invite)
	callee := server.accept(voice, nil)
	south.confirm(invite, final, "")
	// Ben may not release the call for everyone, and the server need not say again who he is.
	bye := callee.Request("BYE")
	bye.Headers.Set("From", "<sip:anonymous@anonymous.invalid>;tag="+callee.LocalTag)
	mc.SetReleaseAll(bye)
	final = server.begin(bye)
	x, _ := south.next("leave request")
	x.Reply(200)
	if res := receive(t, final, "the answer to BYE"); res.Status != 200 || !res.Headers.Has("Warning") {
		t.Errorf("ben was not told that he only left:\n%s", res)
	}
}

func TestNobodyBehindTheServerIsShownAsReachedWhoWasNot(t *testing.T) {
	s := startInside(t, sip.TCP, "server: '%s'")
	server := s.hop
	out, err := s.admin().Start(t.Context(), api.Start{Kind: federation.Alert, User: "ana", Criteria: "role:medic"})
	s.ok(err)
	for _, status := range []int{404, 202} {
		x, body := server.next(mc.NameAlert)
		if x.Request.URI != server.id || body.Info.RequestURI != id("ben") || body.Info.CallingGroup != out.Group {
			t.Fatalf("the participating function got\n%s", x.Request)
		}
		s.waitForState(out.Group, "ben", federation.Unacknowledged, map[int]int{404: 0, 202: 480}[status])
		x.Reply(status)
	}
	x, _ := server.next(mc.NameAlert)
	s.waitForState(out.Group, "ben", federation.Unacknowledged, 480)
	// A server that routes it back must not thereby raise another alert in Ana's name.
	back := x.Request.Clone()
	back.Headers.Del("Mcfed-Path")
	server.expect(back, 482, 0)
	x.Reply(200)
	s.waitForState(out.Group, "ben", federation.Alerted, 0)
}

func TestAUserWhomTheServerDidNotFindIsInvitedAgain(t *testing.T) {
	s := startInside(t, sip.UDP, "server: '%s'")
	server := s.hop
	invite := server.passOn("INVITE", "ana", mc.Info{SessionType: mc.AdHoc, Criteria: "role:medic"})
	final := server.begin(invite)
	x, _ := server.next(mc.NameCallRequest)
	x.Reply(404)
	server.accept(voice, nil)
	caller, res := server.confirm(invite, final, "")
	group := server.body(res).Info.CallingGroup
	s.waitForState(group, "ben", federation.Joined, 0)
	bye := caller.Request("BYE")
	mc.SetReleaseAll(bye)
	server.expect(bye, 200, 0)
	server.gets("leave request")
}

func TestRequestsFromTheServerAreCheckedAsTheUsers(t *testing.T) {
	s := startInside(t, sip.TCP, "server: '%s'")
	server, raise := s.hop, mc.Info{Alert: mc.True, Criteria: "role:nurse"}
	if res := server.do(server.passOn("MESSAGE", "ben", raise)); res.Status != 403 {
		t.Errorf("ben, who may not alert, got\n%s", res)
	}
	if res := server.do(server.passOn("MESSAGE", "ben", mc.Info{Alert: mc.False, RequestURI: southGroup})); res.Status != 403 {
		t.Errorf("ben, who may not cancel a partner's alert, got\n%s", res)
	}
	server.expect(server.passOn("MESSAGE", "nobody", raise), 404, mc.WarnUnknownUser)
	server.expect(asserting(server.passOn("MESSAGE", "ana", raise), "sip:4102@ims.example"), 403, mc.WarnNotAllowed)
	server.expect(asserting(server.alert("role:nurse"), "tel:+4101", "sip:4102@ims.example"), 400, 0)

	stranger := peerAt(t, sip.TCP, "127.0.53.2")
	stranger.rig, stranger.id, stranger.server = s.rig, server.id, server.server
	for _, req := range []*sip.Message{stranger.passOn("MESSAGE", "ana", raise), stranger.thirdParty(id("ben"), "0")} {
		if res := stranger.do(req); res.Status != 403 {
			t.Errorf("a stranger got\n%s", res)
		}
	}
	s.wantReachable("role:medic", "ben")

	// An ID that the client wishes for could be one of the server's own groups.
	raise.RequestURI = id("fire-brigade")
	if group := server.body(server.expect(server.passOn("MESSAGE", "ana", raise), 200, 0)).Info.CallingGroup; !strings.HasPrefix(group, "sip:adhoc-") {
		t.Errorf("the group is %s", group)
	}
}

func TestWhatIsNotAdHocStillCrossesToAndFromTheServer(t *testing.T) {
	s := startInside(t, sip.TCP, "server: '%s'")
	server, south := s.hop, s.south
	const sam = "sip:sam@south.example"
	for _, c := range []struct {
		from, to *peer
		info     mc.Info
	}{
		{south, server, mc.Info{SessionType: "prearranged", RequestURI: id("not-in-the-file"), CallingUser: sam, CallingGroup: southGroup}},
		{south, server, mc.Info{SessionType: "private", RequestURI: id("ben"), CallingUser: sam}},
		{south, server, mc.Info{SessionType: "prearranged", RequestURI: id("fire-brigade"), CallingUser: sam}},
		{server, south, mc.Info{SessionType: "prearranged", RequestURI: sam, CallingUser: id("ben"), CallingGroup: id("fire-brigade")}},
		{server, south, mc.Info{SessionType: "prearranged", RequestURI: southGroup, CallingUser: id("ben")}},
		{server, south, mc.Info{SessionType: "private", RequestURI: sam, CallingUser: id("ben")}},
	} {
		invite := c.from.request("INVITE", &mc.Body{SDP: []byte(voice), Info: &c.info})
		final := c.from.begin(invite)
		x := receive(t, c.to.inbox, "the INVITE")
		if got := c.to.body(x.Request).Info; got == nil || got.SessionType != c.info.SessionType || got.RequestURI != c.info.RequestURI {
			t.Fatalf("%+v arrived as\n%s", c.info, x.Request)
		}
		res := sip.NewResponse(x.Request, 200)
		res.Headers.Add("Contact", c.to.contact())
		res.SetBody(mc.TypeSDP, []byte(voice))
		callee := sip.NewCalleeDialog(x.Request, res)
		x.Respond(res)
		c.from.confirm(invite, final, "")
		c.to.gets("ack")
		final = c.to.begin(callee.Request("BYE"))
		c.from.gets("leave request")
		c.to.check(receive(t, final, "the answer to BYE"), 200, 0)
	}
}

func TestTheServersNextAddressTakesOver(t *testing.T) {
	first := peerAt(t, sip.TCP, "127.0.53.3")
	s := startInside(t, sip.TCP, "server: ['"+first.address()+"', '%s']")
	first.rig = s.rig
	final := s.south.begin(s.south.notice("ben", true))
	x, _ := first.next(mc.NameAlert)
	x.Reply(503)
	s.hop.gets(mc.NameAlert)
	s.south.check(receive(t, final, "the acknowledgement"), 200, 0)

	s.ok(first.endpoint.Close())
	final = s.south.begin(s.south.invitation("ben", "prearranged"))
	x, _ = s.hop.next(mc.NamePrearranged)
	x.Reply(486)
	s.south.check(receive(t, final, "the refusal"), 486, 0)
	s.hop.expect(s.hop.passOn("MESSAGE", "ana", mc.Info{Alert: mc.True, Criteria: "role:nurse"}), 200, 0)
}

func TestUsersAreInvitedInTheServersForms(t *testing.T) {
	s := startInside(t, sip.TCP, "server: '%s'\n  forms: {invitee: request-uri, asserted_identity: user}")
	s.south.begin(s.south.invitation("ben", mc.AdHoc))
	x := receive(t, s.hop.inbox, "the invitation")
	if req := x.Request; req.URI != id("ben") || req.Headers.Get("P-Asserted-Identity") != "<sip:sam@south.example>" || s.hop.body(req).Info.RequestURI != southGroup {
		t.Errorf("the server got\n%s", req)
	}
	x.Reply(486)
}

func TestAnOldRadioBehindTheServerUsesALabelAsItsGroup(t *testing.T) {
	s := startInside(t, sip.TCP, "server: '%s'\nlabels: {medics: 'role:medic'}")
	server := s.hop
	for _, step := range []struct {
		pressed   mc.Flag
		procedure string
	}{{mc.True, mc.NameAlert}, {mc.False, mc.NameAlertCancel}} {
		server.expect(server.passOn("MESSAGE", "eli", mc.Info{RequestURI: id("medics"), PlainAlert: step.pressed}), 200, 0)
		if got := server.gets(step.procedure).Info; got.RequestURI != id("ben") || got.CallingUser != id("eli") {
			t.Fatalf("the %s is %+v", step.procedure, got)
		}
	}
	invite := server.passOn("INVITE", "eli", mc.Info{SessionType: "prearranged", RequestURI: id("medics")})
	final := server.begin(invite)
	server.accept(voice, nil)
	caller, res := server.confirm(invite, final, "")
	if strings.Contains(string(res.Body), ">adhoc<") {
		t.Errorf("the radio cannot read\n%s", res)
	}
	server.expect(caller.Request("BYE"), 200, 0)
}

// text waits for a text to a public identity that holds some words. It accepts all requests.
func (p *peer) text(identity, words string) {
	p.t.Helper()
	for {
		x := receive(p.t, p.inbox, "a text with "+words)
		x.Reply(200)
		if x.Request.URI == identity && p.body(x.Request).Text != "" && strings.Contains(string(x.Request.Body), words) {
			return
		}
	}
}

func TestASoftphoneIsTranslatedForBehindAServerOrCore(t *testing.T) {
	for _, key := range []string{"server", "core"} {
		t.Run(key, func(t *testing.T) {
			const cleo = "sip:4103@ims.example"
			s := startInside(t, sip.TCP, key+": ['%s']")
			s.hop.expect(s.hop.thirdParty(cleo, "600"), 200, 0)
			final := s.south.begin(s.south.notice("cleo", true))
			s.hop.text(cleo, "EMERGENCY ALERT")
			s.south.check(receive(t, final, "the acknowledgement"), 200, 0)

			command := asserting(sip.NewRequest("MESSAGE", s.hop.id, cleo, s.hop.id), cleo)
			command.SetBody(mc.TypeText, []byte("help"))
			s.hop.begin(command)
			s.hop.text(cleo, "alert WHO")

			// Words for a colleague's public identity are no command.
			toBen := asserting(sip.NewRequest("MESSAGE", benPublic, cleo, benPublic), cleo)
			toBen.SetBody(mc.TypeText, []byte("alert role:medic"))
			if res := s.hop.do(toBen); res.IsSuccess() {
				t.Errorf("got\n%s", res)
			}
		})
	}
}

func TestAPartnersPrivateCallAndMessageAreTranslatedForASoftphoneBehindTheServer(t *testing.T) {
	const cleo, sam = "sip:4103@ims.example", "sip:sam@south.example"
	s := startInside(t, sip.TCP, "server: '%s'")
	server, south := s.hop, s.south
	signalling, payload, err := sds.NewText(sam, "gate 2 is open", time.Now()).Marshal()
	s.ok(err)
	final := south.begin(south.request("MESSAGE", &mc.Body{
		Info: &mc.Info{Service: mc.Data, Type: mc.OneToOneSDS, RequestURI: id("cleo"), CallingUser: sam}, Signalling: signalling, Payload: payload,
	}))
	server.text(cleo, "gate 2 is open")
	if res := receive(t, final, "the answer to the message"); !res.IsSuccess() {
		t.Errorf("got\n%s", res)
	}

	invite := south.request("INVITE", &mc.Body{SDP: []byte(voice), Info: &mc.Info{SessionType: mc.Private, RequestURI: id("cleo"), CallingUser: sam}})
	final = south.begin(invite)
	x := receive(t, server.inbox, "the call")
	if x.Request.URI != cleo || x.Request.Headers.Get("Content-Type") != mc.TypeSDP {
		t.Errorf("the phone cannot read\n%s", x.Request)
	}
	x.Reply(603)
	south.check(receive(t, final, "the refusal"), 480, 110)
}

func TestAMessageForANumberThatNobodyClaimsIsRefusedWithTheCause(t *testing.T) {
	s := startInside(t, sip.TCP, "server: '%s'")
	signalling, payload, err := sds.NewText(id("ana"), "hello", time.Now()).Marshal()
	s.ok(err)
	s.hop.expect(s.hop.request("MESSAGE", &mc.Body{
		Info: &mc.Info{Service: mc.Data, Type: mc.OneToOneSDS, CallingUser: id("ana")}, List: []mc.Entry{{URI: "tel:+999"}}, Signalling: signalling, Payload: payload,
	}), 404, mc.WarnUnknownUser)
}
