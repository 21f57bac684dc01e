package participating

import (
	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// A client says less than the functions behind this one need. What is here makes up the difference.

// addressKeyMaterial gives a MESSAGE with key material for one participant the form of a request to
// its group, with the participant as the called party (TS 23.282 table 7.17.2.1-1, note 2). A client
// may also write it as the participant will get it: addressed to them, and naming the group.
func addressKeyMaterial(req *sip.Message, body *mc.Body) {
	info := body.Info
	plain := info.Alert == mc.Absent && info.Ext.Command == "" && (info.Type == "" || info.Type == mc.SDSSession) && body.Signalling == nil
	if req.Method != "MESSAGE" || !plain || len(body.Other)+len(info.Unknown) == 0 {
		return
	}
	if info.CallingGroup != "" && info.RequestURI != "" && info.CallingGroup != info.RequestURI {
		info.CalledParty, info.RequestURI = info.RequestURI, info.CallingGroup
	}
	if info.CalledParty != "" {
		info.CalledParty, info.SessionType = system.ID(info.CalledParty), mc.AdHoc
	}
}

// withOrigin returns the body for another system's group. If its criteria have near: and it has no
// position, it gets the requester's last known one. The border decides how exactly that crosses.
func (r *submission) withOrigin() *mc.Body {
	if r.body.Info == nil || r.body.Position() != nil {
		return r.body
	}
	p := r.System.Directory.Presence(r.user).Position
	if p == nil {
		return r.body
	}
	body := *r.body
	if text := body.Info.Criteria; criteria.HideOrigin(text, *p) != text {
		body.Location = &mc.Location{Lat: p.Lat, Lon: p.Lon}
	}
	return &body
}

// nameInRefusal completes the refusal of an alert modification, whichever system has given it.
func (r *submission) nameInRefusal(res *sip.Message) {
	if r.procedure.Name == mc.NameAlertModify {
		asked := *r.body.Info
		asked.CallingUser = r.user
		request.CompleteRefusal(res, &asked)
	}
}
