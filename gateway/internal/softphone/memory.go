package softphone

import (
	"slices"

	"github.com/mcfed/mcfed/gateway/internal/leg"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// A user's memory is bounded, since the end of an alert or call can be lost. The oldest goes first.
const (
	maxAlerts   = 32
	maxCalls    = 4
	maxSessions = 8
)

// memory is what an MC client would know, and a user's commands depend on. It is stored.
type memory struct {
	Alerts   []alert    `json:"alerts,omitempty"`
	Calls    []call     `json:"calls,omitempty"`
	Sessions []*session `json:"sessions,omitempty"`
}

type alert struct {
	Group     string     `json:"group"`
	Service   mc.Service `json:"service,omitempty"`
	Initiator string     `json:"initiator"`
}

type call struct {
	ID       string `json:"id"` // the Call-ID
	Group    string `json:"group"`
	Identity string `json:"identity"`
}

// session is a data session that the adapter ends on the phone's behalf.
type session struct {
	Group  string     `json:"group"`
	Dialog sip.Dialog `json:"dialog"`
	// Answered is false until the phone has shown the invitation.
	Answered bool    `json:"answered,omitempty"`
	Channel  channel `json:"channel"`

	upkeep leg.Upkeep
}

// change is news for a user's memory. At most one field is set.
type change struct {
	Alert      *alert
	AlertEnded string // a group
	Call       *call
	CallEnded  string // a Call-ID
}

// changeBy returns what an alert notice, an accepted INVITE or a BYE means for a user.
func changeBy(user string, req *sip.Message, info *mc.Info) change {
	switch group := info.CallingGroup; {
	case req.Method == "BYE":
		return change{CallEnded: req.CallID()}
	case req.Method == "INVITE":
		return change{Call: &call{ID: req.CallID(), Group: group, Identity: contact(req)}}
	case info.Alert == mc.False:
		return change{AlertEnded: group}
	case info.AlertReceived != mc.Absent:
		return change{Alert: &alert{Group: group, Service: info.Service, Initiator: user}}
	case info.Alert == mc.True:
		return change{Alert: &alert{Group: group, Service: info.Service, Initiator: info.CallingUser}}
	}
	return change{}
}

// apply reports whether c was news.
func (m *memory) apply(c change) bool {
	alerts, calls := len(m.Alerts), len(m.Calls)
	switch {
	case c.Alert != nil:
		if slices.ContainsFunc(m.Alerts, func(a alert) bool { return a.Group == c.Alert.Group && a.Initiator == c.Alert.Initiator }) {
			return false
		}
		m.apply(change{AlertEnded: c.Alert.Group})
		m.Alerts = newest(append(m.Alerts, *c.Alert), maxAlerts)
		return true
	case c.Call != nil:
		m.Calls = slices.DeleteFunc(m.Calls, func(old call) bool { return old.Group == c.Call.Group })
		m.Calls = newest(append(m.Calls, *c.Call), maxCalls)
		return true
	case c.AlertEnded != "":
		m.Alerts = slices.DeleteFunc(m.Alerts, func(a alert) bool { return a.Group == c.AlertEnded })
	case c.CallEnded != "":
		m.Calls = slices.DeleteFunc(m.Calls, func(old call) bool { return old.ID == c.CallEnded })
	}
	return len(m.Alerts) != alerts || len(m.Calls) != calls
}

func newest[T any](list []T, n int) []T { return list[max(0, len(list)-n):] }

func (m *memory) session(callID string) *session {
	for _, s := range m.Sessions {
		if s.Dialog.CallID == callID {
			return s
		}
	}
	return nil
}
