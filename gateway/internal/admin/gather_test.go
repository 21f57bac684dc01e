package admin

import (
	"errors"
	"slices"
	"testing"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
)

func TestAnyNodeAnswersForAll(t *testing.T) {
	nodes := startFleet(t, []string{"a", "b"})
	a, b := nodes[0], nodes[1]
	a.fleet.silent = []string{"c"}
	a.holds(api.Group{ID: fire, Part: api.AsBorder, State: api.Ended})
	a.holds(api.Group{ID: "sip:old@north.example", Part: api.AsBorder, State: api.Ended})
	b.holds(api.Group{ID: fire, Part: api.AsPrimary, State: api.Live}, api.Participant{Participant: federation.Participant{ID: ben}})
	a.locked(func() {
		a.partners = []api.Partner{{Domain: "south.example", State: "down", Error: "refused", Sent: 2}}
	})
	b.locked(func() { b.partners = []api.Partner{{Domain: "south.example", State: "up", Sent: 3}} })
	for _, n := range nodes {
		_, span := n.options.Telemetry.Start(n.ctx, telemetry.Step{Procedure: "from " + n.name, Group: fire, From: ana, To: "north.example"})
		span.End(200, 0)
	}

	if groups := must(a.client.Groups(a.ctx, false))(t); len(groups) != 1 || groups[0].Node != "b" || groups[0].Part != api.AsPrimary {
		t.Errorf("groups: %+v", groups)
	}
	if groups := must(a.client.Groups(a.ctx, true))(t); len(groups) != 2 {
		t.Errorf("with the ended ones: %+v", groups)
	}
	if g := must(a.client.Group(a.ctx, "fire"))(t); len(g.Participants) != 1 {
		t.Errorf("group: %+v", g)
	}
	if hops := must(a.client.Ladder(a.ctx, fire))(t).Hops; len(hops) != 2 || hops[0].Procedure != "from a" || hops[1].Procedure != "from b" {
		t.Errorf("ladder: %+v", hops)
	}
	if p := must(a.client.Partners(a.ctx))(t); len(p) != 1 || p[0].State != "up" || p[0].Error != "" || p[0].Sent != 5 {
		t.Errorf("partners: %+v", p)
	}
	if all := must(a.client.Nodes(a.ctx))(t); len(all) != 3 || !all[1].Ready || all[1].Groups != 1 || all[2].Ready || all[2].Problem == "" {
		t.Errorf("nodes: %+v", all)
	}
}

func TestAGroupIsFoundByTheIDThatItIsListedWith(t *testing.T) {
	n := startNode(t)
	for _, id := range []string{"sip:a/b@South.example:5060;x=1", "urn:group:7"} {
		n.holds(api.Group{ID: id, Part: api.AsBorder, State: api.Seen})
		if g := must(n.client.Group(n.ctx, id))(t); g.ID != id {
			t.Errorf("%s gives %+v", id, g)
		}
	}
}

func TestAStreamHasTheChangesOfEveryNode(t *testing.T) {
	nodes := startFleet(t, []string{"a", "b"})
	var seen []string
	done := errors.New("done")
	err := nodes[0].client.Events(nodes[0].ctx, func(e api.Event) error {
		if seen == nil {
			seen = []string{e.Topic}
			nodes[0].options.Telemetry.Changed(telemetry.TopicUser, ana)
			nodes[1].options.Telemetry.Changed(telemetry.TopicGroup, fire)
		} else if e.Topic != "alive" {
			seen = append(seen, e.Topic+" "+e.IDs[0])
		}
		if len(seen) == 3 {
			return done
		}
		return nil
	})
	if slices.Sort(seen); !errors.Is(err, done) || !slices.Equal(seen, []string{"alive", "group " + fire, "user " + ana}) {
		t.Errorf("got %q, then %v", seen, err)
	}
}
