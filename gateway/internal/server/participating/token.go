package participating

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"sync"

	"github.com/coreos/go-oidc/v3/oidc"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip/mc"
)

// serviceScopes has the scopes that each grant a service (TS 33.180 annex B). Older MCPTT clients ask
// for the second.
var serviceScopes = map[mc.Service][]string{
	mc.PTT:   {"3gpp:mc:ptt_service", "3gpp:mcptt:ptt_server"},
	mc.Data:  {"3gpp:mc:data_service"},
	mc.Video: {"3gpp:mc:video_service"},
}

// tokenVerifier checks access tokens (TS 33.180 5.1). It finds the issuer's keys when
// the first token comes, so that a node starts while the identity server is down.
type tokenVerifier struct {
	mu     sync.Mutex
	issuer string
	keys   oidc.KeySet
}

// signingAlgorithms are the asymmetric ones. Discovery lists only those of ID tokens.
var signingAlgorithms = []string{oidc.RS256, oidc.RS384, oidc.RS512, oidc.PS256, oidc.PS384, oidc.PS512, oidc.ES256, oidc.ES384, oidc.ES512, oidc.EdDSA}

// verify returns 403 for a token that does not authorise the user for the service, and 503 if that cannot be told.
func (v *tokenVerifier) verify(ctx context.Context, settings config.OIDC, token, user string, service mc.Service) *federation.Refusal {
	remote, err := v.discover(ctx, settings.Issuer)
	if err != nil {
		return system.Refuse(503, 0, "the identity server cannot be used: %v", err)
	}
	keys := &watchedKeys{KeySet: remote}
	verified, err := oidc.NewVerifier(settings.Issuer, keys, &oidc.Config{
		ClientID: settings.Audience, SkipClientIDCheck: settings.Audience == "", SkipIssuerCheck: true, SupportedSigningAlgs: signingAlgorithms,
	}).Verify(ctx, token)
	var claims map[string]any
	if err == nil {
		err = verified.Claims(&claims)
	}
	switch {
	case keys.fetchError != nil:
		return system.Refuse(503, 0, "the identity server's keys cannot be fetched: %v", keys.fetchError)
	case err != nil:
		return badToken("%v", err)
	case verified.Issuer != "" && verified.Issuer != settings.Issuer:
		return badToken("the token's iss is %s, and not %s", verified.Issuer, settings.Issuer)
	}
	claim := settings.Claim
	if claim == "mcptt_id" {
		claim = string(service) + "_id"
	}
	if id, _ := claims[claim].(string); system.ID(id) != user {
		return badToken("the token's %s is not %s", claim, user)
	}
	// Without a scope it could be an ID token, unless its audience shows that it was made for this server.
	if scope := claims["scope"]; !grants(scope, service) && (scope != nil || settings.Audience == "") {
		return badToken("the token's scope lacks %s", serviceScopes[service][0])
	}
	return nil
}

func badToken(format string, args ...any) *federation.Refusal {
	return system.Refuse(403, mc.WarnAuthorisationFailed, format, args...)
}

// grants reports whether a token's scope has a service. Issuers write it as words in one text, or as a list.
func grants(scope any, service mc.Service) bool {
	values, isList := scope.([]any)
	if !isList {
		values = []any{scope}
	}
	return slices.ContainsFunc(values, func(value any) bool {
		text, _ := value.(string)
		return slices.ContainsFunc(strings.Fields(text), func(word string) bool { return slices.Contains(serviceScopes[service], word) })
	})
}

// watchedKeys notes a failure to fetch the keys, which the verifier would report like a wrong signature.
type watchedKeys struct {
	oidc.KeySet
	fetchError error
}

func (k *watchedKeys) VerifySignature(ctx context.Context, token string) ([]byte, error) {
	payload, err := k.KeySet.VerifySignature(ctx, token)
	k.fetchError = errors.Unwrap(err) // the library wraps only that error, once the token has been parsed
	return payload, err
}

func (v *tokenVerifier) discover(ctx context.Context, issuer string) (oidc.KeySet, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.keys != nil && v.issuer == issuer {
		return v.keys, nil
	}
	client := &http.Client{Timeout: workTimeout, Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true}}
	ctx = oidc.ClientContext(ctx, client)
	var discovered struct {
		Keys string `json:"jwks_uri"`
	}
	provider, err := oidc.NewProvider(ctx, issuer)
	if err == nil {
		err = provider.Claims(&discovered)
	}
	if err != nil {
		return nil, err
	}
	v.issuer, v.keys = issuer, oidc.NewRemoteKeySet(ctx, discovered.Keys)
	return v.keys, nil
}
