package controlling

import (
	"cmp"
	"slices"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/gateway/internal/incident"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
)

// account gathers what a turn has done, for the record of incidents and for the turn's span.
type account struct {
	incident.Turn
	// added and removed are the users who were sent an alert or an invitation, and those who were sent a cancel or a BYE.
	added, removed []string
	existed        bool // the group had a state when the turn began
}

func (a *account) settled(kind federation.Kind, p federation.Participant) {
	a.Seats = append(a.Seats, api.Participant{Kind: kind, Participant: p})
}

func (a *account) requestedBy(r *incoming) {
	a.By, a.ByToken = r.by.ID, r.x.Request.Sender.ByToken
}

// explain takes the cause of what follows from an event.
func (a *account) explain(e federation.Event) {
	switch e := e.(type) {
	case federation.Cancel:
		a.Why = "cancelled"
	case federation.Abandon:
		a.Why = "the caller gave up"
	case federation.Modify:
		if a.Why = "the participants were changed"; len(e.Add)+len(e.Remove) == 0 {
			a.Why = incident.WhyUnmatched(federation.CriteriaChanged)
		}
	case federation.Reported:
		if e.Type == federation.RemoveUsers || e.Cause == federation.CriteriaChanged {
			a.Why = incident.WhyUnmatched(e.Cause)
		} else {
			a.Why = "reported by " + e.System
		}
	case federation.Left:
		if a.Why = "hung up"; e.Lost {
			a.Why = "the leg was lost"
		}
	case federation.Resume:
		a.Resumed = true
	}
}

func (a *account) take(output federation.Output) {
	switch o := output.(type) {
	case federation.Invite:
		a.added = append(a.added, o.To)
	case federation.Dismiss:
		if a.Dismissed == nil {
			a.Dismissed = map[string]string{}
		}
		if a.Dismissed[o.To] = o.Why; o.Why == "released" && a.Why != "" {
			a.Dismissed[o.To] = a.Why // the server has released it, and knows why
		}
		a.removed = append(a.removed, o.To)
	case federation.Notice:
		if o.Raised && !o.Receipt {
			a.added = append(a.added, o.To)
		} else if !o.Receipt {
			a.removed = append(a.removed, o.To)
		}
	}
}

func (t *turn) openAccount() {
	t.account.existed = !t.Rules.Done()
	if t.Incidents.On() {
		t.env.Settled = t.account.settled
	}
}

// closeAccount tells the turn's span what has been done, and the record once the turn stands.
func (t *turn) closeAccount(span *telemetry.Span) {
	t.Trace(t.ctx)
	a, incidents := &t.account, t.Incidents
	if span = cmp.Or(span, t.span); !incidents.On() && !span.Recorded() || !a.existed && t.Rules.Done() {
		return
	}
	done := a.Turn
	done.Summary, done.TraceID = t.Rules.Summary(), telemetry.TraceID(t.ctx)
	span.SetUsers("added", slices.Compact(a.added)) // a user is there once for each device
	span.SetUsers("removed", slices.Compact(a.removed))
	span.SetRevision(done.Summary.Revision)
	t.After(func() { incidents.Turned(&done) })
}
