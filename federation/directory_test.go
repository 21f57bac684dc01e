package federation_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"sync"
	"testing"

	. "github.com/mcfed/mcfed/federation"
)

func TestDirectoryKeepsPresenceOverReload(t *testing.T) {
	d, id := NewDirectory("north.example"), idOf("nick")
	d.SetUsers([]User{{ID: id, Aliases: []string{"kept", "dropped", "off"}}, {ID: idOf("nina")}})
	d.Register(id)
	d.Register(idOf("nina"))
	d.SetAliases(id, []string{"sip:KEPT@north.example", "dropped", "not-his"})
	d.Move(id, tunnel)
	d.SetUsers([]User{{ID: id, Aliases: []string{"kept", "off", "new"}}})

	p := d.Presence(id)
	if !p.Registered || p.Position == nil || *p.Position != tunnel || !slices.Equal(p.Aliases, []string{"kept", "new"}) {
		t.Errorf("presence after the reload: %+v", p)
	}
	if holders := d.Holders("dropped"); len(holders) > 0 {
		t.Errorf("a withdrawn alias is held by %v", holders)
	}
	if users, registered := d.Count(); users != 1 || registered != 1 || !slices.Equal(d.IDs(), []string{id}) {
		t.Errorf("%d users, %d registered: %v", users, registered, d.IDs())
	}
}

// Users move while the group is being raised and poked. No move may be missed.
func TestMovesRaceWithSteps(t *testing.T) {
	env, by := crowded()
	const movers = 200
	pokes := make(chan Poke, 3*movers)
	var moving sync.WaitGroup
	for i := range movers {
		moving.Go(func() {
			for _, metres := range []float64{3000, 0, float64(i%2) * 3000} {
				for _, p := range env.Directory.Move(idOf(fmt.Sprint("n", i)), tunnel.Offset(0, metres)) {
					pokes <- p
				}
			}
		})
	}
	go func() {
		moving.Wait()
		close(pokes)
	}()
	g := NewGroup("sip:g@north.example")
	acknowledge(env, g, g.Step(env, Raise{By: by, Criteria: "circle:46 8 1km"}))
	for p := range pokes {
		acknowledge(env, g, g.Step(env, p))
	}
	if got, want := len(g.Participants(Alert)), 1+crowd-movers/2; got != want {
		t.Errorf("%d participants, want %d", got, want)
	}
}

func TestDamagedRecordIsRefused(t *testing.T) {
	for _, record := range []string{`[]`, `{"members":[null]}`, `{"call":{}}`, `{"alert":{}}`, `{"criteria":{}}`} {
		g := NewGroup("sip:g@north.example")
		if err := json.Unmarshal([]byte(record), g); err == nil || g.Key().Group != "sip:g@north.example" {
			t.Errorf("%s: error %v, group %q", record, err, g.Key().Group)
		}
	}
}
