package telemetry

import (
	"cmp"
	"regexp"
	"strings"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// private finds what the cause of a refusal may repeat of a request: anything in quotes, a term of criteria, a coordinate.
var private = regexp.MustCompile(`"(?:[^"\\]|\\.)*"?|(?i:\b(?:circle|near|polygon|corridor|area|role|org|alias|system):[^ ][^,;]*)|-?\d+\.\d+`)

func withoutPrivate(cause string) string { return private.ReplaceAllString(cause, "…") }

// explain fills in why a response is a failure. The rule is the standard's text for its warning. The rest of
// a warning is taken only if this system wrote it, since another's may hold anything.
func (o *outcome) explain(res *sip.Message, warnings []mc.Warning, domain string) {
	o.rule = sip.StatusText(res.Status)
	if res.Local != "" {
		o.rule, o.cause = "no answer", res.Local
		return
	}
	if len(warnings) == 0 {
		return
	}
	w := warnings[0]
	standard := mc.PTT.WarningText(w.Number)
	if o.rule = cmp.Or(standard, o.rule); w.Host == domain {
		o.cause = withoutPrivate(strings.TrimPrefix(strings.TrimPrefix(w.Text, standard), ": "))
	} else {
		o.cause = "refused by " + w.Host
	}
}
