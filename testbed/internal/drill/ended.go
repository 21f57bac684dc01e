package drill

import (
	"context"
	"slices"

	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/testbed/internal/lab"
)

// checkNothingReturned fails the test if an alert or a leg that had ended shows again, at a system or
// on a radio. A partner may take a while to hear of an end, but must not forget it.
func (d *Drill) checkNothingReturned(except []*lab.System) {
	d.t.Helper()
	for _, s := range d.Systems {
		var groups []api.Group
		d.Must("listing the groups", func(ctx context.Context) (err error) {
			groups, err = s.api(except).Groups(ctx, false)
			return err
		})
		for id, goneFrom := range d.over {
			i := slices.IndexFunc(groups, func(g api.Group) bool { return g.ID == id && (g.Part == api.AsPrimary || g.Part == api.AsPartner) })
			if i < 0 {
				goneFrom[s] = true
			} else if goneFrom[s] {
				d.t.Errorf("%s had ended, and is back at %s: %+v", id, s.Nodes[0].Domain, groups[i])
			}
		}
	}
	for _, r := range d.responders() {
		for id := range d.over {
			if r.Alert(id).Active {
				d.t.Errorf("%s had ended, and %s is alerted again", id, r.ID())
			}
		}
	}
	for user, j := range d.journals {
		for _, stray := range j.takeStrays() {
			d.t.Errorf("%s got a request in a call that had ended: %s", user, stray)
		}
	}
}

// Ended returns how many alerts have ended, and are checked for a return.
func (d *Drill) Ended() int { return len(d.over) }
