package softphone

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"net/url"
	"strings"

	"github.com/mcfed/mcfed/gateway/internal/leg"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

const (
	maxNames    = 20  // in one list
	maxCriteria = 200 // bytes of criteria in a text
)

// tag is a short name for a group that a user can type. It needs no state, so every node agrees on it.
func tag(group string) string {
	sum := sha256.Sum256([]byte(group))
	return "#" + hex.EncodeToString(sum[:2])
}

// name returns an MC ID without its scheme.
func name(id string) string {
	id = strings.TrimPrefix(id, "sip:")
	if plain, err := url.PathUnescape(id); err == nil {
		id = plain
	}
	return brief(id, 100)
}

func names(ids []string) string {
	var shown []string
	for _, id := range ids[:min(len(ids), maxNames)] {
		shown = append(shown, name(id))
	}
	text := cmp.Or(strings.Join(shown, ", "), "nobody")
	if len(ids) > maxNames {
		text += fmt.Sprintf(" and %d more", len(ids)-maxNames)
	}
	return text
}

// sender names the user behind a request, with their alias and organisation.
func sender(info *mc.Info) string {
	var details []string
	if info.Alias != "" {
		alias, _, _ := strings.Cut(name(info.Alias), "@")
		details = append(details, alias)
	}
	if info.Org != "" {
		details = append(details, brief(info.Org, 100))
	}
	text := cmp.Or(name(info.CallingUser), "an unknown user")
	if details != nil {
		text += " (" + strings.Join(details, ", ") + ")"
	}
	return text
}

// geo writes a position as a link that phones open on a map (RFC 5870).
func geo(p *mc.Location) string { return fmt.Sprintf("geo:%.5f,%.5f", p.Lat, p.Lon) }

// circumstances returns the lines that follow the heading of an alert or an invitation.
func circumstances(body *mc.Body) string {
	text := ""
	if p := body.Position(); p != nil {
		text += "\nPosition: " + geo(p)
	}
	if body.Info.AdditionalInfo != "" {
		text += "\nNote: " + quoted(body.Info.AdditionalInfo)
	}
	if body.Info.Criteria != "" {
		text += "\nFor: " + brief(body.Info.Criteria, maxCriteria)
	}
	return text
}

// heading introduces a call or a data session, as in "EMERGENCY call #1a2b from ana@north.example".
func heading(what string, info *mc.Info) string {
	switch {
	case info.InEmergency():
		what = "EMERGENCY " + what
	case info.ImminentPeril == mc.True:
		what = "IMMINENT PERIL " + what
	case info.Broadcast == mc.True:
		what = "Broadcast " + what
	default:
		what = strings.ToUpper(what[:1]) + what[1:]
	}
	return fmt.Sprintf("%s %s from %s", what, tag(info.CallingGroup), sender(info))
}

// cause says why a request was refused.
func cause(res *sip.Message) string {
	if text := warnings(res); text != "" {
		return text
	}
	text := brief(cmp.Or(res.Reason, sip.StatusText(res.Status)), 100)
	if leg.Undelivered(res) {
		return fmt.Sprintf("%s (%d). Try again.", text, res.Status)
	}
	return fmt.Sprintf("%s (%d)", text, res.Status)
}

func warnings(res *sip.Message) string {
	var texts []string
	for _, w := range mc.Warnings(res) {
		texts = append(texts, brief(w.Text, 400))
	}
	return strings.Join(texts, "; ")
}

// caveats returns a line for what an accepted request fell short of, such as a partner that is down.
func caveats(res *sip.Message) string {
	if text := warnings(res); text != "" {
		return "\nBut: " + text
	}
	return ""
}
