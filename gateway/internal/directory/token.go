package directory

import (
	"context"
	"slices"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/sip/mc"
)

// services is a set of MC services. It is stored.
type services uint8

const (
	servicePTT services = 1 << iota
	serviceData
	serviceVideo

	allServices = servicePTT | serviceData | serviceVideo
)

func setOf(s mc.Service) services {
	switch s {
	case mc.Data:
		return serviceData
	case mc.Video:
		return serviceVideo
	}
	return servicePTT
}

// Tokens is what has become of a device's access tokens (TS 33.180 5.1) since it started.
type Tokens struct {
	// Accepted and Refused have the services by the outcome of their latest token.
	Accepted services `json:"accepted,omitempty"`
	Refused  services `json:"refused,omitempty"`
	// barred has the services that the device may not use until it shows a good token. It follows
	// from the above, the user's refusals and the configuration.
	barred services
}

// Has reports whether the device has shown a good token for a service.
func (t Tokens) Has(s mc.Service) bool { return t.Accepted&setOf(s) != 0 }

// Bars reports whether the device must show a good token before it uses a service.
func (t Tokens) Bars(s mc.Service) bool { return t.KeepOut() || t.barred&setOf(s) != 0 }

// BarsAny reports whether there is a service for which Bars is true.
func (t Tokens) BarsAny() bool { return t.barred != 0 }

// KeepOut reports whether the device is to be treated as logged off: it owes a token, and has no good one.
func (t Tokens) KeepOut() bool { return t.barred != 0 && t.Accepted == 0 }

// barredFor returns the services that a device of a user owes a token for. It needs r.mu.
func (r *Registry) barredFor(u *user, refused services, d Device) services {
	switch {
	case r.oidc.Issuer == "":
		return 0
	case r.oidc.Required && !u.Softphone && d.ID != ServerDevice: // a softphone has no token, and a server checks those of its users
		return allServices &^ d.Tokens.Accepted
	}
	return (refused | d.Tokens.Refused) &^ d.Tokens.Accepted
}

// judgeTokens works out what each device in a user's new record is barred from. It needs r.mu.
func (r *Registry) judgeTokens(u *user, rec record) {
	for i, d := range rec.Devices {
		rec.Devices[i].Tokens.barred = r.barredFor(u, rec.Refused, d)
	}
}

// setOIDC follows a reload, which may bar devices or let them in. It needs r.mu.
func (r *Registry) setOIDC(oidc config.OIDC) (pokes []federation.Poke) {
	r.oidc = oidc
	for _, u := range r.users {
		if slices.ContainsFunc(u.record.Devices, func(d Device) bool { return d.Tokens.barred != r.barredFor(u, u.record.Refused, d) }) {
			pokes = append(pokes, r.adopt(u, u.record.live())...)
		}
	}
	return pokes
}

// RefuseToken stores that a user's token for a service was refused. The device that sent it, or every
// device if that is "", is barred until it shows a good one. So is each other device of the user
// that has shown none, also one that registers later, until any does.
func (r *Registry) RefuseToken(ctx context.Context, id, device string, s mc.Service) error {
	_, err := r.write(ctx, id, func(rec *record) error {
		rec.Refused |= setOf(s)
		rec.eachToken(device, func(t *Tokens) { t.Accepted, t.Refused = t.Accepted&^setOf(s), t.Refused|setOf(s) })
		rec.Publications = slices.DeleteFunc(rec.Publications, func(p Publication) bool {
			return p.Kind == KindSettings && p.Service == s && (device == "" || p.Device == device)
		})
		return nil
	})
	return err
}

// AcceptToken stores that a device has shown a good token for a service outside a publication.
func (r *Registry) AcceptToken(ctx context.Context, id, device string, s mc.Service) error {
	_, err := r.write(ctx, id, func(rec *record) error {
		rec.acceptToken(device, setOf(s))
		return nil
	})
	return err
}

// noteToken takes a publication of settings: a good token counts until the device logs off.
func (rec *record) noteToken(p Publication) {
	switch service := setOf(p.Service); {
	case p.ended():
		rec.eachToken(p.Device, func(t *Tokens) { t.Accepted &^= service })
	case p.GoodToken:
		rec.acceptToken(p.Device, service)
	}
}

func (rec *record) acceptToken(device string, service services) {
	rec.Refused &^= service
	rec.eachToken(device, func(t *Tokens) { t.Accepted, t.Refused = t.Accepted|service, t.Refused&^service })
}

func (rec *record) eachToken(device string, change func(*Tokens)) {
	for i := range rec.Devices {
		if d := &rec.Devices[i]; device == "" || d.ID == device {
			change(&d.Tokens)
		}
	}
}
