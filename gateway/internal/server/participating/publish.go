package participating

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/directory"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

const (
	maxAliases = 1000
	// usualPublication is the lifetime of a presence document that asks for none (RFC 3856 6.4).
	// MC publications last for ever.
	usualPublication = time.Hour
)

// answerModes has the values of answer-mode (RFC 4354 6.1). Any other counts as none.
var answerModes = map[string]string{"automatic": "automatic", "manual": "manual"}

// publishing is a PUBLISH that has been found well formed (RFC 3903 6).
type publishing struct {
	*submission
	// match is the entity tag of the publication to refresh, modify or remove. It is empty for a new one.
	match    string
	lifetime time.Duration
	// kind is what the body is about. It is empty if the request has no document.
	kind directory.PublicationKind
}

func isAuthorisation(req *sip.Message) bool {
	return req.Method == "PUBLISH" && system.EventOf(req) == "poc-settings"
}

// publish takes a service authorisation (TS 24.379 7.3), functional aliases (9A.2) or a position.
func (r *submission) publish() *federation.Refusal {
	req := r.x.Request
	if !isAuthorisation(req) && system.EventOf(req) != "presence" {
		return system.Refuse(489, 0, "the events that can be published are poc-settings and presence")
	}
	p := &publishing{submission: r, match: req.Headers.Get("SIP-If-Match")}
	var ok bool
	if p.lifetime, ok = system.Expires(req.Headers.Get("Expires"), system.Forever); !ok {
		return system.Refuse(400, 0, "Expires must be a number of seconds")
	}
	p.kind = p.kindOfBody()
	switch {
	case len(req.Headers.All("SIP-If-Match")) > 1:
		return system.Refuse(400, 0, "SIP-If-Match must have one entity tag")
	case p.kind == "" && len(r.body.Other) > 0:
		res := r.System.Refusal(req, r.procedure.Service, system.Refuse(415, 0, "presence is published as %s", mc.TypePresence))
		res.Headers.Add("Accept", mc.TypePresence)
		r.x.Respond(res)
		return nil
	case p.kind == "" && p.match == "":
		return system.Refuse(400, 0, "a PUBLISH needs a document, or SIP-If-Match to refresh or remove one")
	case p.kind == directory.KindAliases:
		if refusal := p.checkAliases(); refusal != nil {
			return refusal
		}
	}
	r.work(r.x, p.carryOut)
	return nil
}

func (p *publishing) kindOfBody() directory.PublicationKind {
	switch req, doc := p.x.Request, p.body.Presence; {
	case isAuthorisation(req) && (len(req.Body) > 0 || p.match == "" && p.lifetime == 0):
		return directory.KindSettings
	case doc != nil && doc.HasAliases:
		return directory.KindAliases
	case p.body.Position() != nil:
		return directory.KindPosition
	case doc != nil:
		return directory.KindStatus
	}
	return ""
}

func (p *publishing) checkAliases() *federation.Refusal {
	for _, claimed := range []string{p.body.Presence.Entity, cmp.Or(p.body.Info, new(mc.Info)).RequestURI} {
		if claimed != "" && system.ID(claimed) != p.user {
			return impostor(p.user, claimed)
		}
	}
	if len(p.body.Presence.Aliases) > maxAliases {
		return system.Refuse(413, 0, "at most %d functional aliases can be asked for", maxAliases)
	}
	return nil
}

// carryOut makes the publication and answers the request.
func (p *publishing) carryOut(ctx context.Context) {
	publication, replaces, refusal := p.describe(ctx)
	if refusal == nil && p.kind == directory.KindSettings && p.lifetime > 0 {
		refusal = p.verifyToken(ctx, &publication)
	}
	if refusal != nil {
		p.refuse(p.x, p.procedure.Service, refusal)
		return
	}
	if p.kind == directory.KindAliases {
		p.presence.correlate(p.user, p.body.Presence.AliasPID)
	}
	switch err := p.Registry.Publish(ctx, p.user, publication, replaces, p.wantedAliases()); {
	case errors.Is(err, directory.ErrNoPublication):
		p.refuse(p.x, p.procedure.Service, noPublication())
	case errors.Is(err, directory.ErrNotRegistered):
		p.refuse(p.x, p.procedure.Service, system.Refuse(404, mc.WarnUnknownUser, "%v", err))
	case err != nil:
		p.x.Respond(p.notStored(p.x, err))
	default:
		p.x.Respond(p.published(publication))
		if p.kind == directory.KindSettings && p.lifetime > 0 {
			p.Registry.ConfigureAuthorised(p.user, publication.Device)
		}
	}
}

func noPublication() *federation.Refusal {
	return system.Refuse(412, 0, "%v; publish again without SIP-If-Match", directory.ErrNoPublication)
}

// describe returns the publication that the request makes, and the entity tag of the one that it replaces.
func (p *publishing) describe(ctx context.Context) (made directory.Publication, replaces string, _ *federation.Refusal) {
	req := p.x.Request
	made.Kind = p.kind
	if device := deviceOf(p.x); device != unknownDevice {
		made.Device = device
	}
	if p.kind == directory.KindSettings {
		made.Service = cmp.Or(p.procedure.Service, mc.PTT)
	}
	if p.match != "" {
		old, err := p.Registry.Publication(ctx, p.user, p.match)
		if err != nil || (old.Kind == directory.KindSettings) != isAuthorisation(req) {
			return made, "", noPublication()
		}
		// A client may use one entity tag for all its presence documents. One of another kind leaves
		// the old publication standing, so that a position does not end the user's aliases.
		if p.kind == "" || p.kind == old.Kind || p.lifetime == 0 {
			made, replaces = old, p.match
		}
	}
	if made.Kind == directory.KindSettings && p.lifetime == 0 && made.Device == "" {
		return made, "", system.Refuse(400, 0, "it cannot be told which device of %s is to log off; send the Contact that it registered", p.user)
	}
	made.GoodToken = false
	if p.body.Settings != nil {
		made.AnswerMode = answerModes[strings.ToLower(p.body.Settings.AnswerMode)]
	}
	if !req.Headers.Has("Expires") && (made.Kind == directory.KindPosition || made.Kind == directory.KindStatus) {
		p.lifetime = usualPublication
	}
	made.Tag, made.Expires = strings.Clone(sip.Token()[:16]), time.Now().Add(p.lifetime).UnixMilli()
	return made, replaces, nil
}

// verifyToken checks the access token that comes with settings, if there is an identity server to
// verify it with. A device that has shown one may change its settings without (TS 24.379 7.3.4).
func (p *publishing) verifyToken(ctx context.Context, settings *directory.Publication) *federation.Refusal {
	token := cmp.Or(p.body.Info, new(mc.Info)).AccessToken
	switch {
	case p.System.Settings().Local.OIDC.Issuer == "", token == "" && p.hasShownToken(p.user, settings.Device, settings.Service):
		return nil
	case token == "":
		return badToken("there is no access token")
	}
	refusal := p.judgeToken(ctx, p.user, settings.Device, settings.Service, token)
	settings.GoodToken = refusal == nil
	return refusal
}

// wantedAliases returns the aliases that the request asks for, or nil if it is not about which.
func (p *publishing) wantedAliases() []string {
	if p.kind != directory.KindAliases || p.lifetime == 0 {
		return nil
	}
	wanted := []string{}
	for _, claim := range p.body.Presence.Aliases {
		wanted = append(wanted, p.aliasURI(claim.URI))
	}
	return wanted
}

// published returns the 200, with a warning for whatever the request asked for in vain (R14).
func (p *publishing) published(made directory.Publication) *sip.Message {
	res := sip.NewResponse(p.x.Request, 200)
	res.Headers.Add("SIP-ETag", made.Tag)
	res.Headers.Add("Expires", strconv.FormatInt(int64(p.lifetime/time.Second), 10))
	if refused := slices.DeleteFunc(p.wantedAliases(), func(alias string) bool { return p.System.Directory.HasAlias(p.user, alias) }); len(refused) > 0 {
		p.warn(res, "not activated, because the user may not hold them: %s", strings.Join(refused, ", "))
	}
	if doc := p.body.Presence; doc != nil && len(doc.Affiliations) > 0 && p.lifetime > 0 {
		p.warn(res, "not affiliated to any group: only ad hoc groups are served, whose members are affiliated implicitly; a radio without them needs client legacy in the users file")
	}
	if p.lifetime > 0 {
		return res
	}
	_, devices := p.Registry.User(p.user)
	switch {
	case made.Kind == directory.KindPosition:
		p.warn(res, "the last position is kept until a newer one comes")
	case made.Kind == directory.KindSettings && deviceWith(devices, made.Device) != nil:
		p.warn(res, "the device is still reached for all services, because it has not logged off from the others")
	}
	return res
}
