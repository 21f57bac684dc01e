// Package form translates between the forms in which MC servers write a request. Inside a node there
// is one: the info body names the caller, the invitee and the group (TS 24.379 6.3.3.1.2). Read brings
// a peer's request into it, and Write gives a request the forms that a peer needs. The package neither
// routes nor authorises: what it reads is still only what the sender claims.
package form

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// Reader says what the normalised identities in a peer's request can be. A nil function says no to all.
type Reader struct {
	// IsCaller reports whether an asserted identity can be one of the sender's users, and so is no PSI.
	IsCaller func(id string) bool
	// IsSendersGroup reports whether the target in the body can be a group that the sender controls.
	IsSendersGroup func(id string) bool
	// IsInvitee reports whether an identity can be one of the receiver's users, and so is no PSI.
	IsInvitee func(id string) bool
	// IsKnownUser reports whether it certainly is one.
	IsKnownUser func(id string) bool
	// IsAdHocGroup reports whether a group is ad hoc, whatever session type the sender gives it.
	IsAdHocGroup func(id string) bool
	// DialogGroup is the group of the dialog that the request is in, if any.
	DialogGroup string
}

func holds(test func(string) bool, id string) bool { return test != nil && id != "" && test(id) }

// Read returns req in the inside form: req itself if it has that form already, and otherwise a copy.
// The error is an *mc.Error, which says what is ambiguous. A body that cannot be read is left to the caller.
func (r Reader) Read(req *sip.Message) (*sip.Message, error) {
	body, _ := request.Body(req)
	if body.Info == nil {
		return req, nil
	}
	d := newDraft(req, body)
	r.readSessionType(d)
	if req.ToTag() == "" && isBetweenUsers(req, body.Info) {
		if err := cmp.Or(r.readInvitee(d), r.readCaller(d)); err != nil {
			return req, err
		}
	}
	if !d.infoEdited && !d.listEdited && d.uri == req.URI {
		return req, nil
	}
	read := req.Clone()
	d.apply(read)
	return read, nil
}

func ambiguous(format string, args ...any) error {
	return &mc.Error{Status: 400, Text: "the request is ambiguous: " + fmt.Sprintf(format, args...)}
}

// readSessionType takes a prearranged call on an ad hoc group for the ad hoc call that it is.
func (r Reader) readSessionType(d *draft) {
	info := d.info
	if !holds(r.IsAdHocGroup, system.ID(cmp.Or(r.DialogGroup, info.CallingGroup, info.RequestURI))) || info.SessionType != prearranged {
		return
	}
	info.SessionType, d.infoEdited = mc.AdHoc, true
	info.Emergency, info.PlainEmergency = cmp.Or(info.Emergency, info.PlainEmergency), mc.Absent
}

// readInvitee moves the invitee into the body, if that has nobody or the sender's own group in their place.
func (r Reader) readInvitee(d *draft) error {
	info := d.info
	addressed, target := system.ID(d.uri), system.ID(info.RequestURI)
	if holds(r.IsKnownUser, addressed) && holds(r.IsKnownUser, target) && addressed != target {
		return ambiguous("the Request-URI invites %s, and the body %s", addressed, target)
	}
	group := cmp.Or(info.CallingGroup, info.RequestURI)
	inviteeIsElsewhere := (target == "" || target == system.ID(group)) && holds(r.IsSendersGroup, system.ID(group))
	if isOneToOne(info) {
		inviteeIsElsewhere = target == "" && info.CalledParty == ""
	}
	if !inviteeIsElsewhere || info.Ext.Recipients {
		return nil
	}
	invitee, err := r.inviteeAmong(addressed, d.list)
	if invitee == "" {
		return err
	}
	info.RequestURI, info.CallingGroup, d.infoEdited = invitee, group, true
	if invitee != addressed {
		d.uri = invitee
	}
	d.list, d.listEdited = nil, true // it may name other invitees, whom this one need not see
	return nil
}

// inviteeAmong returns the one user that a Request-URI and a resource list name between them, or "".
func (r Reader) inviteeAmong(addressed string, list []mc.Entry) (string, error) {
	var listed []string
	for _, e := range list {
		if id := system.ID(e.URI); holds(r.IsInvitee, id) {
			listed = append(listed, id)
		}
	}
	slices.Sort(listed)
	listed = slices.Compact(listed)
	switch {
	case holds(r.IsInvitee, addressed) && (len(listed) == 0 || slices.Contains(listed, addressed)):
		return addressed, nil
	case len(listed) == 0:
		return "", nil
	case holds(r.IsKnownUser, addressed):
		return "", ambiguous("the Request-URI invites %s, and the resource list %s", addressed, listed[0])
	case len(listed) > 1:
		return "", ambiguous("the resource list invites %d users, who cannot share one answer; send a request for each", len(listed))
	}
	return listed[0], nil
}

// readCaller takes the caller from P-Asserted-Identity if the body names none. Of a SIP URI and
// a number, which are one user's (RFC 3325 9.1), it takes the SIP URI.
func (r Reader) readCaller(d *draft) error {
	if d.info.CallingUser != "" {
		return nil
	}
	var uri, number string
	for _, value := range d.source.Headers.All("P-Asserted-Identity") {
		a, err := sip.ParseAddress(value)
		id := system.ID(a.URI.String())
		if err != nil || !holds(r.IsCaller, id) || id == system.ID(cmp.Or(d.info.CallingGroup, d.info.RequestURI)) {
			continue
		}
		found := &number
		if a.URI.IsSIP() {
			found = &uri
		}
		if *found != "" && *found != id {
			return ambiguous("the body names no caller, and P-Asserted-Identity both %s and %s", *found, id)
		}
		*found = id
	}
	if caller := cmp.Or(uri, number); caller != "" {
		d.info.CallingUser, d.infoEdited = caller, true
	}
	return nil
}
