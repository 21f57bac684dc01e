package e2e

import (
	"errors"
	"net/http"
	"slices"
	"testing"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/sip/mc"
)

const adminToken = "the-token-of-this-test"

func startWithAPI(t *testing.T, replacements ...string) (b *bed, north, south *api.Client) {
	b = start(t, "", append(withSettings(`admin: {listen: "127.0.0.1:0", token: `+adminToken+`}`), replacements...)...)
	web := &http.Client{Transport: new(http.Transport)}
	t.Cleanup(web.CloseIdleConnections)
	client := func(system string) *api.Client {
		return &api.Client{URL: "http://" + b.Node(system).AdminAddr(), Token: adminToken, HTTP: web}
	}
	return b, client("north"), client("south")
}

// untilGroups reads the groups again at each event, as the console does, until they pass a test.
func (b *bed) untilGroups(c *api.Client, test func([]api.Group) bool) {
	b.t.Helper()
	var groups []api.Group
	passed := errors.New("passed")
	err := c.Events(b.ctx, func(api.Event) (err error) {
		if groups, err = c.Groups(b.ctx, false); err == nil && test(groups) {
			return passed
		}
		return err
	})
	if !errors.Is(err, passed) {
		b.t.Fatalf("%v; the groups are %+v", err, groups)
	}
}

func noGroups(groups []api.Group) bool { return len(groups) == 0 }

func TestTheAPIFollowsAnAlertInBothSystems(t *testing.T) {
	b, north, south := startWithAPI(t)
	out, err := north.Start(b.ctx, api.Start{User: "ana", Kind: "alert", Criteria: "tunnel, role:medic"})
	b.ok(err)
	_, err = south.Move(b.ctx, api.Positions{Positions: []api.Position{{User: "emil", Lat: new(46.52), Lon: new(8.61)}}})
	b.ok(err)
	for _, name := range []string{"carl", "emil"} {
		_, err = b.Radio(name).WaitAlert(b.ctx, out.Group)
		b.ok(err)
	}
	there, err := south.Group(b.ctx, out.Group)
	b.ok(err)
	if there.Part != api.AsPartner || there.Primary != "north.example" || len(there.Participants) != 2 || len(there.Shapes) != 1 {
		t.Errorf("south sees %+v", there)
	}
	here, err := north.Group(b.ctx, out.Group)
	b.ok(err)
	if here.TraceID != out.TraceID || !slices.ContainsFunc(here.Participants, func(p api.Participant) bool {
		return p.ID == b.id("emil") && p.System == "south.example" && p.Reason == federation.ByCriteria
	}) {
		t.Errorf("north sees %+v", here)
	}

	_, err = south.Modify(b.ctx, out.Group, api.Modify{User: "carl", Criteria: "role:medic, org:Fire"})
	b.ok(err)
	b.untilGroups(north, func(groups []api.Group) bool { return groups[0].Criteria == "role:medic, org:Fire" })
	_, err = south.End(b.ctx, out.Group, api.End{User: "carl", OriginatedBy: b.id("ana")})
	b.ok(err)
	b.untilGroups(north, noGroups)
	b.untilGroups(south, noGroups)
	if ladder, err := south.Ladder(b.ctx, out.Group); err != nil || ladder.Hops[0].Procedure != mc.NameGetUserlist {
		t.Errorf("after the end, south's ladder is %+v, %v", ladder, err)
	}
}

func TestTheAPIRunsListedGroupsThatAPartnerSees(t *testing.T) {
	b, north, south := startWithAPI(t)
	for kind, service := range map[federation.Kind]mc.Service{federation.Call: mc.PTT, federation.Data: mc.Data, federation.Alert: ""} {
		out, err := north.Start(b.ctx, api.Start{User: "ana", Kind: kind, Users: []string{"ben", "carl@south.example"}})
		b.ok(err)
		if kind == federation.Alert {
			_, err = b.Radio("carl").WaitAlert(b.ctx, out.Group)
		} else {
			_, err = north.Modify(b.ctx, out.Group, api.Modify{User: "ana", Add: []string{"dora@south.example"}})
			b.ok(err)
			_, err = b.Radio("dora").WaitSession(b.ctx, service, out.Group)
		}
		b.ok(err)
		b.untilGroups(south, func(groups []api.Group) bool {
			return len(groups) == 1 && groups[0].Part == api.AsPartner && slices.Equal(groups[0].Kinds, []federation.Kind{kind})
		})
		_, err = north.End(b.ctx, out.Group, api.End{User: "ana"})
		b.ok(err)
		b.untilGroups(north, noGroups)
		b.untilGroups(south, noGroups)
	}
}
