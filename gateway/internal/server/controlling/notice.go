package controlling

import (
	"slices"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/leg"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// A partner that has the extensions gets one notice for many of its users.
const (
	fewestRecipients = 8
	mostRecipients   = 1000
)

// sendNotices sends alerts and their cancels: to the partners first, since they have further to go.
func (t alerts) sendNotices(all []federation.Notice) {
	var alike [][]federation.Notice
	var single []federation.Notice
	for _, n := range all {
		if n.Receipt || !t.Extended[t.System.SystemOf(n.To)] || t.missed[n.To] {
			single = append(single, n)
		} else if i := slices.IndexFunc(alike, func(others []federation.Notice) bool { return t.sameNotice(others[0], n) }); i >= 0 {
			alike[i] = append(alike[i], n)
		} else {
			alike = append(alike, []federation.Notice{n})
		}
	}
	for _, notices := range alike {
		if len(notices) < fewestRecipients {
			single = append(notices, single...)
			continue
		}
		for part := range slices.Chunk(notices, mostRecipients) {
			t.noticeForMany(part)
		}
	}
	for _, n := range single {
		t.notice(n)
	}
}

// sameNotice reports whether two notices say the same to users of one system.
func (t alerts) sameNotice(a, b federation.Notice) bool {
	sameSystem := t.System.SystemOf(a.To) == t.System.SystemOf(b.To)
	a.To, a.Attempt = b.To, b.Attempt
	return sameSystem && a == b
}

// notice sends an alert, its cancel or the receipt for either (A1, A4, A5, A7).
func (t alerts) notice(n federation.Notice) {
	body, procedure := noticeBody(n)
	if !t.System.IsLocal(n.To) {
		number(body, n)
	}
	t.send(outgoing{
		to: n.To, device: n.Device, procedure: procedure, service: body.Info.Service, urgent: true, req: t.urgent(t.toMember("MESSAGE", n.To, body)),
		answered: func(t *turn, res *sip.Message) {
			if res.IsSuccess() {
				delete(t.missed, n.To)
			}
			e := federation.Delivered{User: n.To, Attempt: n.Attempt, Status: res.Status, Warning: system.WarningForUser(res)}
			if len(res.Body) > 0 && !t.System.IsLocal(n.To) {
				entry := acknowledgements(res)[n.To]
				e.Participants, e.Kept = entry.Participants, entry.Shown
			}
			t.note(e)
		},
	})
}

// noticeForMany sends one notice with its recipients in a list. The 200 lists those who
// acknowledged it; the others get their retries one by one, each with its own answer.
func (t alerts) noticeForMany(notices []federation.Notice) {
	domain := t.System.SystemOf(notices[0].To)
	body, _ := noticeBody(notices[0])
	body.Info.CallingGroup, body.Info.Ext.Recipients = t.id, true
	for _, n := range notices {
		body.List = append(body.List, mc.Entry{URI: n.To})
		number(body, n)
	}
	t.send(outgoing{to: domain, urgent: true, req: t.urgent(t.toParticipating("MESSAGE", domain, body)), answered: func(t *turn, res *sip.Message) {
		acknowledged := acknowledgements(res)
		var outputs []federation.Output
		for _, n := range notices {
			entry, listed := acknowledged[n.To]
			e := federation.Delivered{User: n.To, Attempt: n.Attempt, Status: 200, Participants: entry.Participants, Kept: entry.Shown}
			if !listed {
				e.Status, t.missed[n.To] = 408, !leg.Undelivered(res) // a cut link says nothing of the user
			}
			if !listed && res.IsSuccess() {
				e.Status = 480 // nor does one user's silence say anything of the system
			}
			outputs = append(outputs, t.Rules.Step(t.env, e)...)
		}
		t.noted(outputs)
	}})
}

// number lets a partner tell whether a notice is later than the last one for its user.
func number(body *mc.Body, n federation.Notice) {
	ext := &body.Info.Ext
	ext.Created, ext.Seq = uint64(n.Created.UnixMilli()), max(ext.Seq, uint64(n.Attempt))
}

// acknowledgements returns the list in a partner's 2xx to a notice, by user.
func acknowledgements(res *sip.Message) map[string]mc.Entry {
	entries := map[string]mc.Entry{}
	if answer, err := request.Body(res); err == nil && res.IsSuccess() {
		for _, entry := range answer.List {
			entries[entry.URI] = entry
		}
	}
	return entries
}

func (t *turn) urgent(req *sip.Message) *sip.Message {
	mc.SetResourcePriority(req, t.env.Policy.Level(federation.Emergency))
	return req
}

func noticeBody(n federation.Notice) (body *mc.Body, procedure string) {
	a := n.Alert
	info := &mc.Info{Service: mc.Service(a.Service), CallingUser: a.Initiator.ID, Alert: mc.FlagOf(n.Raised)}
	if body, procedure = (&mc.Body{Info: info}), mc.NameAlert; !n.Raised {
		procedure = mc.NameAlertCancel
	}
	if n.EmergencyEnded {
		info.Emergency = mc.False
	}
	switch {
	case n.Receipt:
		procedure += " receipt"
		info.CallingUser, info.ClientID, info.AlertReceived, info.EmergencyReceived = "", n.ClientID, mc.True, flag(n.EmergencyEnded)
		if n.Reworded {
			info.AdditionalInfo = a.AdditionalInfo
		}
	case n.Raised:
		info.Alias, info.Org, info.Criteria, info.AdditionalInfo = a.Initiator.Alias, a.Org, n.Criteria, a.AdditionalInfo
		body.Location = locationOf(a.Location, true)
		addOpaque(body, a.Opaque)
	case n.CancelledBy != "" && n.CancelledBy != a.Initiator.ID:
		info.CallingUser, info.OriginatedBy = n.CancelledBy, a.Initiator.ID
	default:
		info.Alias = a.Initiator.Alias
	}
	return body, procedure
}
