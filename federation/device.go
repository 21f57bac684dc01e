package federation

import "slices"

// Device is one of a user's registered devices. Alerts are delivered to devices (R11).
type Device struct {
	ID string
	// Since changes whenever the device may have lost what it was shown, as on a restart.
	Since int64
}

// SetDevices says which devices a user has registered. Call it when they change, and when one
// of them is back on a new connection, but not for a mere refresh. With the first device the
// user becomes a candidate (R5), with all their aliases active. Without any, their position is kept.
func (d *Directory) SetDevices(id string, devices []Device) []Poke {
	return d.replaceDevices(id, func([]Device) []Device { return slices.Clone(devices) })
}

// Register is SetDevices for a caller who does not tell a user's devices apart.
func (d *Directory) Register(id string) []Poke {
	return d.replaceDevices(id, func(old []Device) []Device {
		if len(old) == 0 {
			return unnamedDevice
		}
		return old
	})
}

// Restart is Register for a device that has just been switched on. The user is sent
// their alerts again, and is invited again wherever the old leg is gone.
func (d *Directory) Restart(id string) []Poke {
	pokes := d.replaceDevices(id, func(old []Device) []Device {
		if len(old) == 0 {
			return unnamedDevice
		}
		devices := slices.Clone(old)
		for i := range devices {
			devices[i].Since++
		}
		return devices
	})
	for i := range pokes {
		pokes[i].Restarted = true
	}
	return pokes
}

// Deregister says that a user's last device is gone. Their position is kept.
func (d *Directory) Deregister(id string) []Poke { return d.SetDevices(id, nil) }

// unnamedDevice stands for all the devices of a user together: of one who was registered
// without any being named, or of a partner's user, whose devices only the partner knows.
var unnamedDevice = []Device{{}}

func (d *Directory) replaceDevices(id string, replace func(old []Device) []Device) []Poke {
	d.mu.Lock()
	defer d.mu.Unlock()
	a := d.accounts[id]
	if a == nil {
		return nil
	}
	old, devices := a.devices, replace(a.devices)
	lacks := func(all []Device) func(Device) bool {
		return func(device Device) bool { return !slices.Contains(all, device) }
	}
	started, lost := slices.ContainsFunc(devices, lacks(old)), slices.ContainsFunc(old, lacks(devices))
	news := Poke{Returned: len(devices) > 0 && (started || !lost), Lost: lost}
	news.Restarted = started && !slices.Equal(devices, unnamedDevice)
	return d.change(a, news, func() { a.setDevices(devices) })
}

func (a *account) setDevices(devices []Device) {
	if len(devices) == 0 {
		a.active = nil
	} else if !a.registered() {
		a.active = a.Aliases
	}
	a.devices = devices
}

func (a *account) registered() bool { return len(a.devices) > 0 }

func (a *account) hasDevice(id string) bool {
	return slices.ContainsFunc(a.devices, func(d Device) bool { return d.ID == id })
}

// devicesOf returns the devices to which an alert for a user goes. The caller must not change them.
func (e *Env) devicesOf(id string) []Device {
	if !e.local(id) {
		return unnamedDevice
	}
	d := e.Directory
	d.mu.RLock()
	defer d.mu.RUnlock()
	if a := d.accounts[id]; a != nil {
		return a.devices
	}
	return nil
}

// away reports whether id is a local user who cannot be reached now.
func (e *Env) away(id string) bool { return len(e.devicesOf(id)) == 0 }
