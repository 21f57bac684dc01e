package telemetry

import (
	"fmt"
	"reflect"
	"testing"
)

const group = "sip:fire@north.example"

func TestAFanOutFoldsButAFailureInItShows(t *testing.T) {
	tel := Discard()
	ctx, _ := tel.Start(t.Context(), Step{Procedure: "alert"})
	for i := range 5000 {
		_, s := tel.Start(ctx, Step{Procedure: "alert", Group: group, From: "north.example", To: fmt.Sprintf("sip:u%d@north.example", i)})
		if i == 3000 {
			s.End(480, 0)
		}
		s.End(200, 0)
	}
	hops, omitted := tel.Ladder(group)
	counts := map[int]int{}
	for _, h := range hops {
		counts[h.Status] += h.Count
	}
	if len(hops) > singleHops+2 || omitted != 0 || !reflect.DeepEqual(counts, map[int]int{200: 4999, 480: 1}) {
		t.Errorf("%d omitted of %+v", omitted, hops)
	}
}

func TestALongLadderKeepsItsStartAndItsEnd(t *testing.T) {
	tel := Discard()
	for i := range 1000 {
		_, s := tel.Start(t.Context(), Step{Procedure: "add user", Group: group, From: fmt.Sprint(i), To: "north.example"})
		s.End(200, 0)
	}
	hops, omitted := tel.Ladder(group)
	if len(hops) > firstHops+latestHops || len(hops)+omitted != 1000 || hops[0].From != "0" || hops[len(hops)-1].From != "999" {
		t.Errorf("%d hops from %s to %s, and %d omitted", len(hops), hops[0].From, hops[len(hops)-1].From, omitted)
	}
}

func TestOnlyIdleLaddersAreForgotten(t *testing.T) {
	tel := Discard()
	for i := range 3 * generationHops {
		id := fmt.Sprint(i)
		if i%1000 == 999 {
			id = group
		}
		_, s := tel.Start(t.Context(), Step{Procedure: "alert", Group: id, From: "a", To: "b"})
		s.End(200, 0)
	}
	busy, _ := tel.Ladder(group)
	if idle, _ := tel.Ladder("0"); len(idle) != 0 || len(busy) != 3*generationHops/1000 {
		t.Errorf("the idle group has %d hops and the busy one %d", len(idle), len(busy))
	}
}

func TestASlowSubscriberGetsMergedChanges(t *testing.T) {
	tel := Discard()
	sub := tel.Subscribe()
	for _, id := range []string{"b", "a", "b"} {
		tel.Changed(TopicGroup, id)
	}
	<-sub.Ready()
	if got := sub.Take(); !reflect.DeepEqual(got, []Change{{TopicGroup, []string{"a", "b"}}}) {
		t.Errorf("got %v", got)
	}
	for i := range 10 * mostChanges {
		tel.Changed(TopicUser, fmt.Sprint(i))
	}
	if got := sub.Take(); !reflect.DeepEqual(got, []Change{{Topic: TopicUser}}) {
		t.Errorf("got %v", got)
	}
	sub.Close()
	if tel.Changed(TopicNode, "a"); sub.Take() != nil {
		t.Error("a closed subscription still gathers")
	}
}
