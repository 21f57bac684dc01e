package participating

import (
	"context"
	"net/http"
	"sync"

	"github.com/coreos/go-oidc/v3/oidc"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip/mc"
)

// tokenVerifier checks access tokens (TS 33.180 5.1). It finds the issuer's keys when
// the first token comes, so that a node starts while the identity server is down.
type tokenVerifier struct {
	mu       sync.Mutex
	settings config.OIDC
	verifier *oidc.IDTokenVerifier
}

func (v *tokenVerifier) verify(ctx context.Context, settings config.OIDC, token, user string) *federation.Refusal {
	if token == "" {
		return system.Refuse(403, mc.WarnAuthorisationFailed, "there is no access token")
	}
	verifier, err := v.discover(ctx, settings)
	if err != nil {
		return system.Refuse(503, 0, "the identity server cannot be used: %v", err)
	}
	var claims map[string]any
	verified, err := verifier.Verify(ctx, token)
	if err == nil {
		err = verified.Claims(&claims)
	}
	if err != nil {
		return system.Refuse(403, mc.WarnAuthorisationFailed, "%v", err)
	}
	if id, _ := claims[settings.Claim].(string); system.ID(id) != user {
		return system.Refuse(403, mc.WarnAuthorisationFailed, "the token's %s is not %s", settings.Claim, user)
	}
	return nil
}

func (v *tokenVerifier) discover(ctx context.Context, settings config.OIDC) (*oidc.IDTokenVerifier, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.verifier == nil || v.settings != settings {
		client := &http.Client{Timeout: workTimeout, Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true}}
		provider, err := oidc.NewProvider(oidc.ClientContext(ctx, client), settings.Issuer)
		if err != nil {
			return nil, err
		}
		v.settings, v.verifier = settings, provider.Verifier(&oidc.Config{ClientID: settings.Audience, SkipClientIDCheck: settings.Audience == ""})
	}
	return v.verifier, nil
}
