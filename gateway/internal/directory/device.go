package directory

import (
	"cmp"
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// Device is one registered contact of a user (RFC 3261 10.3).
type Device struct {
	// ID stays the same when the device registers from another address.
	ID      string `json:"id"`
	Contact string `json:"contact"`
	// Flow is what the REGISTER arrived on, at Node. With a Proxy it leads to that, not to the device.
	Flow  sip.Flow `json:"flow"`
	Node  string   `json:"node"`
	Proxy *Proxy   `json:"proxy,omitempty"`
	// Core is where the core that has registered a relayed device takes requests. Contact is then the
	// public identity, and Node is empty.
	Core string `json:"core,omitempty"`
	// Clients are the registrations behind a relayed device, as far as they have been passed on.
	Clients []Client `json:"clients,omitempty"`
	// Service is empty for a device that has MCPTT or names no service, and else the one that it names.
	Service mc.Service `json:"service,omitempty"`
	// Boot is a digest of the REGISTER's Call-ID, which a device keeps until it restarts (RFC 3261 10.2).
	Boot uint32 `json:"boot"`
	// LoggedOff says that the device has withdrawn its service authorisation. It is sent nothing
	// outside its dialogs until it is authorised again, or restarts.
	LoggedOff bool   `json:"logged_off,omitempty"`
	Tokens    Tokens `json:"tokens,omitzero"`
	// Since changes whenever the device may have lost what it was shown: when it restarts, logs on
	// again, or registers after its binding has expired or been removed. Bind sets it.
	Since int64 `json:"since,omitempty"`
	// Expires is in Unix milliseconds.
	Expires int64 `json:"expires"`

	prompts *prompts // this node's own, guarded by Registry.mu
}

// Proxy is the way to a device that has registered through proxies.
type Proxy struct {
	// Origin is the device's address as the first of them saw it. It is not valid if that did not say.
	Origin netip.AddrPort `json:"origin,omitzero"`
	// Path is the Route of requests for the device, as one header value (RFC 3327). It may be empty.
	Path string `json:"path,omitempty"`
}

// Origin returns the address of a device behind a proxy. For any other it is not valid.
func (d Device) Origin() netip.AddrPort {
	if d.Proxy == nil {
		return netip.AddrPort{}
	}
	return d.Proxy.Origin
}

// sameWay reports whether two registrations of a device came the same way. If not, it may have
// missed something (R5). Behind a proxy the flow stays the same when the device moves.
func (d Device) sameWay(other Device) bool {
	return d.Flow == other.Flow && d.Contact == other.Contact && d.Origin() == other.Origin()
}

// restart gives the device a Since that it has not had.
func (d *Device) restart() { d.Since = max(time.Now().UnixMicro(), d.Since+1) }

// IndexOf returns the index of the device with an ID, or -1.
func IndexOf(devices []Device, id string) int {
	return slices.IndexFunc(devices, func(d Device) bool { return d.ID == id })
}

func loggedOn(devices []Device) []Device {
	loggedOff := func(d Device) bool { return d.LoggedOff || d.Tokens.KeepOut() }
	if !slices.ContainsFunc(devices, loggedOff) {
		return devices
	}
	return slices.DeleteFunc(slices.Clone(devices), loggedOff)
}

// onlyRefreshed reports whether no device has come, gone, restarted or taken a new way.
func onlyRefreshed(before, after []Device) bool {
	return len(before) == len(after) && !slices.ContainsFunc(after, func(d Device) bool {
		i := IndexOf(before, d.ID)
		return i < 0 || before[i].Since != d.Since || !before[i].sameWay(d)
	})
}

func firstToExpire(devices []Device) Device {
	return slices.MinFunc(devices, func(a, b Device) int { return cmp.Compare(a.Expires, b.Expires) })
}

// Bind stores the devices of a user, each in place of any with its ID; one that has
// expired is thereby removed. With replace, all others are removed too. Past the limit,
// those that expire first are displaced. It returns the user's devices, and those.
func (r *Registry) Bind(ctx context.Context, id string, devices []Device, replace bool, limit int) (bound, displaced []Device, err error) {
	rec, err := r.write(ctx, id, func(rec *record) error {
		displaced = nil
		if replace {
			rec.Devices = nil
		}
		for _, d := range devices {
			rec.supersede(&d)
			for d.Expires > time.Now().UnixMilli() && len(rec.Devices) >= limit {
				first := firstToExpire(rec.Devices)
				displaced = append(displaced, first)
				rec.Devices = slices.DeleteFunc(rec.Devices, func(other Device) bool { return other.ID == first.ID })
			}
			rec.Devices = append(rec.Devices, d)
		}
		return nil
	})
	return rec.Devices, displaced, err
}

// TakeAsRestarted stores that a user's devices on a flow may have lost what they were shown.
func (r *Registry) TakeAsRestarted(ctx context.Context, id string, flow sip.Flow) error {
	if _, devices := r.User(id); len(devices) == 0 {
		return nil
	}
	_, err := r.write(ctx, id, func(rec *record) error {
		for i := range rec.Devices {
			if rec.Devices[i].Flow == flow {
				rec.Devices[i].restart()
			}
		}
		return nil
	})
	return err
}

// supersede removes the binding that d replaces. If d only refreshes it, d takes over its state.
func (rec *record) supersede(d *Device) {
	if i := IndexOf(rec.Devices, d.ID); i >= 0 {
		old := rec.Devices[i]
		rec.Devices, d.Since = slices.Delete(rec.Devices, i, i+1), old.Since
		d.keepClients(old)
		if old.Boot == d.Boot {
			d.LoggedOff, d.Tokens = old.LoggedOff, old.Tokens
			return
		}
		if d.IsRelayed() && len(d.Clients) != 1 {
			// It may be a mere refresh, or another client's start. Alerts are sent again, but a client
			// that has not restarted would not repeat its token or its settings.
			d.Tokens = old.Tokens
			d.restart()
			return
		}
	}
	d.restart()
	rec.Publications = slices.DeleteFunc(rec.Publications, func(p Publication) bool { return p.Kind == KindSettings && p.Device == d.ID })
}
