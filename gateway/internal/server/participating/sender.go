package participating

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"

	"github.com/mcfed/mcfed/gateway/internal/directory"
	"github.com/mcfed/mcfed/sip"
)

// isProxied reports whether a request shows that its previous hop is not the device.
func isProxied(req *sip.Message) bool {
	return len(req.Upstream) > 0 || req.Headers.Has("Path") || req.Headers.Has("Record-Route")
}

// sourceOf says for the log where a request is from.
func sourceOf(req *sip.Message) string {
	if origin := req.Origin(); origin.IsValid() {
		return req.Source.String() + " for " + origin.String()
	}
	return req.Source.String()
}

// identify returns the device ID and the URI in a Contact.
func identify(contact sip.Address) (id, uri string) {
	contact.URI.Headers = ""
	uri = contact.URI.String()
	sum := sha256.Sum256([]byte(cmp.Or(contact.Params.Get("+sip.instance"), uri)))
	return hex.EncodeToString(sum[:6]), uri
}

func deviceWith(devices []directory.Device, id string) *directory.Device {
	if i := directory.IndexOf(devices, id); i >= 0 {
		return &devices[i]
	}
	return nil
}

// senderOf returns which of a user's devices has sent a request, or nil if that cannot be told.
// The flow alone does not tell, since all the devices behind a proxy have the same.
func (f *Function) senderOf(req *sip.Message, devices []directory.Device) *directory.Device {
	var id, uri string
	if contact, err := req.Address("Contact"); err == nil {
		id, uri = identify(contact)
	}
	var best *directory.Device
	bestScore := 0
	for i, d := range devices {
		sameHop := d.Flow.Remote.Addr() == req.Source.Remote.Addr()
		// Each sign outweighs all those after it.
		score := 0
		for _, sign := range [...]bool{
			d.ID == id,
			d.Contact == uri,
			d.Origin() == req.Origin() && (linkOf(d) == link{req.Source, f.Cluster.Name()} || sameHop && d.Origin().IsValid()),
			// A MESSAGE has no Contact, and a device may send it from another port than it registered from.
			uri == "" && sameHop && d.Origin().Addr() == req.Origin().Addr(),
		} {
			score *= 2
			if sign {
				score++
			}
		}
		switch {
		case score > bestScore:
			best, bestScore = &devices[i], score
		case score == bestScore:
			best = nil
		}
	}
	return best
}

// unknownDevice stands for one of a user's several devices, when it cannot be told which.
const unknownDevice = "unknown"

type deviceKey struct{}

// sentBy notes in a request's context which device sent it, for as long as this node works on it.
func sentBy(ctx context.Context, sender *directory.Device, devices []directory.Device) context.Context {
	id := unknownDevice
	if sender != nil {
		id = sender.ID
	} else if len(devices) == 1 {
		id = devices[0].ID
	}
	return context.WithValue(ctx, deviceKey{}, id)
}

// deviceOf returns the ID of the device that sent a request, or unknownDevice. It is empty for a
// request that is made in the user's name, as through the API.
func deviceOf(x *sip.Exchange) string {
	id, _ := x.Context.Value(deviceKey{}).(string)
	return id
}
