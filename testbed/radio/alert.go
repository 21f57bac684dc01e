package radio

import (
	"cmp"
	"context"
	"slices"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// Alert is what a radio knows of an ad hoc group emergency alert (TS 23.280 10.10.3).
type Alert struct {
	Group  string
	Active bool // raised and not cancelled, for this user
	Own    bool // this radio raised it
	// Info and Location are from the latest alert message; for the initiator, from the 200.
	Info     mc.Info
	Location *mc.Location

	// The messages received, by kind. A repeat counts again.
	Alerts, Cancels, Receipts, ModifyResults, Lists int

	// Participants and Unacknowledged are from the latest participants list.
	Participants, Unacknowledged []string
}

// RaiseAlert raises an alert by criteria or by list.
func (r *Radio) RaiseAlert(ctx context.Context, q Request) (Answer, error) {
	return r.alertRequest(ctx, q, func(i *mc.Info) { i.Alert = mc.True }, func(a *Alert, answer Answer) {
		a.Own, a.Active, a.Info = true, true, answer.Info
	})
}

// ModifyAlert changes the criteria of the alert on q.Group.
func (r *Radio) ModifyAlert(ctx context.Context, q Request) (Answer, error) {
	return r.alertRequest(ctx, q, func(i *mc.Info) { i.Alert, i.Type = mc.True, mc.ModifyAlert }, nil)
}

// CancelAlert cancels the alert on q.Group. The alert stays active on this radio
// until the receipt comes.
func (r *Radio) CancelAlert(ctx context.Context, q Request) (Answer, error) {
	return r.alertRequest(ctx, q, func(i *mc.Info) {
		if i.Alert = mc.False; q.EndEmergency {
			i.Emergency = mc.False
		}
	}, nil)
}

func (r *Radio) alertRequest(ctx context.Context, q Request, shape func(*mc.Info), accepted func(*Alert, Answer)) (Answer, error) {
	q.WithLocation = true
	body := r.body(q, func(b *mc.Body) {
		if shape(b.Info); b.Info.Alert == mc.False {
			b.Location = nil
		} else if b.Location != nil {
			b.Location.Emergency = true
		}
	})
	res, err := r.do(ctx, outgoing{req: r.NewRequest("MESSAGE", q.Service, body), onResponse: func(_, res *sip.Message) {
		if answer := newAnswer(res); accepted != nil && res.IsSuccess() && answer.Group != "" {
			r.update(func() { accepted(r.alertOn(answer.Group), answer) })
		}
	}})
	if err != nil {
		return Answer{}, err
	}
	answer := newAnswer(res)
	answer.Group = cmp.Or(answer.Group, q.Group)
	return answer, nil
}

// Alert returns what the radio knows of the alert on a group: the zero Alert if nothing.
func (r *Radio) Alert(group string) Alert {
	r.mu.Lock()
	defer r.mu.Unlock()
	if a := r.findAlert(group); a != nil {
		return *a
	}
	return Alert{}
}

// Alerts returns the active alerts, oldest first.
func (r *Radio) Alerts() []Alert {
	r.mu.Lock()
	defer r.mu.Unlock()
	var active []Alert
	for _, a := range r.alerts {
		if a.Active {
			active = append(active, *a)
		}
	}
	return active
}

// WaitAlert waits until the alert on a group is active.
func (r *Radio) WaitAlert(ctx context.Context, group string) (a Alert, err error) {
	err = r.await(ctx, "the alert on "+group, func() bool { a = r.Alert(group); return a.Active })
	return a, err
}

// WaitNoAlert waits until the alert on a group is not active.
func (r *Radio) WaitNoAlert(ctx context.Context, group string) error {
	return r.await(ctx, "the end of the alert on "+group, func() bool { return !r.Alert(group).Active })
}

func (r *Radio) findAlert(group string) *Alert {
	for _, a := range slices.Backward(r.alerts) {
		if a.Group == group {
			return a
		}
	}
	return nil
}

func (r *Radio) alertOn(group string) *Alert {
	a := r.findAlert(group)
	if a == nil {
		a = &Alert{Group: group}
		r.alerts = append(forget(r.alerts, func(a *Alert) bool { return !a.Active }), a)
	}
	return a
}

// message takes a MESSAGE. Its 200 is the acknowledgement of an alert or cancel.
func (r *Radio) message(x *sip.Exchange, body *mc.Body) {
	status := 200
	if p := mc.Classify(x.Request, body); p.Kind == mc.KindAlert && p.Group != "" {
		r.update(func() {
			if r.behaviour.MissAlerts && (p.Name == mc.NameAlert || p.Name == mc.NameAlertCancel) {
				status = 480
			} else {
				r.alertOn(p.Group).take(body)
			}
		})
	}
	x.Reply(status)
}

func (a *Alert) take(body *mc.Body) {
	switch info := body.Info; {
	case info.Participants != nil:
		a.Lists++
		a.Participants, a.Unacknowledged = info.Participants, info.Unacknowledged
	case info.Type == mc.ModifyAlertResult:
		a.ModifyResults++
	case info.AlertReceived != mc.Absent:
		a.Receipts++
		a.Active = info.Alert.Or(a.Active)
	case info.Alert == mc.True:
		a.Alerts++
		a.Active, a.Info, a.Location = true, *info, body.Location
	case info.Alert == mc.False:
		a.Cancels++
		a.Active = false
	}
}
