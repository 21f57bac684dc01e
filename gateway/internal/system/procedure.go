package system

import "github.com/mcfed/mcfed/sip/mc"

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
