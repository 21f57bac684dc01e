package anchor

import (
	"os"
	"testing"
)

// The file was written by the first release.
func TestReleasedStateOpensWhole(t *testing.T) {
	stored, err := os.ReadFile("testdata/released.json")
	must(t, err)
	s, _, err := Restore(options(t, 0), stored)
	must(t, err)
	defer s.Close()
	offer := parse(t, s.Reoffer(Outside))
	if offer.Origin.ID != "2508463863614350437" || offer.Origin.Version <= 1 || offer.Audio() == nil || offer.Floor() == nil {
		t.Errorf("the partner is offered:\n%s", offer.Bytes())
	}
	if p := s.peer(Outside, slot{2, messages}); p.alias.Session != "6GVLX325XSRXLOW75KBFNEXYKK" || p.media.String() != "127.0.40.2:9" {
		t.Errorf("the partner's MSRP is %+v", p)
	}
	if to := s.streams[slot{0, rtp}].routes[Inside][1].from.Place().Target(); to.String() != "127.0.30.2:40737" {
		t.Errorf("RTCP goes to %v", to)
	}
}
