package incident

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/api"
)

// stateWords has %s for the alert, the call or the data session.
var stateWords = map[federation.State]string{
	api.Matched:               "Matched the criteria of the %s",
	federation.Waiting:        "Waiting for a place in the %s",
	federation.Unacknowledged: "In the %s, not acknowledged",
	federation.Alerted:        "Acknowledged the %s",
	federation.Leaving:        "Taken out of the %s, not acknowledged",
	federation.Invited:        "Invited to the %s",
	federation.Joined:         "Joined the %s",
	federation.Declined:       "Declined the %s",
	federation.HungUp:         "Left the %s",
	federation.Removed:        "Removed from the %s",
	federation.Unanswered:     "Did not answer the %s",
	federation.Failed:         "Could not be brought into the %s",
	federation.Unreached:      "Not reached for the %s",
	api.Out:                   "Out of the %s",
}

var reasonWords = map[federation.Reason]string{
	federation.AsInitiator:     "as its initiator",
	federation.ByList:          "by list",
	federation.StayIn:          "to stay in whatever the criteria",
	federation.InCommunication: "staying although no longer matching",
	federation.ManuallyRemoved: "to stay out whatever the criteria",
}

var exclusionWords = map[federation.Exclusion]string{
	federation.OverLimit:  "waiting for a place",
	federation.NotAgreed:  "kept out by the agreement",
	federation.NotReached: "not reached",
	federation.NoPosition: "without a position",
}

func exclusion(cause federation.Exclusion) string {
	return cmp.Or(exclusionWords[cause], string(cause))
}

// messageWords take the place of stateWords in a group that is one message.
var messageWords = map[federation.State]string{
	federation.Invited: "Was sent the %s",
	federation.Joined:  "Took the %s",
	federation.Failed:  "Did not take the %s",
}

func noun(kind federation.Kind, form federation.Form) string {
	switch {
	case form == federation.Private:
		return "private call"
	case form == federation.ShortMessage:
		return "message"
	case kind == federation.Data:
		return "data session"
	}
	return string(kind)
}

// words says what an entry tells of.
func words(e api.IncidentEntry, form federation.Form) string {
	urgency := strings.ReplaceAll(string(e.Urgency), "-", " ")
	switch e.What {
	case api.KindBegan:
		return strings.Join(strings.Fields("The "+urgency+" "+cmp.Or(e.Text, noun(e.Kind, form))+" began"), " ")
	case api.KindEnded:
		return "The " + noun(e.Kind, form) + " ended"
	case api.TextSet:
		return "Text: " + e.Text
	case api.CriteriaSet:
		return "Criteria: " + e.Text
	case api.UrgencySet:
		return "The urgency of the " + noun(e.Kind, form) + " became " + cmp.Or(urgency, "normal")
	case api.StateChanged:
		return stateChange(e, form)
	case api.Talked:
		return fmt.Sprintf("Talked for %.1f s", e.Seconds)
	case api.MessageSent:
		if len(e.Users) == 0 {
			return fmt.Sprintf("A message was sent to the group; users who took it: %d", e.Count)
		} else if e.Status >= 300 {
			return "Did not take a message" + failure(e.Status, e.Warning)
		}
		return "Took a message"
	case api.Requested:
		return "The primary accepted the " + e.Text
	case api.PartnerReplied:
		return "Answer of " + e.System + ": " + e.Text + failure(e.Status, e.Warning)
	case api.UsersLeftOut:
		return fmt.Sprintf("Users of %s %s: %d", e.System, exclusion(federation.Exclusion(e.Text)), e.Count)
	case api.GroupResumed:
		return "Taken up after a restart or a takeover. If that followed a crash, its last moment may be missing"
	case api.EntriesLost:
		if e.Count > 0 {
			return fmt.Sprintf("Entries are missing: %d or more", e.Count)
		}
		return "Entries are missing"
	}
	return string(e.What)
}

func stateChange(e api.IncidentEntry, form federation.Form) string {
	if e.Kind == federation.Alert && e.Reason == federation.AsInitiator && isActive(e.State) {
		return "In the alert, as its initiator"
	}
	if e.Reason == federation.AsInitiator && e.State == federation.Unreached {
		return "The initiator has no radio in the " + noun(e.Kind, form) + failure(e.Status, e.Warning)
	}
	pattern := cmp.Or(stateWords[e.State], string(e.State)+" in the %s")
	if form == federation.ShortMessage {
		pattern = cmp.Or(messageWords[e.State], pattern)
	}
	text := fmt.Sprintf(pattern, noun(e.Kind, form))
	if reason := reasonWords[e.Reason]; reason != "" && (isWanted(e.State) || e.Reason == federation.ManuallyRemoved) {
		text += ", " + reason
	}
	return text + failure(e.Status, e.Warning)
}

// failure writes a SIP status that is no success and a warning number, of which either may be 0.
func failure(status, warning int) string {
	var parts []string
	if status >= 300 {
		parts = append(parts, fmt.Sprint("SIP ", status))
	}
	if warning != 0 {
		parts = append(parts, fmt.Sprint("warning ", warning))
	}
	if parts == nil {
		return ""
	}
	return " (" + strings.Join(parts, ", ") + ")"
}
