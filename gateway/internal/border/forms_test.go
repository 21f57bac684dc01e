package border

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/gateway/internal/border/screen"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

func addressed(req *sip.Message, uri string) *sip.Message {
	req.URI = uri
	return req
}

func TestASystemSpeaksForAllItsIdentitiesAndNoOthers(t *testing.T) {
	r := newRig(t, rigOptions{top: "identities: [rail.example, 'tel:+4179']", terms: "identities: [fire.example, 'tel:+39 02']"})
	notice := func(from, to, group, caller, target string) *sip.Message {
		body := mc.Body{Info: &mc.Info{CallingGroup: group, CallingUser: caller, RequestURI: target, Alert: mc.True}}
		return with(addressed(mcRequest("MESSAGE", "cf@"+from, "pf@"+to, body), target), "P-Asserted-Identity", "<"+caller+">")
	}
	for _, ids := range [][3]string{{id("ana@rail"), id("ben@fire"), id("g@fire")}, {"tel:+41790001", "tel:+39020002", "tel:+39029"}} {
		ours, theirs := ids[0], ids[1]
		in := r.south.passes(notice("south", "north", ids[2], theirs, ours), r.server)
		out := r.server.passes(notice("north", "south", id("g@rail"), ours, theirs), r.south)
		wantHeader(t, in, "P-Asserted-Identity", "<"+theirs+">")
		wantHeader(t, out, "P-Asserted-Identity", "<"+ours+">")
		if in.URI != ours || out.URI != theirs {
			t.Errorf("the requests are for %s and %s", in.URI, out.URI)
		}
		r.south.isForbidden(notice("south", "north", id("g@fire"), ours, ours), screen.RuleIdentity)
		r.west.isForbidden(notice("west", "north", id("g@west"), theirs, ours), screen.RuleIdentity)
		r.west.isForbidden(notice("west", "north", id("g@west"), id("wim@west"), theirs), screen.RuleRoute)
	}
	r.south.passes(report(mc.AddUsers, "south", "north", "ben@fire"), r.server)
	r.west.isForbidden(report(mc.AddUsers, "west", "north", "ben@fire"), screen.RuleIdentity)
	r.server.send(addressed(alert("north", "south"), "tel:+4400")).gets(416)
}

func TestParametersCrossUnlessTheyTellOfTheInside(t *testing.T) {
	r := newRig(t, rigOptions{})
	for sent, want := range map[string]string{
		"sip:+3902@south.example;user=phone;transport=tcp;lr":       "sip:+3902@south.example;user=phone",
		"sip:mcptt-pf@south.example;gr=urn:uuid:f81d4fae-7dec":      "sip:mcptt-pf@south.example;gr=urn:uuid:f81d4fae-7dec",
		"sip:ben@south.example;maddr=127.0.10.2;cause=302":          "sip:ben@south.example;cause=302",
		"sip:ben@south.example;gr=as1.north.example;x=127%2E0.10.2": "sip:ben@south.example",
	} {
		if got := r.server.passes(addressed(alert("north", "south"), sent), r.south); got.URI != want {
			t.Errorf("%s became %s, want %s", sent, got.URI, want)
		}
	}
	if got := r.south.passes(addressed(alert("south", "north"), "sip:ben@north.example;gr=7;maddr=127.0.10.9"), r.server); got.URI != id("ben@north")+";gr=7" {
		t.Errorf("the server got %s", got.URI)
	}
}

// formOf lists where a request names whom.
func formOf(t *testing.T, m *sip.Message) string {
	body := parse(t, m)
	text := fmt.Sprint(m.URI, " by ", m.Headers.Get("P-Asserted-Identity"), " for ", body.Info.RequestURI)
	for _, e := range body.List {
		text += " lists " + e.URI
	}
	return strings.NewReplacer("sip:", "", ".example", "", "<", "", ">", "").Replace(text)
}

func TestEachSideGetsItsOwnForms(t *testing.T) {
	for forms, want := range map[string]string{
		"":                                       "ben@south by ana@north for g@north",
		"invitee: body, asserted_identity: psi":  "mcptt-pf@south by mcptt-cf@north for ben@south",
		"invitee: list, asserted_identity: user": "mcptt-pf@south by ana@north for g@north lists ben@south",
		"asserted_identity: psi":                 "ben@south by mcptt-cf@north for g@north",
		"invitee: request-uri":                   "ben@south by ana@north for g@north",
	} {
		t.Run(forms, func(t *testing.T) {
			r := newRig(t, rigOptions{terms: "forms: {" + forms + "}"})
			r.options.top = fmt.Sprintf("local: {listen: ['tcp://%s1:0', 'udp://%[1]s1:0'], server: %q, forms: {%s}}", insideNet, r.server.address(), forms)
			r.border.options.Config.Store(r.config())
			toUser := func(from, to string) *sip.Message {
				req := mcRequest("MESSAGE", "cf@"+from, "pf@"+to, mc.Body{Info: &mc.Info{RequestURI: id("g@" + from), Alert: mc.True}})
				return with(addressed(req, id("ben@"+to)), "P-Asserted-Identity", "<"+id("ana@"+from)+">")
			}
			if got := formOf(t, r.server.passes(toUser("north", "south"), r.south)); got != want {
				t.Errorf("the partner got %s", got)
			}
			if got := formOf(t, r.south.passes(toUser("south", "north"), r.server)); got != strings.NewReplacer("south", "north", "north", "south").Replace(want) {
				t.Errorf("the server got %s", got)
			}
		})
	}
}

func TestARequestForOneUserHasTheFormsToo(t *testing.T) {
	r := newRig(t, rigOptions{terms: "allow: [prearranged], forms: {invitee: request-uri}"})
	body := mc.Body{Info: &mc.Info{Service: mc.Data, Type: mc.OneToOneSDS, CallingUser: id("ana@north")}, List: []mc.Entry{{URI: id("ben@south")}}}
	if got := formOf(t, r.server.passes(mcRequest("MESSAGE", "cf@north", "pf@south", body), r.south)); got != "ben@south by mcdata-cf@north for ben@south" {
		t.Errorf("the partner got %s", got)
	}
}
