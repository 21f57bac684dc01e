package participating

import (
	"cmp"
	"context"
	"errors"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/directory"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// forever is the Expires of MC publications and subscriptions.
const forever = "4294967295"

// publish takes a service authorisation (TS 24.379 7.3), functional aliases (9A.2) or a position.
func (r *submission) publish() *federation.Refusal {
	req, p := r.x.Request, r.body.Presence
	withdrawn := req.Headers.Get("Expires") == "0"
	switch event := eventOf(req); {
	case event == "poc-settings":
		r.authoriseService(withdrawn)
	case event != "presence":
		return system.Refuse(489, 0, "the events that can be published are poc-settings and presence")
	case p != nil && p.HasAliases:
		for _, claimed := range []string{p.Entity, cmp.Or(r.body.Info, new(mc.Info)).RequestURI} {
			if claimed != "" && system.ID(claimed) != r.user {
				return impostor(r.user, claimed)
			}
		}
		return r.activate(p, withdrawn)
	default:
		// Members of ad hoc groups are affiliated implicitly, and a position is taken with the 200.
		r.x.Respond(published(req))
	}
	return nil
}

func published(req *sip.Message) *sip.Message {
	res := sip.NewResponse(req, 200)
	res.Headers.Add("SIP-ETag", sip.Token()[:16])
	res.Headers.Add("Expires", cmp.Or(req.Headers.Get("Expires"), forever))
	return res
}

// activate makes active those of the wanted aliases that the user may hold. The 200 is
// only a receipt: a presence subscription tells the result.
func (r *submission) activate(p *mc.Presence, withdrawn bool) *federation.Refusal {
	const maxAliases = 1000
	if len(p.Aliases) > maxAliases {
		return system.Refuse(413, 0, "at most %d functional aliases can be asked for", maxAliases)
	}
	var wanted []string
	for _, claim := range p.Aliases {
		if !withdrawn {
			wanted = append(wanted, r.aliasURI(claim.URI))
		}
	}
	r.presence.correlate(r.user, p.AliasPID)
	r.work(r.x, func(ctx context.Context) *sip.Message {
		switch err := r.Registry.SetAliases(ctx, r.user, wanted); {
		case errors.Is(err, directory.ErrNotRegistered):
			return r.System.Refusal(r.x.Request, r.procedure.Service, system.Refuse(404, mc.WarnUnknownUser, "%v", err))
		case err != nil:
			return r.notStored(r.x, err)
		}
		return published(r.x.Request)
	})
	return nil
}

// authoriseService verifies the access token, if there is an identity server to verify it with.
func (r *submission) authoriseService(withdrawn bool) {
	req, oidc := r.x.Request, r.System.Settings().Local.OIDC
	if oidc.Issuer == "" || withdrawn {
		r.x.Respond(published(req))
		return
	}
	token := cmp.Or(r.body.Info, new(mc.Info)).AccessToken
	r.work(r.x, func(ctx context.Context) *sip.Message {
		refusal := r.tokens.verify(ctx, oidc, token, r.user)
		if refusal == nil {
			return published(req)
		}
		r.System.Telemetry.Logger().Warn("a service authorisation failed", "user", r.user, "cause", refusal.Text)
		return r.System.Refusal(req, r.procedure.Service, refusal)
	})
}
