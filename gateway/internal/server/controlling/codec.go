package controlling

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/media"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// byAudience sorts this system's users by their sort of client. It takes those for whom include holds.
func (t mediaPlane) byAudience(include func(id string) bool) map[media.Audience][]string {
	users, sorted := t.System.Settings().Users, map[media.Audience][]string{}
	for i := range users {
		audience := media.MCClients
		if users[i].Softphone {
			audience = media.Softphones
		}
		if include(users[i].ID) {
			sorted[audience] = append(sorted[audience], users[i].ID)
		}
	}
	return sorted
}

// invitees returns those of this system whom the call's invitations have not yet settled.
func (t mediaPlane) invitees(roster federation.Roster) map[media.Audience][]string {
	invited := map[string]bool{}
	for _, p := range roster.Participants {
		invited[p.ID] = p.State == federation.Invited || p.State == federation.Unreached
	}
	return t.byAudience(func(id string) bool { return invited[id] })
}

// suitCodec chooses the codec of a call that has no offer, in case it cannot be transcoded. The invitees
// decide. A partner does not say what clients its users have, so while there are no local invitees,
// this system's other users stand for them.
func (t mediaPlane) suitCodec(c *federation.Communication) {
	conference := t.conferences[c.Kind]
	if conference == nil {
		return
	}
	conference.SuitCodec(func() media.Audience {
		counted := t.invitees(federation.Roster{Participants: slices.DeleteFunc(t.Rules.Participants(c.Kind), func(p federation.Participant) bool {
			return p.ID == c.Initiator.ID
		})})
		if len(counted) == 0 {
			counted = t.byAudience(func(id string) bool { return id != c.Initiator.ID })
		}
		if len(counted[media.MCClients]) > len(counted[media.Softphones]) {
			return media.MCClients
		}
		return media.Softphones
	})
}

func refusesMedia(status int) bool { return status == 488 || status == 606 }

// refusedMedia returns the invitees who have answered that they cannot use what was offered.
func refusedMedia(roster federation.Roster) (users []string) {
	for _, p := range roster.Participants {
		if p.State == federation.Failed && refusesMedia(p.Status) {
			users = append(users, p.ID)
		}
	}
	return users
}

// warnOfMedia names, in the answer to a call's set-up, who is or may be left out for want of a codec. A
// caller with no leg is answered before any invitee has been, so for them the forecast is all there is.
func (t mediaPlane) warnOfMedia(res *sip.Message, r *incoming) {
	conference, c := t.conferences[federation.Call], t.Rules.Communication(federation.Call)
	if r.setUp != federation.Call || conference == nil || c == nil || c.Initiator.ID != r.by.ID {
		return
	}
	roster := t.Rules.Roster(t.env, federation.Call, t.System.Domain)
	t.warnOfRefusals(res, refusedMedia(roster))
	for _, audience := range []media.Audience{media.Softphones, media.MCClients} {
		codec, likely := conference.LeavesOut(audience)
		if !likely {
			continue
		}
		if users := t.invitees(roster)[audience]; users != nil {
			mc.AddWarning(res, t.System.Domain, mc.PTT, 0, fmt.Sprintf("left out unless they have %s, which this server cannot transcode for them: %s", codec, firstNames(users)))
		}
	}
}

func (t mediaPlane) warnOfRefusals(m *sip.Message, users []string) {
	if len(users) > 0 {
		mc.AddWarning(m, t.System.Domain, mc.PTT, 0, "left out for want of the call's codec or encryption: "+firstNames(users))
	}
}

// firstNames fits a list of users into a Warning header.
func firstNames(users []string) string {
	const most = 8
	text := strings.Join(users[:min(len(users), most)], ", ")
	if len(users) > most {
		text += fmt.Sprintf(" and %d more", len(users)-most)
	}
	return text
}

// reportRefusals follows the answer to an invitation. The caller is told of a refusal of the media if they
// are in the call, or else when their own device answers. Refusals that come together share one INFO.
func (t mediaPlane) reportRefusals(i *invitation, status int) {
	const timer, pause = "refused media", 200 * time.Millisecond
	caller := i.Communication.Initiator.ID
	if i.Communication.Kind != federation.Call || !refusesMedia(status) && i.To != caller || t.running[timer] != nil || !t.isInCall(caller) {
		return
	}
	t.later(timer, pause, func(t *turn) {
		roster := t.Rules.Roster(t.env, federation.Call, t.System.Domain)
		if refused := refusedMedia(roster); refused != nil {
			// The list replaces the last one, so it keeps the required users who are still missing.
			users := slices.Compact(slices.Sorted(slices.Values(slices.Concat(refused, t.Rules.Missing(federation.Call)))))
			t.missing(federation.Missing{Kind: federation.Call, To: caller, Users: users}, refused...)
		}
	})
}

func (t mediaPlane) isInCall(user string) bool {
	for _, l := range t.Legs {
		if l.User == user && l.Kind == federation.Call {
			return true
		}
	}
	return false
}
