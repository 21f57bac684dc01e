package screen

import (
	"slices"
	"strings"

	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/sip"
)

// headerForm says how a header's value is searched for inside names.
type headerForm int

const (
	tokens   headerForm = iota + 1 // dotted words are feature tags and the like
	freeText                       // dotted words may be host names
)

// passedHeaders cross the border. Nobody can tell what any other would reveal on
// the way out or be trusted for on the way in, so it crosses only if the
// agreement names it. The border writes the routing and identity headers itself.
var passedHeaders = func() map[string]headerForm {
	forms := map[string]headerForm{}
	for form, names := range map[headerForm]string{
		tokens: `Accept Accept-Contact Accept-Encoding Accept-Language Accept-Resource-Priority Allow Allow-Events
			Answer-Mode Date Event Expires Feature-Caps Info-Package Min-Expires Min-SE P-Answer-State
			P-Asserted-Service P-Early-Media P-Preferred-Service Priority Priv-Answer-Mode Privacy Recv-Info
			Refer-Sub Reject-Contact Request-Disposition Require RSeq Session-Expires SIP-ETag SIP-If-Match
			Subscription-State Supported Unsupported`,
		freeText: "Reason Retry-After Subject",
	} {
		for name := range strings.FieldsSeq(names) {
			forms[name], forms[strings.ToLower(name)] = form, form
		}
	}
	return forms
}()

// copyHeaders adds to onward those headers of m that may cross. With a veil, m is leaving.
func (p *Partner) copyHeaders(onward, m *sip.Message, v *veil) {
	for _, h := range m.Headers {
		form := p.formOf(h.Name)
		if form == 0 {
			continue
		}
		if v != nil {
			h.Value = v.hide(h.Value, form)
		}
		onward.Headers = append(onward.Headers, h)
	}
	for _, warning := range m.Headers.All("Warning") {
		if v != nil {
			warning = v.warning(warning)
		}
		onward.Headers.Add("Warning", warning)
	}
}

func (p *Partner) formOf(name string) headerForm {
	switch name {
	case "From", "To", "Call-ID", "CSeq", "Max-Forwards", "Contact", "Content-Type", "P-Asserted-Identity":
		return 0 // in most messages, so worth sparing the search
	}
	if form, ok := passedHeaders[name]; ok {
		return form
	}
	if slices.ContainsFunc(p.Headers, func(agreed string) bool { return strings.EqualFold(agreed, name) }) {
		return freeText
	}
	return passedHeaders[strings.ToLower(name)]
}

// featureTags returns the parameters of a Contact that say what its sender can do
// (RFC 3840), without those that say who or where it is.
func featureTags(params sip.Params) string {
	var kept strings.Builder
	for rest := params; rest != ""; {
		var param string
		param, rest = sip.SplitParams(string(rest[1:]))
		name, _, _ := strings.Cut(strings.ToLower(param), "=")
		switch name = strings.TrimSpace(name); name {
		case "isfocus", "audio", "video", "text", "data", "application", "automata":
		default:
			if !strings.HasPrefix(name, "+g.") {
				continue
			}
		}
		kept.WriteString(";" + param)
	}
	return kept.String()
}

// passedExtensions are the option tags, beyond those of the built-in server, whose headers and bodies cross.
var passedExtensions = []string{
	"precondition", "199", "answermode", "eventlist", "multiple-refer", "norefersub", "pref", "privacy", "recipient-list-subscribe",
}

// checkRequired refuses a request that requires an extension whose headers would not cross
// (RFC 3261 8.2.2.3). If the agreement names further headers, only the far end can tell.
func (c *Crossing) checkRequired() *Refusal {
	res := request.Unsupported(c.Request, passedExtensions...)
	if res == nil || len(c.Partner.Headers) > 0 {
		return nil
	}
	r := Refuse(420, RuleExtension, "the request requires an extension that does not cross the border")
	r.unsupported = res.Headers.Get("Unsupported")
	return r
}
