package request

import (
	"slices"
	"strings"

	"github.com/mcfed/mcfed/sip"
)

// served are the option tags that the built-in server honours. It meets 100rel by sending no
// provisional response, and path concerns its registrar.
var served = []string{"timer", "100rel", "path", "resource-priority", "recipient-list-invite", "recipient-list-message"}

// RefuseUnsupported answers x with 420 if it requires an extension that the built-in server lacks and
// that is not among more, and reports whether it did (RFC 3261 8.2.2.3).
func RefuseUnsupported(x *sip.Exchange, more ...string) bool {
	res := Unsupported(x.Request, more...)
	if res != nil {
		x.Respond(res)
	}
	return res != nil
}

// Unsupported returns the 420 that RefuseUnsupported would send, or nil.
func Unsupported(req *sip.Message, more ...string) *sip.Message {
	if req.Method == "ACK" || req.Method == "CANCEL" {
		return nil
	}
	lacking := slices.DeleteFunc(req.Headers.All("Require"), func(tag string) bool {
		tag = strings.ToLower(tag)
		return tag == "" || slices.Contains(served, tag) || slices.Contains(more, tag)
	})
	if len(lacking) == 0 {
		return nil
	}
	res := sip.NewResponse(req, 420)
	res.Headers.Add("Unsupported", strings.Join(lacking, ", "))
	return res
}
