package incident

import (
	"slices"
	"testing"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/api"
)

func TestALargeIncidentIsFoundByAnyOfItsUsers(t *testing.T) {
	s, a, users := openFile(t, t.TempDir()), newAlert("fire", ""), crowd(mostNamed+10)
	r := startOn(t, s, 64)
	putState(t, s, "group", "fire")
	r.Turned(a.turn(federation.Alerted, users...))
	written(t, r)
	for user, want := range map[string]int{users[0]: 1, users[len(users)-1]: 1, ben: 0} {
		if page, err := r.List(t.Context(), api.IncidentQuery{User: user, Limit: 10}); err != nil || len(page.Incidents) != want {
			t.Errorf("%s is in %d incidents, want %d: %v", user, len(page.Incidents), want, err)
		}
	}
}

func TestPeopleKeepTheirLastStateAndTheirLinesDoNotPileUp(t *testing.T) {
	t.Run("on a lone node", func(t *testing.T) { changePeopleAgainAndAgain(t, true) })
	t.Run("beside other nodes", func(t *testing.T) { changePeopleAgainAndAgain(t, false) })
}

func changePeopleAgainAndAgain(t *testing.T, alone bool) {
	s, a, users := openFile(t, t.TempDir()), newAlert("fire", ""), crowd(30)
	r := startAs(t, s, 64, alone)
	putState(t, s, "group", "fire")
	r.Turned(a.turn(federation.Unacknowledged, users...))
	for _, state := range slices.Repeat([]federation.State{federation.Alerted, federation.Leaving}, 6) {
		written(t, r)
		r.Turned(a.turn(state, users[:20]...))
		d := get(t, r, a.id, 0)
		count := map[federation.State]int{}
		for _, p := range d.Participants {
			count[p.State]++
		}
		if count[state] != 20 || count[federation.Unacknowledged] != 10 || d.People != 30 || d.Reached != 20 {
			t.Fatalf("after %s the record has %v, of %d people with %d reached", state, count, d.People, d.Reached)
		}
		rec, err := r.load(t.Context(), keyOf(a.id, 1))
		if err != nil {
			t.Fatal(err)
		}
		size := 0
		for _, part := range rec.stored.Parts {
			size += len(part)
		}
		if rec.peopleLines > 4*len(users) || rec.Size != size {
			t.Errorf("%d people take %d lines, and %d bytes count as %d", len(users), rec.peopleLines, size, rec.Size)
		}
	}
}
