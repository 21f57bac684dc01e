package participating

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"strconv"
	"strings"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/directory"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
)

const maxContactLength = 1024

// register is the registrar (RFC 3261 10.3).
func (f *Function) register(user *config.User, x *sip.Exchange) {
	req, local := x.Request, &f.System.Settings().Local
	if to := f.claim(req.Headers.Get("To")); to != user.ID {
		f.refuse(x, "", impostor(user.ID, to))
		return
	}
	devices, removeAll, refusal := f.bindings(req, local.MaxRegistration)
	switch {
	case refusal != nil:
		f.refuse(x, "", refusal)
	case len(devices) == 0 && !removeAll:
		_, current := f.Registry.User(user.ID)
		x.Respond(registered(req, current, nil))
	default:
		f.work(x, func(ctx context.Context) *sip.Message {
			current, err := f.Registry.Bind(ctx, user.ID, devices, removeAll, local.MaxDevices)
			if err != nil {
				return f.notStored(x, err)
			}
			return registered(req, current, devices)
		})
	}
}

// bindings returns a device for each Contact of a REGISTER, in order.
func (f *Function) bindings(req *sip.Message, longest time.Duration) (devices []directory.Device, removeAll bool, _ *federation.Refusal) {
	contacts, expires := req.Headers.All("Contact"), req.Headers.Get("Expires")
	for _, contact := range contacts {
		if contact == "*" {
			if len(contacts) > 1 || expires != "0" {
				return nil, false, system.Refuse(400, 0, "Contact: * goes alone, and with Expires: 0")
			}
			return nil, true, nil
		}
		a, err := sip.ParseAddress(contact)
		if err != nil || !a.URI.IsSIP() || len(contact) > maxContactLength {
			return nil, false, system.Refuse(400, 0, "the Contact must be a SIP URI of at most %d bytes", maxContactLength)
		}
		lifetime, ok := system.Expires(cmp.Or(a.Params.Get("expires"), expires), longest)
		if !ok {
			return nil, false, system.Refuse(400, 0, "expires must be a number of seconds")
		}
		a.URI.Headers = ""
		uri := strings.Clone(a.URI.String()) // or it would keep the whole request in memory
		id := sha256.Sum256([]byte(cmp.Or(a.Params.Get("+sip.instance"), uri)))
		devices = append(devices, directory.Device{
			ID: hex.EncodeToString(id[:6]), Contact: uri, Flow: req.Source, Node: f.Cluster.Name(),
			Boot: system.Digest(req.CallID()), Expires: time.Now().Add(lifetime).UnixMilli(),
		})
	}
	return devices, false, nil
}

// registered returns the 200 that lists a user's devices. Those that the request
// named have its parameters, by which a client knows its own.
func registered(req *sip.Message, devices, named []directory.Device) *sip.Message {
	res := sip.NewResponse(req, 200)
	contacts := req.Headers.All("Contact")
	for _, d := range devices {
		seconds := strconv.FormatInt((d.Expires-time.Now().UnixMilli()+999)/1000, 10)
		var params sip.Params
		for i := range named {
			if a, err := sip.ParseAddress(contacts[i]); err == nil && named[i].ID == d.ID {
				params = a.Params
				res.Headers.Set("Expires", seconds)
			}
		}
		res.Headers.Add("Contact", "<"+d.Contact+">"+string(params.With("expires", seconds)))
	}
	return res
}
