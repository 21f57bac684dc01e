package softphone

import (
	"bytes"
	"net/url"
	"slices"
	"strings"

	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// message takes a phone's MESSAGE: a command, a position, both, or a notification to ignore.
func (a *Adapter) message(user string, x *sip.Exchange) {
	req := unwrap(x.Request)
	// Before parsing, since some phones compress these (RFC 3994, RFC 5438).
	if t := mediaType(req.Headers.Get("Content-Type")); t == "application/im-iscomposing+xml" || t == "message/imdn+xml" {
		x.Reply(200)
		return
	}
	body, err := request.Body(req)
	switch {
	case err != nil:
		x.Respond(mc.Refuse(req, a.domain(), err))
	case body.Text == "" && body.Position() == nil && len(req.Body) > 0:
		res := sip.NewResponse(req, 415)
		res.Headers.Set("Accept", mc.TypeText+", "+mc.TypePresence)
		x.Respond(res)
	case body.Text == "" && body.Position() != nil:
		a.locate(user, x, body, func() { x.Reply(200) })
	case a.isPerson(user, req.URI):
		// Words that were meant for a colleague must not raise or cancel an alert.
		a.locate(user, x, body, func() { a.write(user, x, body.Text) })
	default:
		a.locate(user, x, body, func() {
			command := req.Clone()
			command.SetBody(mc.TypeText, []byte(body.Text))
			a.dispatch(user, sip.Sender{User: user}, x.Relay(x.Context, command, func(res *sip.Message) {
				if x.Respond(res); res.Status >= 300 {
					a.tell(x.Context, user, `"`+brief(body.Text, 30)+`" may NOT have been carried out: `+cause(res))
				}
			}))
		})
	}
}

// locate reports the position in a request's body, if it has one (RFC 6442), and then goes on, so
// that near: is measured from there. If the report is refused, so is x.
func (a *Adapter) locate(user string, x *sip.Exchange, body *mc.Body, next func()) {
	p := body.Position()
	if p == nil {
		next()
		return
	}
	a.ask(x.Context, user, a.newMessage(user, &mc.Body{Location: p}), func(res *sip.Message) {
		if res.IsSuccess() {
			next()
		} else {
			outcome(x, res)
		}
	})
}

// addressee returns the MC ID that a phone means by a URI, and its user part without escapes.
// Phones put whatever they know the server by after the @, so a host that nobody claims is this system.
func (a *Adapter) addressee(uri string) (id, word string) {
	u, _ := sip.ParseURI(uri)
	word, err := url.PathUnescape(u.User)
	if err != nil {
		word = u.User
	}
	cfg, host := a.config.Load(), strings.TrimSuffix(u.Host, ".")
	if cfg.Partner(cfg.SystemOf(host)) != nil || slices.Contains(cfg.Identities, host) {
		return "sip:" + u.User + "@" + host, word
	}
	return system.UserNamed(cfg, a.directory, u.User), word
}

// isPerson reports whether a URI names another user, of this system or a partner.
func (a *Adapter) isPerson(user, uri string) bool {
	id, _ := a.addressee(uri)
	_, known := a.directory.User(id)
	return id != user && (known || a.config.Load().SystemOf(id) != a.domain())
}

func mediaType(value string) string {
	t, _ := sip.SplitParams(value)
	return strings.ToLower(strings.TrimSpace(t))
}

// unwrap returns req with the content of its message/cpim envelope, if it has one (RFC 3862).
func unwrap(req *sip.Message) *sip.Message {
	if mediaType(req.Headers.Get("Content-Type")) != "message/cpim" {
		return req
	}
	contentType, rest := "", req.Body
	for len(rest) > 0 {
		var line []byte
		line, rest, _ = bytes.Cut(rest, []byte("\n"))
		field, value, _ := strings.Cut(strings.TrimSpace(string(line)), ":")
		switch {
		case strings.EqualFold(field, "Content-Type") && mediaType(value) != "message/cpim":
			contentType = strings.TrimSpace(value)
		case field == "" && contentType != "":
			inner := req.Clone()
			inner.SetBody(contentType, rest)
			return inner
		}
	}
	return req
}
