package leg

import (
	"slices"

	"github.com/mcfed/mcfed/sip"
)

// maxRedirects bounds how often one request is sent to another URI.
const maxRedirects = 3

// IsRedirect reports whether the Contacts of a response say where to send its request instead (RFC 3261 21.3).
func IsRedirect(res *sip.Message) bool { return res.Status >= 300 && res.Status <= 302 }

// FollowRedirects returns a handler that sends a request outside a dialog through next, and again to
// the URI that a redirection names (RFC 3261 8.1.3.4). It follows only within the system that
// answered, so own is the one domain that it never turns to. next must give each attempt a Call-ID of its own.
func FollowRedirects(next sip.Handler, own string) sip.Handler {
	var attempt func(x *sip.Exchange, req *sip.Message, tried []string)
	attempt = func(x *sip.Exchange, req *sip.Message, tried []string) {
		next.Handle(x.Relay(x.Context, req, func(res *sip.Message) {
			if IsRedirect(res) && len(tried) < maxRedirects && !x.Cancelled() {
				tried = append(tried, req.URI)
				for _, contact := range res.Headers.All("Contact") {
					if a, err := sip.ParseAddress(contact); err == nil && a.URI.Host != own && !slices.Contains(tried, a.URI.AOR()) {
						again := req.Clone()
						again.URI = a.URI.AOR()
						attempt(x, again, tried)
						return
					}
				}
			}
			x.Respond(res)
		}))
	}
	return sip.HandlerFunc(func(x *sip.Exchange) {
		if x.Request.ToTag() != "" {
			next.Handle(x)
		} else {
			attempt(x, x.Request, nil)
		}
	})
}
