package participating

import (
	"cmp"
	"context"
	"slices"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/directory"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// A device is authorised for a service by the access token in a PUBLISH or a REGISTER (TS 24.379 7.3).
// This file says what follows from a token; token.go says whether it is good.

// judgeToken verifies a token and, if it is bad, keeps its user out. The device is "" if it is not known.
func (f *Function) judgeToken(ctx context.Context, user, device string, service mc.Service, token string) *federation.Refusal {
	refusal := f.tokens.verify(ctx, f.System.Settings().Local.OIDC, token, user, service)
	if refusal == nil {
		return nil
	}
	log := f.System.Telemetry.Logger()
	log.Warn("a service authorisation failed", "user", user, "cause", refusal.Text)
	if refusal.Status == 403 {
		if err := f.Registry.RefuseToken(ctx, user, device, service); err != nil {
			log.Error("a user whose token was refused stays in, because that cannot be stored", "user", user, "error", err)
		}
	}
	return refusal
}

func (f *Function) hasShownToken(user, device string, service mc.Service) bool {
	_, devices := f.Registry.Bindings(user)
	d := deviceWith(devices, device)
	return d != nil && d.Tokens.Has(service)
}

// authoriseByRegister takes any token in the REGISTER of a device that is now bound. The registration
// stands whatever the token is worth, so res, its 200, only warns. A refresh may repeat a token that
// has expired since it was accepted, and is not checked again.
func (f *Function) authoriseByRegister(ctx context.Context, user, device string, register, res *sip.Message) {
	if register == nil || f.System.Settings().Local.OIDC.Issuer == "" {
		return
	}
	info := request.Info(register)
	service := cmp.Or(info.Service, mc.PTT)
	_, devices := f.Registry.Bindings(user)
	if d := deviceWith(devices, device); info.AccessToken == "" || d == nil || d.Tokens.Has(service) {
		return
	}
	if refusal := f.judgeToken(ctx, user, device, service, info.AccessToken); refusal != nil {
		mc.AddWarning(res, f.System.Domain, service, refusal.Warning, refusal.Text)
	} else if err := f.Registry.AcceptToken(ctx, user, device, service); err != nil {
		f.warn(res, "the access token has not taken effect: the store is not available")
	}
}

// checkTokenShown refuses a request from a device that owes an access token for its service. If it
// cannot be told which device sent it, it is enough that one owes none. What began can still end.
func (f *Function) checkTokenShown(user string, x *sip.Exchange) *federation.Refusal {
	_, devices := f.Registry.Bindings(user)
	if sender := deviceWith(devices, deviceOf(x)); sender != nil {
		devices = []directory.Device{*sender}
	}
	if req := x.Request; req.ToTag() != "" || isAuthorisation(req) || len(devices) == 0 || len(withoutBarred(devices, req)) > 0 {
		return nil
	}
	return badToken("%s must first publish poc-settings with a good access token for this service", user)
}

// withoutBarred returns the devices that owe no access token for the service of a request.
func withoutBarred(devices []directory.Device, req *sip.Message) []directory.Device {
	if !slices.ContainsFunc(devices, func(d directory.Device) bool { return d.Tokens.BarsAny() }) {
		return devices
	}
	in, _ := request.Read(req) // one that cannot be read is refused later
	return slices.DeleteFunc(slices.Clone(devices), func(d directory.Device) bool {
		if in.Procedure.Service == "" {
			return d.Tokens.KeepOut()
		}
		return d.Tokens.Bars(in.Procedure.Service)
	})
}
