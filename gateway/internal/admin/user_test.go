package admin

import (
	"encoding/json"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/gateway/api"
)

func TestUsersComeInPagesWithoutSecrets(t *testing.T) {
	n := startNode(t)
	var ids []string
	for after, pages := "", 0; after != "" || pages == 0; pages++ {
		_, body := n.raw("GET", apiRoot+"/users?limit=2&after="+url.QueryEscape(after), readToken, "")
		var page api.Users
		if err := json.Unmarshal([]byte(body), &page); err != nil || strings.Contains(body, "hidden-word") || pages > 1 {
			t.Fatalf("page %d: %v %s", pages, err, body)
		}
		for _, u := range page.Users {
			ids = append(ids, u.ID)
		}
		after = page.Next
	}
	if !slices.Equal(ids, []string{ana, ben, zoe}) {
		t.Errorf("the pages hold %v", ids)
	}
	if medics := must(n.client.Users(n.ctx, "MEDIC"))(t); len(medics) != 2 || !medics[0].Registered || medics[1].Registered {
		t.Errorf("%+v", medics)
	}
	for _, name := range []string{"zoë", "zoë@NORTH.example", zoe} {
		if status, body := n.raw("GET", apiRoot+"/users/"+url.PathEscape(name), readToken, ""); status != 200 || !strings.Contains(body, zoe) {
			t.Errorf("%s: %d %s", name, status, body)
		}
	}
}

func TestABadPositionRefusesAllUnlessPartial(t *testing.T) {
	n := startNode(t)
	update := api.Positions{Positions: []api.Position{
		{User: "ana", Lat: new(0.0), Lon: new(0.0)},
		{User: "ben", Lat: new(146.5), Lon: new(8.6)},
		{User: "ben", Lat: new(46.5)},
		{User: "carl@south.example", Lat: new(1.0), Lon: new(1.0)},
	}}
	_, err := n.client.Move(n.ctx, update)
	refusal := wantRefusal(t, err, 400, "positions[1]: lat 146.5 is outside -90..90; are lat and lon swapped? (3 of 4 rows")
	if at := n.directory.Presence(ana).Position; at.Lat != 46.52 {
		t.Errorf("a refused update moved ana to %v", at)
	}
	update.Partial = true
	moved := must(n.client.Move(n.ctx, update))(t)
	if moved.Updated != 1 || len(moved.Rejected) != 3 || !reflect.DeepEqual(moved.Rejected, refusal.Rejected) {
		t.Errorf("%+v", moved)
	}
	if a, b := n.directory.Presence(ana).Position, n.directory.Presence(ben).Position; *a != (criteria.Point{}) || b.Lat != 46.523 {
		t.Errorf("ana is at %v and ben at %v", a, b)
	}
}

func TestPositionsHaveATimeAndAnUncertainty(t *testing.T) {
	n := startNode(t)
	row := func(lat float64, at string, uncertainty float64) api.Position {
		return api.Position{User: "ben", Lat: &lat, Lon: &lat, Time: at, Uncertainty: uncertainty}
	}
	move := func(rows ...api.Position) api.Moved {
		return must(n.client.Move(n.ctx, api.Positions{Positions: rows, Partial: true}))(t)
	}
	moved := move(row(1, "2020-01-01T13:00:00+01:00", 80), row(2, "2020-01-01T11:00:00Z", 0), row(3, "noon", 0), row(4, "", -1))
	if r := moved.Rejected; moved.Updated != 1 || len(r) != 2 || !strings.Contains(r[0].Error, "time") || !strings.Contains(r[1].Error, "uncertainty") {
		t.Errorf("%+v", moved)
	}
	if moved := move(row(5, "2020-01-01T11:30:00Z", 0)); moved.Updated != 0 || len(moved.Outdated) != 1 {
		t.Errorf("an older position gives %+v", moved)
	}
	want := api.Fix{Position: criteria.Point{Lat: 1, Lon: 1}, Time: time.Date(2020, 1, 1, 12, 0, 0, 0, time.UTC), Uncertainty: 80, Old: true}
	if got := must(n.client.Users(n.ctx, "ben@"))(t)[0].Fixes; len(got) != 1 || got[0] != want {
		t.Errorf("the fixes are %+v", got)
	}
	move(row(6, "", 0), row(7, "2020-01-02T00:00:00Z", 0))
	if got := must(n.client.Users(n.ctx, "ben@"))(t)[0].Fixes[0]; got.Position.Lat != 6 || got.Old {
		t.Errorf("a position without a time gives %+v", got)
	}
}

func TestPreviewSaysWhoAndWhy(t *testing.T) {
	n := startNode(t, func(o *Options) {
		far := must(criteria.Parse("circle:10 10 5km", nil, nil))(t)
		o.Config.Load().Partners = []config.Partner{{Domain: "south.example"}, {Domain: "far.example", CoverageCriteria: far}}
		o.Config.Load().Partners[0].Allow = []string{"alert"}
	})
	p := must(n.client.Preview(n.ctx, api.Question{Criteria: "near:1km, role:medic", User: "ana", Explain: []string{"ana"}}))(t)
	if !slices.Equal(p.IDs, []string{ben}) || p.Matches[0].Terms[0].Detail != "334 m from the centre" || len(p.Shapes) != 1 {
		t.Errorf("matches: %+v", p)
	}
	if len(p.Unregistered) != 1 || p.Unregistered[0].ID != zoe || p.Unregistered[0].Matches {
		t.Errorf("unregistered: %+v", p.Unregistered)
	}
	if v := p.Explained[0]; v.Matches || !v.Terms[0].Holds || v.Terms[1].Holds {
		t.Errorf("ana: %+v", v)
	}
	if !slices.Equal(p.Partners[0].Services, []string{"alert"}) || !strings.Contains(p.Partners[1].Why, "coverage") {
		t.Errorf("partners: %+v", p.Partners)
	}
	_, err := n.client.Preview(n.ctx, api.Question{Criteria: "rol:medic"})
	wantRefusal(t, err, 400, "rol:medic")
}

func TestPreviewSaysThatAGroupWouldBeTooLarge(t *testing.T) {
	n := startNode(t, func(o *Options) { o.Config.Load().Groups.MaxParticipants = 1 })
	for user, refused := range map[string]bool{"": true, "ana": false} { // the initiator takes no place
		if p := must(n.client.Preview(n.ctx, api.Question{Criteria: "!role:nobody", User: user}))(t); len(p.IDs) != 2 || (p.Refusal != "") != refused {
			t.Errorf("as %q, %v gives the refusal %q", user, p.IDs, p.Refusal)
		}
	}
}
