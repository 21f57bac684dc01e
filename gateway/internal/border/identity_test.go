package border

import (
	"testing"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/border/screen"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/sip/sds"
)

func cancel(group, caller string) mc.Body {
	return mc.Body{Info: &mc.Info{RequestURI: id(group), CallingUser: id(caller), Alert: mc.False}}
}

func TestPartnerSpeaksOnlyForItself(t *testing.T) {
	r := newRig(t, rigOptions{})
	toPF := func(body mc.Body) *sip.Message { return mcRequest("MESSAGE", "cf@south", "pf@north", body) }
	toCF := func(edit func(*mc.Info)) *sip.Message {
		body := cancel("g@north", "ben@south")
		edit(body.Info)
		return mcRequest("MESSAGE", "pf@south", "cf@north", body)
	}
	second := alert("south", "north")
	second.Headers = append(second.Headers, sip.Header{Name: "p-ASSERTED-identity", Value: "<tel:+41>, <sip:ana@north.example>"})
	recipients := alertBody("g@south", "ana@south", "ben@north")
	recipients.Info.Ext.Recipients, recipients.HasList, recipients.List = true, true, []mc.Entry{{URI: id("ben@north")}, {URI: id("wim@west")}}
	withPart := func(add func(*mc.Body)) *sip.Message {
		body := cancel("g@north", "ben@south")
		add(&body)
		return mcRequest("MESSAGE", "pf@south", "cf@north", body)
	}
	presence := func(entity, tuple string) *sip.Message {
		return withPart(func(b *mc.Body) {
			b.Presence = &mc.Presence{Entity: id(entity), ClientID: id(tuple), HasAffiliations: true}
		})
	}
	text := func(sender string) *sip.Message {
		signalling, payload, err := sds.NewText(id(sender), "hello", time.Now()).Marshal()
		must(t, err)
		return withPart(func(b *mc.Body) { b.Signalling, b.Payload = signalling, payload })
	}
	controller := func(psi string) *sip.Message {
		return toCF(func(i *mc.Info) { i.Service, i.ControllerPSI = mc.Data, id(psi) })
	}
	for _, req := range []*sip.Message{presence("ben@south", "ben@south"), presence("g@north", "ben@south"), text("ben@south"), controller("mcdata-cf@north")} {
		r.south.passes(req, r.server)
	}
	for name, req := range map[string]*sip.Message{
		"our user's presence":               presence("ana@north", "ben@south"),
		"our user's affiliation":            presence("g@north", "ana@north"),
		"our user as an SDS sender":         text("ana@north"),
		"a third system's controller":       controller("mcdata-cf@west"),
		"a third system's associated group": toCF(func(i *mc.Info) { i.AssociatedGroup = id("g@west") }),
		"our PSI":                           with(alert("south", "north"), "P-Asserted-Identity", "<sip:mcptt-cf@north.example>"),
		"another partner's PSI":             with(alert("south", "north"), "P-Asserted-Identity", "<sip:mcptt-cf@west.example>"),
		"a second identity, in any case":    second,
		"our user in From":                  with(toCF(func(*mc.Info) {}), "From", "<sip:ana@north.example>;tag=1"),
		"our group":                         toPF(alertBody("g@north", "ana@south", "ben@north")),
		"another partner's group":           toPF(alertBody("g@west", "ana@south", "ben@north")),
		"a target in a third system":        toPF(alertBody("g@south", "ana@south", "wim@west")),
		"a recipient in a third system":     toPF(recipients),
		"a watch for our group":             toPF(mc.Body{Info: &mc.Info{Type: mc.GetUserlist, RequestURI: id("g@north"), Criteria: "role:a"}}),
		"stopping another's watch":          toPF(mc.Body{Info: &mc.Info{Type: mc.StopDetermining, RequestURI: id("g@west")}}),
		"adding another's user":             report(mc.AddUsers, "south", "north", "ben@south", "wim@west"),
		"removing our user":                 report(mc.RemoveUsers, "south", "north", "ana@north"),
		"our user as the caller":            toCF(func(i *mc.Info) { i.CallingUser = id("ana@north") }),
		"the same, without a scheme":        toCF(func(i *mc.Info) { i.CallingUser = "ana@NORTH.example" }),
		"a caller of no domain":             toCF(func(i *mc.Info) { i.CallingUser = "ana" }),
		"our alias":                         toCF(func(i *mc.Info) { i.Alias = id("control-1@north") }),
		"posing as primary to our CF":       toCF(func(i *mc.Info) { i.CallingUser, i.CallingGroup = id("ana@north"), id("g@south") }),
	} {
		t.Log(name)
		r.south.isForbidden(req, screen.RuleIdentity)
	}
	r.south.isForbidden(alert("south", "west"), screen.RuleRoute)
	if got := r.south.passes(toCF(func(i *mc.Info) { i.OriginatedBy = id("ana@north") }), r.server); parse(t, got).Info.OriginatedBy == "" {
		t.Errorf("the server's first request is:\n%s", got)
	}
}

func TestPrimaryNamesAnyoneInItsOwnGroup(t *testing.T) {
	r := newRig(t, rigOptions{})
	for _, caller := range []string{"ana@north", "wim@west", "eve@elsewhere"} {
		body := alertBody("g@south", caller, "ben@north")
		body.Info.Participants = []string{id(caller), id("wim@west")}
		r.south.passes(mcRequest("MESSAGE", "cf@south", "pf@north", body), r.server)
	}
	r.server.passes(mcRequest("MESSAGE", "cf@north", "pf@south", alertBody("g@north", "wim@west", "ben@south")), r.south)
}

func TestNothingIsRelayedBetweenPartners(t *testing.T) {
	r := newRig(t, rigOptions{})
	r.server.isForbidden(mcRequest("MESSAGE", "cf@north", "pf@south", alertBody("g@west", "wim@west", "ben@south")), screen.RuleIdentity)
	r.server.isForbidden(mcRequest("MESSAGE", "pf@north", "cf@south", cancel("g@south", "wim@west")), screen.RuleIdentity)
	r.server.isForbidden(alert("west", "south"), screen.RuleIdentity)
	r.server.isForbidden(report(mc.AddUsers, "north", "south", "wim@west"), screen.RuleIdentity)
}

func TestServerSeesOneIdentityInThePartnersDomain(t *testing.T) {
	r := newRig(t, rigOptions{})
	for _, asserted := range []string{"", "<tel:+41441234567>", "<sip:gw@" + southIP + ">", "\"G\" <sip:gw@gw1.south.example>, <tel:+41>", "sip:+41/a@SOUTH.example",
		"<sip:cf@notsouth.example>", "<sip:ana@north.example.ims.example>"} {
		req := with(alert("south", "north"), "P-Preferred-Identity", "<sip:ana@north.example>")
		req.Headers.Add("Remote-Party-ID", "<sip:ana@north.example>")
		if req.Headers.Del("P-Asserted-Identity"); asserted != "" {
			req.Headers.Add("P-Asserted-Identity", asserted)
		}
		got := r.south.passes(req, r.server)
		if a, _ := got.Address("P-Asserted-Identity"); a.URI.Host != "south.example" || len(got.Headers.All("P-Asserted-Identity")) != 1 {
			t.Errorf("%q became:\n%s", asserted, got)
		}
		wantNone(t, got, "ana@north")
	}
}

func TestResponseCannotSpeakForOthers(t *testing.T) {
	r := newRig(t, rigOptions{})
	for user, crosses := range map[string]bool{"ben@south": true, "wim@west": false} {
		out := r.server.send(alert("north", "south"))
		x := r.south.receives("MESSAGE")
		res := with(sip.NewResponse(x.Request, 200), "P-Asserted-Identity", "<"+id(user)+">")
		(&mc.Body{HasList: true, List: []mc.Entry{{URI: id(user)}}}).Attach(res)
		x.Respond(res)
		if got := out.gets(200); parse(t, got).HasList != crosses || got.Headers.Has("P-Asserted-Identity") != crosses {
			t.Errorf("the answer for %s is:\n%s", user, got)
		}
	}
}
