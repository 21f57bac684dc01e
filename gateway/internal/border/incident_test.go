package border

import (
	"fmt"
	"slices"
	"testing"

	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/sip/mc"
)

// wantRecord waits until a group's participants are as given, each as "USER KIND STATE".
func (r *rig) wantRecord(group string, want ...string) (d api.IncidentDetail) {
	r.t.Helper()
	eventually(r.t, fmt.Sprint("the record has ", want), func() bool {
		d, _ = r.border.options.Incidents.Get(r.t.Context(), id(group), 0)
		var got []string
		for _, p := range d.Participants {
			got = append(got, fmt.Sprintf("%s %s %s", p.ID, p.Kind, p.State))
		}
		return slices.Equal(got, want)
	})
	return d
}

func TestTheRecordFollowsAnAlertToTheOperatorsOwnServer(t *testing.T) {
	r := newRig(t, rigOptions{})
	first := alertBody("g@south", "ana@south", "ben@north")
	first.Info.AdditionalInfo = "Tunnel fire"
	sent := r.south.send(mcRequest("MESSAGE", "cf@south", "pf@north", first))
	x := r.server.receives("MESSAGE")
	// The alert shows before anybody has answered it.
	if d := r.wantRecord("g@south", id("ben@north")+" alert unacknowledged"); d.Text != "Tunnel fire" || d.Part != api.AsBorder || d.Primary != "south.example" {
		t.Errorf("the record has %+v", d.Incident)
	}
	x.Reply(480)
	sent.gets(480)
	r.south.passes(alert("south", "north"), r.server)
	r.wantRecord("g@south", id("ben@north")+" alert alerted")

	cancel := alertBody("g@south", "carl@south", "ben@north")
	cancel.Info.Alert, cancel.Info.OriginatedBy = mc.False, id("ana@south")
	r.south.passes(mcRequest("MESSAGE", "cf@south", "pf@north", cancel), r.server)
	d := r.wantRecord("g@south", id("ben@north")+" alert out")
	if d.Ended.IsZero() || !slices.ContainsFunc(d.Timeline, func(e api.IncidentEntry) bool { return e.What == api.KindEnded && e.By == id("carl@south") }) {
		t.Errorf("the record has %+v", d)
	}
}

func TestTheRecordFollowsTheGroupsOfTheOperatorsOwnServer(t *testing.T) {
	r := newRig(t, rigOptions{})
	r.server.passes(getUserlist("north", "south", "role:medic"), r.south)
	r.south.passes(report(mc.UserlistResult, "south", "north", "ben@south", "dora@south"), r.server)
	r.south.passes(report(mc.RemoveUsers, "south", "north", "dora@south"), r.server)
	r.call()
	d := r.wantRecord("g@north", id("ben@south")+" call joined", id("dora@south")+" call out")
	if d.Criteria != "role:medic" || len(d.Results) != 1 || d.Results[0].Domain != "south.example" || !d.Ended.IsZero() {
		t.Errorf("the record has %+v", d.Incident)
	}
}

func TestAnAlertThatItsCancelHasOvertakenDoesNotReopenTheRecord(t *testing.T) {
	r := newRig(t, rigOptions{})
	for _, seq := range []uint64{1, 3, 2} {
		notice := alertBody("g@south", "ana@south", "ben@north")
		notice.Info.Alert, notice.Info.Ext = mc.FlagOf(seq < 3), mc.Ext{Created: 1000, Seq: seq}
		r.south.passes(mcRequest("MESSAGE", "cf@south", "pf@north", notice), r.server)
	}
	// Once a later group is there, so is all that came before it.
	r.south.passes(mcRequest("MESSAGE", "cf@south", "pf@north", alertBody("later@south", "ana@south", "ben@north")), r.server)
	r.wantRecord("later@south", id("ben@north")+" alert alerted")
	if d := r.wantRecord("g@south", id("ben@north")+" alert out"); d.Ended.IsZero() || d.Number != 1 {
		t.Errorf("the record has %+v", d)
	}
}
