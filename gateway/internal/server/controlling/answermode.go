package controlling

import (
	"strings"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/sip"
)

// answerMode returns how the caller wants the invitees' devices to answer (RFC 5373). To force an
// answer on a device that is set to manual, they must be a local user with the emergency permission.
func (t *turn) answerMode(r *incoming) federation.AnswerMode {
	req := r.x.Request
	switch {
	case modeIn(req, "Priv-Answer-Mode") != federation.AnswerAuto:
		return modeIn(req, "Answer-Mode")
	case t.System.Directory.Authorise(r.by, federation.MayEmergency) == nil:
		return federation.AnswerForced
	}
	return federation.AnswerAuto
}

func modeIn(req *sip.Message, header string) federation.AnswerMode {
	value, _ := sip.SplitParams(req.Headers.Get(header))
	for _, mode := range [...]federation.AnswerMode{federation.AnswerAuto, federation.AnswerManual} {
		if strings.EqualFold(strings.TrimSpace(value), string(mode)) {
			return mode
		}
	}
	return ""
}

// forcesInVain reports whether a caller's Priv-Answer-Mode has not been passed on.
func forcesInVain(r *incoming, c *federation.Communication) bool {
	return modeIn(r.x.Request, "Priv-Answer-Mode") == federation.AnswerAuto && c.Initiator.ID == r.by.ID && c.AnswerMode != federation.AnswerForced
}

// askForAnswerMode puts the caller's wish into an invitation. The invitee's system has the last word.
func askForAnswerMode(req *sip.Message, c *federation.Communication) {
	switch {
	case c.Kind != federation.Call || c.AnswerMode == "":
	case c.AnswerMode == federation.AnswerForced:
		req.Headers.Set("Priv-Answer-Mode", string(federation.AnswerAuto))
	default:
		req.Headers.Set("Answer-Mode", string(c.AnswerMode))
	}
}
