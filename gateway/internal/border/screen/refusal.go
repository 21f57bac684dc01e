package screen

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
	RuleAuthentication = "authentication"
	RuleIdentity       = "identity"
	RuleRoute          = "route"
	RuleLoop           = "loop"
	RuleMethod         = "method"
	RuleExtension      = "extension"
	RuleMalformed      = "malformed"
	RuleProtection     = "protection"
	RuleDialog         = "dialog"
	RuleMedia          = "media"
	RuleRate           = "rate"
	RuleOverload       = "overload"
)

// AllowedMethods are those that cross.
const AllowedMethods = "INVITE, ACK, CANCEL, BYE, PRACK, UPDATE, INFO, MESSAGE, SUBSCRIBE, NOTIFY, REFER, PUBLISH, OPTIONS"

// Refusal is the border's own answer to a request.
type Refusal struct {
	Status      int
	Warning     int // as MCPTT counts, or 0
	Rule        string
	Cause       string
	unsupported string // the option tags, for a 420
}

// Refuse returns a refusal by a rule.
func Refuse(status int, rule, format string, args ...any) *Refusal {
	return &Refusal{Status: status, Rule: rule, Cause: fmt.Sprintf(format, args...)}
}

// Forbid refuses as an exit or entry point does (TS 24.379 6.8).
func Forbid(d agreement.Direction, rule, format string, args ...any) *Refusal {
	r := Refuse(403, rule, format, args...)
	r.Warning = d.Warning()
	return r
}

func breach(d agreement.Direction, r *agreement.Refusal) *Refusal {
	if r == nil {
		return nil
	}
	return Forbid(d, r.Term, "%s", r.Cause)
}

func unreadable(err error) *Refusal {
	if e, ok := errors.AsType[*mc.Error](err); ok {
		return &Refusal{Status: e.Status, Warning: e.Warning, Rule: RuleMalformed, Cause: e.Text}
	}
	return Refuse(400, RuleMalformed, "%v", err)
}

// Response returns the answer to req, with the cause in a Warning from domain.
func (r *Refusal) Response(req *sip.Message, domain string, service mc.Service) *sip.Message {
	res := sip.NewResponse(req, r.Status)
	mc.AddWarning(res, domain, service, r.Warning, r.Cause)
	switch r.Status {
	case 405:
		res.Headers.Add("Allow", AllowedMethods)
	case 420:
		res.Headers.Add("Unsupported", r.unsupported)
	case 503:
		// Spread out, so that those refused together do not return together.
		res.Headers.Add("Retry-After", strconv.Itoa(1+rand.IntN(3)))
	}
	return res
}
