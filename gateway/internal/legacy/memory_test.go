package legacy

import (
	"strconv"
	"testing"
	"time"

	"github.com/mcfed/mcfed/sip/mc"
)

func TestAFullMemoryKeepsAlertsAndAboveAllTheUsersOwn(t *testing.T) {
	const user = "sip:olga@north.example"
	var all knownGroups
	now := time.Now()
	hear := func(n news) {
		all.learn(n, now)
		all.trim(user, now)
	}
	hear(news{Group: "own", Alert: mc.True, AlertBy: user})
	hear(news{Group: "other", Alert: mc.True, AlertBy: "sip:ana@north.example"})
	for i := range 2 * maxGroups {
		hear(news{Group: "call" + strconv.Itoa(i), Running: mc.True, Service: mc.PTT})
	}
	if len(all) != maxGroups || all.index("own") < 0 || all.index("other") < 0 {
		t.Fatalf("calls have displaced an alert: %v", all)
	}
	for i := range 2 * maxGroups {
		hear(news{Group: "alert" + strconv.Itoa(i), Alert: mc.True, AlertBy: "sip:ana@north.example"})
	}
	if len(all) != maxGroups || all.index("own") < 0 {
		t.Fatalf("other alerts have displaced the user's own: %v", all)
	}
	hear(news{Group: "own", Alert: mc.False})
	if all.trim(user, now.Add(longestMemory+time.Second)); all.index("own") >= 0 || len(all) != maxGroups-1 {
		t.Errorf("after a long time there are %v", all)
	}
}
