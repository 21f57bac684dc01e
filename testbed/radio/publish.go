package radio

import (
	"context"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// forever is the Expires of MC publications and subscriptions.
const forever = "4294967295"

func (r *Radio) publication(event string, body *mc.Body) *sip.Message {
	req := r.NewRequest("PUBLISH", mc.PTT, body)
	req.Headers.Set("Event", event)
	req.Headers.Set("Expires", forever)
	return req
}

// authorisation is the service authorisation (TS 24.379 7.2).
func (r *Radio) authorisation() *sip.Message {
	return r.publication("poc-settings", &mc.Body{
		Info:     &mc.Info{AccessToken: r.opts.Token, ClientID: r.clientID},
		Settings: &mc.Settings{ClientID: r.clientID, AnswerMode: "automatic", ProfileIndex: 1},
	})
}

// SetAliases makes these, names or URIs, the user's only active functional aliases
// (TS 24.379 9A.2).
func (r *Radio) SetAliases(ctx context.Context, aliases ...string) error {
	_, err := r.Do(ctx, r.aliasPublication(aliases))
	if err == nil {
		r.update(func() { r.aliases = append([]string{}, aliases...) })
	}
	return err
}

func (r *Radio) aliasPublication(aliases []string) *sip.Message {
	p := &mc.Presence{Entity: r.ID(), ClientID: r.clientID, HasAliases: true, AliasPID: sip.Token()}
	for _, alias := range aliases {
		p.Aliases = append(p.Aliases, mc.Claim{URI: r.aliasURI(alias)})
	}
	return r.publication("presence", &mc.Body{Info: &mc.Info{RequestURI: r.ID()}, Presence: p})
}
