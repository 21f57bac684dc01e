package border

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"

	"github.com/mcfed/mcfed/federation/agreement"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// The rules by which the border refuses, as the audit log and the metrics name
// them. The terms of an agreement add their own names.
const (
	ruleAuthentication = "authentication"
	ruleIdentity       = "identity"
	ruleRoute          = "route"
	ruleLoop           = "loop"
	ruleMethod         = "method"
	ruleExtension      = "extension"
	ruleMalformed      = "malformed"
	ruleDialog         = "dialog"
	ruleMedia          = "media"
	ruleRate           = "rate"
	ruleOverload       = "overload"
)

// refusal is the border's own answer to a request.
type refusal struct {
	status      int
	warning     int // as MCPTT counts, or 0
	rule        string
	cause       string
	unsupported string // the option tags, for a 420
}

func refuse(status int, rule, format string, args ...any) *refusal {
	return &refusal{status: status, rule: rule, cause: fmt.Sprintf(format, args...)}
}

// forbid refuses as an exit or entry point does (TS 24.379 6.8).
func forbid(d agreement.Direction, rule, format string, args ...any) *refusal {
	r := refuse(403, rule, format, args...)
	r.warning = d.Warning()
	return r
}

func breach(d agreement.Direction, r *agreement.Refusal) *refusal {
	if r == nil {
		return nil
	}
	return forbid(d, r.Term, "%s", r.Cause)
}

func unreadable(err error) *refusal {
	if e, ok := errors.AsType[*mc.Error](err); ok {
		return &refusal{status: e.Status, warning: e.Warning, rule: ruleMalformed, cause: e.Text}
	}
	return refuse(400, ruleMalformed, "%v", err)
}

func (r *refusal) response(req *sip.Message, domain string, service mc.Service) *sip.Message {
	res := sip.NewResponse(req, r.status)
	mc.AddWarning(res, domain, service, r.warning, r.cause)
	switch r.status {
	case 405:
		res.Headers.Add("Allow", allowedMethods)
	case 420:
		res.Headers.Add("Unsupported", r.unsupported)
	case 503:
		// Spread out, so that those refused together do not return together.
		res.Headers.Add("Retry-After", strconv.Itoa(1+rand.IntN(3)))
	}
	return res
}
