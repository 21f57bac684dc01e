package screen

import (
	"strconv"
	"testing"
	"time"

	"github.com/mcfed/mcfed/federation/agreement"
)

func TestAFullTableKeepsItsLimits(t *testing.T) {
	var p places
	rules, now := &agreement.Rules{MaxParticipants: 1}, time.Now()
	fits := func(group, user string, how presence) bool {
		_, Refusal := p.take(rules, now, group, how, user)
		return Refusal == nil
	}
	fits("call", "a", inCall)
	for n := range maxPlaces - 1 {
		fits(strconv.Itoa(n), "a", alerted)
	}
	if fits("0", "b", alerted) || fits("new", "a", alerted) || !fits("0", "a", alerted) {
		t.Error("a full table must admit only those whom it has counted")
	}
	p.free("1", alerted, "a")
	if !fits("new", "a", alerted) {
		t.Error("a place that was freed is not given out")
	}
	now = now.Add(alertMemory + time.Minute)
	if !fits("newer", "a", alerted) || fits("call", "b", inCall) {
		t.Error("old alerts must give way, and calls must not")
	}
}
