package system

import (
	"strings"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// MakesGroup reports whether a user's request outside a dialog is for a new group, so
// that any group ID in it is only a wish (A1).
func MakesGroup(p mc.Procedure, body *mc.Body) bool {
	info := body.Info
	if info == nil {
		return false
	}
	starts := p.Name == mc.NameCallRequest || p.Name == mc.NameDataRequest ||
		info.Ext.Command == mc.CommandStartCall || info.Ext.Command == mc.CommandStartData
	message := info.Type == mc.SingleSDS && !body.IsReport() && (body.HasList || info.Criteria != "" || info.RequestURI == "")
	return p.Name == mc.NameAlert || starts && info.AlertGroup != mc.True || message || info.SessionType == mc.Private
}

// EventOf returns the event package of a PUBLISH, SUBSCRIBE or NOTIFY, in lower case.
func EventOf(req *sip.Message) string {
	event, _ := sip.SplitParams(req.Headers.Get("Event"))
	return strings.ToLower(strings.TrimSpace(event))
}

// SameCriteria reports whether two texts of criteria differ only in case and spacing.
func SameCriteria(a, b string) bool {
	return strings.EqualFold(strings.Join(strings.Fields(a), ""), strings.Join(strings.Fields(b), ""))
}
