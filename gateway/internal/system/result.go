package system

import (
	"fmt"
	"strings"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// Results returns the outcome for each partner as it goes on the wire.
func Results(results []federation.Result) (all []mc.SystemResult) {
	for _, r := range results {
		all = append(all, mc.SystemResult{Domain: r.Domain, Outcome: string(r.Outcome), Warning: r.Warning})
	}
	return all
}

// LeftOut returns the counts of those who are left out as they go on the wire.
func LeftOut(rows []federation.LeftOut) (all []mc.LeftOut) {
	for _, row := range rows {
		all = append(all, mc.LeftOut{Domain: row.Domain, Cause: string(row.Cause), Users: row.Users})
	}
	return all
}

var (
	outcomeTexts = map[federation.Outcome]string{
		federation.Pending: "has not answered yet", federation.Refused: "refused",
		federation.Unreachable: "was not reached", federation.NotAsked: "was not asked",
	}
	exclusionTexts = []struct {
		cause federation.Exclusion
		text  string
	}{
		{federation.OverLimit, "users waiting for a place"},
		{federation.NotAgreed, "users whom an agreement keeps out"},
		{federation.NotReached, "users not reached"},
		{federation.NoPosition, "users left out for want of a position"},
	}
)

// WarnOfMissing says in Warning headers, which a client without the extensions can
// show too, which systems and how many users a result lacks (R7, R14).
func (s *System) WarnOfMissing(m *sip.Message, service mc.Service, results []federation.Result, leftOut []federation.LeftOut) {
	for _, r := range results {
		if text := outcomeTexts[r.Outcome]; text != "" {
			if r.Warning != 0 {
				text += fmt.Sprint(" with warning ", service.WarningNumber(r.Warning))
			}
			mc.AddWarning(m, s.Domain, service, 0, r.Domain+" "+text)
		}
	}
	for _, e := range exclusionTexts {
		total := 0
		for _, row := range leftOut {
			if row.Cause == e.cause {
				total += row.Users
			}
		}
		if total > 0 {
			mc.AddWarning(m, s.Domain, service, 0, fmt.Sprint(e.text, ": ", total))
		}
	}
}

// warnGroupFull is a participating or controlling function's "too many participants" (TS 24.379 4.4.2).
const warnGroupFull = 122

// WarningForUser returns the warning in the answer to an alert or an invitation. A refusal for
// want of a place counts as 189, whoever gives it. A border gives the warning for any breach of
// an agreement, so there only the text tells.
func WarningForUser(res *sip.Message) int {
	number := mc.WarningOf(res)
	if !res.IsSuccess() && (number == warnGroupFull || strings.Contains(res.Headers.Get("Warning"), " participants are more than the ")) {
		return mc.WarnTooManyParticipants
	}
	return number
}

// Undisclosed is a partner's answer for a user whom the agreement hides. One who does not exist gets the same.
var Undisclosed = Refuse(403, mc.WarnMayNotParticipate, "")
