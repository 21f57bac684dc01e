package cluster

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/store/storetest"
	"github.com/mcfed/mcfed/sip"
)

func TestAPauseOutdatesWhatWasTakenOnBeforeItHadSettled(t *testing.T) {
	t.Parallel()
	a := join(t, storetest.Server(t), "a")
	invite, before, pauses := &sip.Message{Method: "INVITE"}, time.Now(), a.Pauses()
	storetest.Until(t, "the pause is noticed", func() bool {
		a.pauses.awake.Store(-int64(time.Minute))
		return a.Pauses() > pauses
	})
	storetest.Until(t, "new requests pass", func() bool { return !a.Outdated(invite, time.Now()) })
	if !a.Outdated(invite, before) || a.Outdated(&sip.Message{Method: "BYE"}, before) {
		t.Error("an INVITE from before the pause passes, or a BYE does not")
	}
}

// justWoke keeps a node in the state that follows a pause, however slowly the test runs.
func (n node) justWoke() {
	n.NotePause()
	n.pauses.woke.Add(int64(time.Hour))
}

func TestARequestThatMayHaveWaitedOutAPauseIsNotForwarded(t *testing.T) {
	for name, pause := range map[string]func(sender, receiver node){
		"in the sender's queue":    func(sender, _ node) { sender.justWoke() },
		"in the receiver's socket": func(_, receiver node) { receiver.justWoke() },
		"in the sender's connection": func(_, receiver node) {
			receiver.mu.Lock()
			defer receiver.mu.Unlock()
			receiver.noteAbsence(receiver.peers["a"], true, time.Now().Add(time.Hour))
		},
	} {
		t.Run(name, func(t *testing.T) {
			_, a, b := pair(t)
			got := inbox(b)
			pause(a, b)
			alert, responses := request(t.Context(), "MESSAGE")
			a.Forward("b", "calls", "key", alert)
			if res := next(t, responses); res.Status != 503 || !strings.Contains(res.Local, "paused") {
				t.Errorf("got %d %s", res.Status, res.Local)
			}
			bye, _ := request(t.Context(), "BYE")
			bye.Request.Source = sip.Flow{Transport: sip.TCP, Remote: netip.MustParseAddrPort("127.0.0.1:5060")} // a device has hung up
			a.Forward("b", "calls", "key", bye)
			if method := next(t, got).Request.Method; method != "BYE" {
				t.Errorf("a %s arrived", method)
			}
		})
	}
}

func TestAByeThatAFormerOwnerMadeIsRefused(t *testing.T) {
	_, a, b := pair(t)
	got := inbox(b)
	b.mu.Lock()
	b.noteAbsence(b.peers["a"], true, time.Now().Add(time.Hour))
	b.mu.Unlock()
	bye, responses := request(t.Context(), "BYE")
	a.Forward("b", "calls", "key", bye)
	if res := next(t, responses); res.Status != 503 || len(got) > 0 {
		t.Errorf("got %d, and %d requests arrived", res.Status, len(got))
	}
}
