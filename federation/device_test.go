package federation_test

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	. "github.com/mcfed/mcfed/federation"
)

// device is one radio of a user. It keeps what it shows until it is switched off.
type device struct {
	since                int64
	registered, inTunnel bool
	// alerts has the additional information of each alert that it shows.
	alerts map[string]string
}

func (d *device) reachable() bool { return d.registered && !d.inTunnel }

func newUser() *user {
	return &user{devices: map[string]*device{"1": {registered: true, alerts: map[string]string{}}}, legs: map[legKey]*leg{}}
}

func (u *user) any(test func(*device) bool) bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(u.devices)), test)
}

func (u *user) registered() bool { return u.any(func(d *device) bool { return d.registered }) }

func (u *user) registrations() (all []Device) {
	for _, id := range slices.Sorted(maps.Keys(u.devices)) {
		if d := u.devices[id]; d.registered {
			all = append(all, Device{ID: id, Since: d.since})
		}
	}
	return all
}

// useDevice runs a command that concerns a user's devices, and reports whether c was one.
func (w *world) useDevice(id string, c command) bool {
	s, u, name := w.home(id), w.users[id], cmp.Or(c.get("device"), "1")
	if !slices.Contains([]string{"register", "reboot", "deregister", "tunnel", "fix"}, c.verb) {
		return false
	}
	if u.devices[name] == nil {
		u.devices[name] = &device{alerts: map[string]string{}}
	}
	d, before := u.devices[name], u.registrations()
	switch c.verb {
	case "tunnel":
		d.inTunnel = true
		return true
	case "fix":
		fix := Fix{Device: name, Point: *c.location(), Time: w.now.Add(-c.duration("age")), Uncertainty: float64(c.number("within"))}
		pokes, _ := s.env.Directory.Locate(id, fix)
		w.poke(s, pokes)
		return true
	case "reboot":
		clear(d.alerts)
		d.registered = false
		fallthrough
	case "register":
		if !d.registered {
			d.since++
		}
		d.registered, d.inTunnel = true, false
	case "deregister":
		for other, d := range u.devices {
			d.registered = d.registered && c.get("device") != "" && other != name
		}
		if slices.Equal(before, u.registrations()) {
			return true
		}
	}
	w.poke(s, s.env.Directory.SetDevices(id, u.registrations()))
	if !u.registered() {
		for _, name := range systemNames {
			for _, k := range w.systems[name].keys() {
				w.hangUp(id, legKey{k.Group, Call}, true)
				w.hangUp(id, legKey{k.Group, Data}, true)
			}
		}
	}
	return true
}

// show takes an alert or its cancel to a device, and has the answer handled.
func (w *world) show(id, name, group string, raised bool, text string, answered func(status, warning int)) {
	u := w.users[id]
	d := u.devices[name]
	status, warning := cmp.Or(u.answer, 200), u.warning
	switch {
	case !d.registered:
		status, warning = 480, 0
	case d.inTunnel || status != 200:
	case raised:
		d.alerts[group] = text
	default:
		delete(d.alerts, group)
	}
	if d.registered && (d.inTunnel || u.ringing) {
		w.after(giveUp, func() { answered(408, 0) })
	} else {
		w.after(0, func() { answered(status, warning) })
	}
}

// notify carries a group's notice: to a local device, or to the Delivery of the user's own system.
func (w *world) notify(s *system, e *entity, n Notice) {
	home, group, done := w.home(n.To), e.Key().Group, false
	deliver := func(status, warning int) {
		if done {
			return
		}
		if done = true; status != 200 {
			w.arrow(w.deviceName(n.To, n.Device), s.name, "alert response", verdict(Reply{Status: status, Warning: warning}))
		}
		w.answer(s, e, Delivered{User: n.To, Attempt: n.Attempt, Status: status, Warning: warning, Kept: status == 200 && home != s && !s.standard && !home.standard})
	}
	if home == s {
		w.show(n.To, n.Device, group, n.Raised, n.Alert.AdditionalInfo, deliver)
		return
	}
	key, plain := Key{Group: group, Delivery: true}, s.standard || home.standard
	arrive := func() {
		if status, warning := w.admits(home, group); n.Raised && status != 200 {
			deliver(status, warning)
			return
		}
		noticed := Noticed{
			System: s.domain(), Service: n.Alert.Service, User: n.To, Raised: n.Raised, Receipt: n.Receipt,
			Content: fmt.Append(nil, n.Raised, " ", n.Alert.AdditionalInfo), NotAgreed: home.refuses,
			Request: w.expect(home, key, func(r Reply) {
				if !w.lost(home, s) {
					w.after(w.delay(home, s), func() { deliver(r.Status, r.Warning) })
				}
			}),
		}
		if !plain {
			noticed.Created, noticed.Seq = n.Created, uint64(n.Attempt)
		}
		w.prompted = true
		w.step(home, key, noticed)
		w.prompted = false
	}
	switch {
	case w.lost(s, home):
	case plain: // without the extensions, only the link keeps notices in order
		w.toUser(s, n.To, func(*user) { arrive() })
	default:
		w.after(w.delay(s, home), arrive)
		if w.unlucky(s, home, 10) {
			w.after(5*w.delay(s, home), arrive)
		}
	}
	w.after(giveUp+time.Millisecond, func() { deliver(408, 0) })
}

func (w *world) showDelivered(s *system, e *entity, o Show) {
	_, text, _ := strings.Cut(string(o.Content), " ")
	w.show(o.To, o.Device, e.Key().Group, o.Raised, text, func(status, warning int) {
		w.answer(s, e, Delivered{User: o.To, Attempt: o.Attempt, Status: status, Warning: warning})
	})
}

func (w *world) checkAlert(s *system, e *entity, o CheckAlert) {
	to := w.systems[short(o.System)]
	w.exchange(s, to, Key{Group: e.Key().Group}, func(id string) Event {
		return AlertChecked{Request: id, System: s.domain(), Users: o.Users, Everyone: o.Everyone}
	}, func(r Reply) {
		if len(r.Over) > 0 {
			w.arrow(to.name, s.name, "alert check response", "over for "+plain(strings.Join(r.Over, " ")))
		}
		w.answer(s, e, CheckAnswered{Attempt: o.Attempt, Status: r.Status, Over: r.Over})
	})
}

// deviceName names a device in a transcript: by its user alone, if that has no other.
func (w *world) deviceName(id, device string) string {
	if u := w.users[id]; u == nil || len(u.devices) == 1 || device == "" {
		return nameOf(id)
	}
	return nameOf(id) + "/" + device
}
