package federation

import (
	"fmt"
	"slices"
)

// Warning numbers (TS 24.379 4.4.2).
const (
	warnNotAllowed       = 100
	warnBroadcast        = 105
	warnDeclined         = 110
	warnProceeded        = 111
	warnAbandoned        = 112
	warnNoSuchCall       = 137
	warnNoSubscription   = 138
	warnUnknownUser      = 141
	warnNoCalledParty    = 145
	warnCombination      = 150
	warnNotAuthorisedOut = 179
	warnNotAuthorisedIn  = 180
	warnMayNotMake       = 184
	warnMayNotInitiate   = 185
	warnUnsupported      = 186
	warnNoParticipants   = 187
	warnMayNotTakePart   = 188
	warnTooMany          = 189
	warnMayNotModify     = 190
	warnUnknownGroup     = 195
)

// Refusal says why a request is not carried out. Its fields are those of a [Reply].
type Refusal struct {
	Status, Warning int
	Text            string
	Denied          Urgency
}

func refuse(status, warning int, format string, args ...any) *Refusal {
	return &Refusal{Status: status, Warning: warning, Text: fmt.Sprintf(format, args...)}
}

func forbid(warning int, format string, args ...any) *Refusal {
	return refuse(403, warning, format, args...)
}

func (r *Refusal) reply(request string) Reply {
	return Reply{Request: request, Status: r.Status, Warning: r.Warning, Text: r.Text, Denied: r.Denied}
}

func success(status int) bool { return status/100 == 2 }

// Authorise checks that a local user has the permissions in need, and that the alias
// they present is active. A server calls it before it passes a user's request to
// another system's group (R9).
func (d *Directory) Authorise(by Actor, need Permission) *Refusal {
	u, known := d.User(by.ID)
	if !known {
		return refuse(404, warnUnknownUser, "%s is not in the users file", by.ID)
	}
	if lacking := need &^ u.Permissions; lacking != 0 {
		return lacks(by.ID, lacking&-lacking)
	}
	if by.Alias != "" && !d.HasAlias(by.ID, by.Alias) {
		return forbid(warnNotAllowed, "user authorisation: the functional alias %s is not active for %s; activate it first", by.Alias, by.ID)
	}
	return nil
}

func lacks(user string, p Permission) *Refusal {
	warning, prefix := warnNotAllowed, "user authorisation: "
	switch p {
	case MayCall, MayData:
		warning, prefix = warnMayNotMake, ""
	case MayModify:
		warning, prefix = warnMayNotModify, ""
	case MayParticipants:
		warning, prefix = warnNoSubscription, ""
	}
	return forbid(warning, "%s%s lacks the %s permission", prefix, user, p)
}

// authorise is Authorise for a user of any system.
func (e *Env) authorise(by Actor, need Permission) *Refusal {
	if !e.local(by.ID) {
		return nil
	}
	return e.Directory.Authorise(by, need)
}

// permits reports whether a local user has a permission.
func (e *Env) permits(id string, p Permission) bool {
	u, _ := e.Directory.User(id)
	return u.Permissions.Has(p)
}

func (e *Env) supports(k Kind) *Refusal {
	if !slices.Contains(e.Policy.Kinds, k) {
		return forbid(warnUnsupported, "%s is not among the groups.services of %s", k, e.Directory.domain)
	}
	return nil
}

// transient reports whether a request that failed with this status may succeed if it is repeated.
func transient(status int) bool {
	switch status {
	case 408, 429, 430, 480, 491, 500, 502, 503, 504:
		return true
	}
	return false
}

// systemDown reports whether a status says that another system did not answer for itself.
func systemDown(status int) bool { return status == 408 || status >= 500 && status <= 504 }

func busy(status int) bool { return status == 486 || status == 600 }

func byAgreement(warning int) bool {
	return warning == warnNotAuthorisedOut || warning == warnNotAuthorisedIn
}
