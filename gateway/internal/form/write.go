package form

import (
	"cmp"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// Writer gives requests the forms of one peer.
type Writer struct {
	config.Forms
	// SenderPSI is the function that sends, and ReceiverPSI the peer's participating function.
	SenderPSI, ReceiverPSI string
	// MayAssert reports whether the sender may put a normalised user in P-Asserted-Identity.
	MayAssert func(id string) bool
}

// Rewrites reports whether forms are other than the defaults, under which Write changes nothing.
func Rewrites(f config.Forms) bool {
	return isSet(f.AssertedIdentity) || MovesInvitee(f) || f.SessionType == config.SessionPrearranged
}

// MovesInvitee reports whether forms say where the invitee is to be named.
func MovesInvitee(f config.Forms) bool { return isSet(f.Invitee) }

func isSet(setting string) bool { return setting != "" && setting != config.FormUnchanged }

// Write edits req, which has the inside form and no other holder.
func (w Writer) Write(req *sip.Message) {
	if !Rewrites(w.Forms) {
		return
	}
	if w.AssertedIdentity == config.AssertPSI {
		req.Headers.Set("P-Asserted-Identity", "<"+w.SenderPSI+">")
	}
	body, _ := request.Body(req)
	if body.Info == nil {
		return
	}
	d := newDraft(req, body)
	if caller := system.ID(d.info.CallingUser); w.AssertedIdentity == config.AssertUser && holds(w.MayAssert, caller) && isURI(caller) {
		req.Headers.Set("P-Asserted-Identity", "<"+caller+">")
	}
	if w.SessionType == config.SessionPrearranged {
		writePrearranged(d)
	}
	if req.ToTag() == "" && isBetweenUsers(req, d.info) {
		w.writeInvitee(d)
	}
	if d.uri != req.URI {
		req.Headers.Set("To", "<"+d.uri+">")
	}
	d.apply(req)
}

// isURI keeps text from a body out of a header, unless it is fit to stand there.
func isURI(id string) bool {
	_, err := sip.ParseURI(id)
	return err == nil
}

// writePrearranged turns an ad hoc call into a prearranged one, and an alert into the older
// alert-ind (TS 24.379 10.1.1, 12.1). Data sessions and the search for users have no such form.
func writePrearranged(d *draft) {
	info := d.info
	switch {
	case info.Type != "":
		return
	case info.SessionType == mc.AdHoc:
		info.SessionType = prearranged
	case info.Alert == mc.Absent:
		return
	}
	info.PlainEmergency, info.PlainAlert = cmp.Or(info.Emergency, info.PlainEmergency), cmp.Or(info.Alert, info.PlainAlert)
	info.Emergency, info.Alert, info.AlertGroup, info.Criteria, info.PreconfiguredGroup = mc.Absent, mc.Absent, mc.Absent, "", ""
	d.infoEdited = true
}

// writeInvitee puts the invitee of a request to one user where the peer looks for them.
func (w Writer) writeInvitee(d *draft) {
	info := d.info
	invitee := system.ID(info.RequestURI)
	toMember := info.CallingGroup != "" && invitee != system.ID(info.CallingGroup)
	if !MovesInvitee(w.Forms) || !toMember && !isOneToOne(info) || info.Ext.Recipients || !isURI(invitee) {
		return
	}
	switch addressed := system.ID(d.uri) == invitee; {
	case w.Invitee == config.InviteeInRequestURI && !addressed:
		d.uri = invitee
	case w.Invitee != config.InviteeInRequestURI && addressed:
		d.uri = w.ReceiverPSI
	}
	if w.Invitee == config.InviteeInList {
		d.list, d.listEdited = []mc.Entry{{URI: invitee}}, true
	}
	if w.Invitee != config.InviteeInBody && toMember {
		info.RequestURI, d.infoEdited = info.CallingGroup, true
	}
}
