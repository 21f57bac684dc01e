package controlling

import (
	"strings"
	"testing"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/store/storetest"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

func TestAModificationThatIsNotStoredIsRolledBack(t *testing.T) {
	r := newRig(t)
	anas, bens := r.call()
	held := r.ports.InUse()
	r.records.down.Store(true)
	r.expect(ana, withCriteria(anas.Request("INVITE"), "role:driver"), 503)
	r.wantCall("role:medic: ana ben")
	storetest.Until(t, "the invitee's ports are free", func() bool { return r.ports.InUse() == held })
	if n := len(r.inbox[ben]) + len(r.inbox[cleo]); n != 0 {
		t.Errorf("%d requests left", n)
	}
	r.expect(ben, bens.Request("OPTIONS"), 200)

	r.records.down.Store(false)
	r.expect(ana, withCriteria(anas.Request("INVITE"), "role:driver"), 200)
	r.gets(ben, "BYE").Reply(200)
	r.accept(cleo)
	r.wantCall("role:driver: ana cleo")
}

func TestASetUpThatIsNotStoredLeavesNothing(t *testing.T) {
	r := newRig(t)
	r.records.down.Store(true)
	r.expect(ana, setUp(), 503)
	storetest.Until(t, "the ports are free", func() bool { return r.ports.InUse() == 0 })
	if len(r.Groups())+len(r.inbox[ben]) != 0 {
		t.Errorf("there are %d groups, and ben got %d requests", len(r.Groups()), len(r.inbox[ben]))
	}
	r.records.down.Store(false)
	r.call()
}

func TestAUserWhoHangsUpIsGoneWhateverTheStoreSays(t *testing.T) {
	r := newRig(t)
	_, bens := r.call()
	r.records.down.Store(true)
	next(t, r.begin(ben, bens.Request("BYE")))
	storetest.Until(t, "ben's leg is gone", func() bool { return next(t, r.begin(ben, bens.Request("OPTIONS"))).Status == 481 })
}

func TestAReleaseEndsTheCallWhateverTheStoreSays(t *testing.T) {
	r := newRig(t)
	anas, _ := r.call()
	r.records.down.Store(true)
	bye := anas.Request("BYE")
	bye.Headers.Add("Reason", `SIP;cause=200;text="User requested release"`)
	next(t, r.begin(ana, bye))
	r.gets(ben, "BYE")
}

func TestARestoredLegKnowsWhoChangedTheCriteria(t *testing.T) {
	r := newRig(t)
	anas, bens := r.call()
	r.expect(ana, withCriteria(anas.Request("INVITE"), "role:medic|role:pilot"), 200)
	r.restart()
	r.wantCall("role:medic|role:pilot: ana ben")
	if res := r.expect(ben, withCriteria(bens.Request("INVITE"), "role:medic"), 200); !strings.Contains(res.Headers.Get("Warning"), "another user") {
		t.Errorf("ben's refresh got\n%s", res)
	}
	r.wantCall("role:medic|role:pilot: ana ben")
}

func TestAResumedGroupFinishesWhatItOwed(t *testing.T) {
	r := newRig(t)
	anas, bens := r.call()
	r.expect(ana, withCriteria(anas.Request("INVITE"), "role:driver"), 200)
	r.gets(ben, "BYE")
	r.gets(cleo, "INVITE")
	r.restart()
	bye := r.gets(ben, "BYE")
	if !bens.Matches(bye.Request) {
		t.Errorf("the BYE is not in ben's dialog:\n%s", bye.Request)
	}
	bye.Reply(200)
	r.accept(cleo)
	r.wantCall("role:driver: ana cleo")
}

func TestAResumedCallAcknowledgesAgainAndAsksEveryLeg(t *testing.T) {
	r := newRig(t)
	anas, bens := r.call()
	next(t, r.acks)
	r.restart()
	if ack := next(t, r.acks); !bens.Matches(ack) || ack.Headers.Get("CSeq") != "1 ACK" {
		t.Errorf("the second ACK is\n%s", ack)
	}
	r.gets(ben, "UPDATE").Reply(481) // he hung up while the group was away
	r.gets(ben, "BYE").Reply(481)
	r.gets(ben, "INVITE")
	r.wantCall("role:medic: ana")
	if x := r.gets(ana, "UPDATE"); !anas.Matches(x.Request) {
		t.Errorf("ana, who refreshes her own leg, got\n%s", x.Request)
	}
}

func TestAResumedCallWhosePortsAreGoneOffersNewOnes(t *testing.T) {
	r := newRig(t)
	anas, bens := r.call()
	r.stop()
	r.cfg.Media.Ports = config.PortRange{First: r.cfg.Media.Ports.Last + 1, Last: r.cfg.Media.Ports.Last + 200}
	r.start()
	for user, d := range map[string]*sip.Dialog{ana: anas, ben: bens} {
		x := r.gets(user, "INVITE")
		if !d.Matches(x.Request) || request.SDP(x.Request) == nil {
			t.Fatalf("%s got\n%s", user, x.Request)
		}
		x.Reply(503) // and it is tried again
		r.accept(user)
	}
	release := anas.Request("BYE")
	mc.SetReleaseAll(release)
	r.expect(ana, release, 200)
	r.gets(ben, "BYE")
}
