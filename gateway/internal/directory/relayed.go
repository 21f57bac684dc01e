package directory

import (
	"context"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/system"
)

// A user who registers elsewhere is reached through that place, which forks a request to all their
// clients. Here they have a relayed device: one for each public identity that a SIP core has
// registered, or a single one for the operator's own MC server.
const (
	// ServerDevice is the ID of the device that every user has behind local.server. It never
	// expires, and it is logged off for as long as the user is known to be unreachable.
	ServerDevice = "server"
	corePrefix   = "core-"

	serverDeviceExpiry = 7258118400000 // the year 2200, in Unix milliseconds
	mostClients        = 100           // the largest max_devices
)

// Client is one of the registrations that a relayed device stands for. Its fields are as a Device's.
type Client struct {
	ID      string `json:"id"`
	Boot    uint32 `json:"boot"`
	Expires int64  `json:"expires"`
}

// CoreDevice returns the ID of the device for a public identity.
func CoreDevice(identity string) string {
	return corePrefix + strconv.FormatUint(uint64(system.Digest(identity)), 16)
}

// IsRelayed reports whether the device is reached through the core or the operator's own server.
func (d Device) IsRelayed() bool { return d.ID == ServerDevice || strings.HasPrefix(d.ID, corePrefix) }

// keepClients gives a new binding the clients of the old one that it does not name. The device then
// lasts as long as any client does, and counts as restarted only if one of them is new or has restarted.
func (d *Device) keepClients(old Device) {
	if len(d.Clients) == 0 {
		return
	}
	now := time.Now().UnixMilli()
	expired := func(c Client) bool { return c.Expires <= now }
	known := slices.DeleteFunc(slices.Clone(old.Clients), expired)
	d.Boot = old.Boot
	for _, named := range d.Clients {
		i := slices.IndexFunc(known, func(c Client) bool { return c.ID == named.ID })
		if !expired(named) && (i < 0 || known[i].Boot != named.Boot) {
			d.Boot = old.Boot + 1
		}
		if i >= 0 {
			known = slices.Delete(known, i, i+1)
		}
		known = append(known, named)
	}
	known = slices.DeleteFunc(known, expired)
	d.Clients = known[max(0, len(known)-mostClients):]
	for _, c := range d.Clients {
		d.Expires = max(d.Expires, c.Expires)
	}
}

// withServerDevice returns a record with only those devices that the configuration can reach.
// A stored record may be from before local.server was set or removed.
func (r *Registry) withServerDevice(rec record) record {
	switch i := IndexOf(rec.Devices, ServerDevice); {
	case !r.behindServer && i >= 0:
		return record{}
	case r.behindServer && i < 0:
		return record{Devices: []Device{{ID: ServerDevice, Expires: serverDeviceExpiry}}}
	}
	return rec
}

// admitBehindServer makes the users reachable of whom nothing is known yet. It needs r.mu.
func (r *Registry) admitBehindServer() (pokes []federation.Poke) {
	if !r.behindServer {
		return nil
	}
	for _, u := range r.users {
		if len(u.record.Devices) == 0 {
			pokes = append(pokes, r.adopt(u, record{})...)
		}
	}
	return pokes
}

// BindAtServer stores what local.server says of a user's registration there. The user is unreachable
// if d has expired and no other client is known. A registration that merely runs out later changes
// nothing, because the server need not pass on every refresh.
func (r *Registry) BindAtServer(ctx context.Context, id string, d Device) error {
	_, err := r.write(ctx, id, func(rec *record) error {
		next := d
		rec.supersede(&next)
		next.setReachable(next.Expires > time.Now().UnixMilli())
		next.Expires = serverDeviceExpiry
		rec.Devices = []Device{next}
		return nil
	})
	return err
}

// SetReachable stores whether a user can be reached through local.server.
func (r *Registry) SetReachable(ctx context.Context, id string, reachable bool) error {
	_, err := r.write(ctx, id, func(rec *record) error {
		i := IndexOf(rec.Devices, ServerDevice)
		if i < 0 {
			return ErrNotRegistered
		}
		rec.Devices[i].setReachable(reachable)
		return nil
	})
	return err
}

// setReachable logs a device on or off. One that comes back may have been switched off meanwhile.
func (d *Device) setReachable(reachable bool) {
	if d.LoggedOff && reachable {
		d.restart()
	}
	d.LoggedOff = !reachable
}

// UserKnownAs returns the MC ID of the user who has a URI as a public identity or as their ID, or "".
func (r *Registry) UserKnownAs(uri string) string {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if id, ok := r.byPublicID[config.PublicID(uri)]; ok {
		return id
	}
	if u := r.users[system.ID(uri)]; u != nil {
		return u.ID
	}
	return ""
}

func indexPublicIDs(users []config.User) map[string]string {
	index := map[string]string{}
	for i := range users {
		for _, public := range users[i].PublicIDs {
			index[public] = users[i].ID
		}
	}
	return index
}
