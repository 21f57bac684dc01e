package federation

import (
	"slices"
	"time"
)

// edition names one wording of an alert. Zero stands for no alert, and so for its cancel.
type edition uint32

// screen is what one device has been sent of one alert (R11). A device has one notice in flight
// at most, so a cancel never overtakes its alert.
type screen struct {
	Device string `json:"d,omitempty"`
	Since  int64  `json:"b,omitempty"`
	// Shows is the edition that the device has acknowledged and can be taken to have still.
	Shows edition `json:"e,omitempty"`
	// MayShow says that the device may have the alert, so is owed its cancel.
	MayShow bool `json:"s,omitempty"`
	// Gone says that the device is not registered. It may return with the alert still showing.
	Gone bool `json:"g,omitempty"`
	// PassedOn says that the cancel which it is owed has also gone to a new device.
	PassedOn bool `json:"p,omitempty"`

	// Attempt is the notice in flight, and Sending its edition.
	Attempt Token   `json:"t,omitempty"`
	Sending edition `json:"x,omitempty"`
	// Due is when to send again: after a failure, or in place of a notice that is thought lost.
	Due      instant `json:"w,omitempty"`
	Failures int     `json:"f,omitempty"`
}

// screens are those of one user's devices, oldest first.
type screens []screen

const (
	// everyDevice is the Device of a screen that stands for whichever devices the user
	// has, or has next. It is for an alert of which no record by device was kept.
	everyDevice = "*"
	// mostScreens bounds the devices that are remembered for a user, beyond those that are registered.
	mostScreens = 16
	// longestAbsence is how long a cancel is kept for a device or a system that stays away.
	longestAbsence = 30 * 24 * time.Hour
)

// follow brings the screens in line with the user's registered devices. want is what they are to show.
func (ss *screens) follow(devices []Device, want edition) {
	if len(*ss) == 1 && (*ss)[0].Device == everyDevice && len(devices) > 0 {
		ss.spread(devices)
	}
	for i := range *ss {
		sc := &(*ss)[i]
		at := slices.IndexFunc(devices, func(d Device) bool { return d.ID == sc.Device })
		switch {
		case at < 0 && !sc.Gone:
			sc.restart()
			sc.Gone = true
		case at >= 0 && (sc.Gone || sc.Since != devices[at].Since):
			sc.restart()
			sc.Gone, sc.Since = false, devices[at].Since
		}
	}
	known := len(*ss)
	for _, d := range devices {
		if !slices.ContainsFunc(*ss, func(sc screen) bool { return sc.Device == d.ID }) {
			*ss = append(*ss, screen{Device: d.ID, Since: d.Since, MayShow: want == 0 && (*ss)[:known].passOn()})
		}
	}
	surplus := len(*ss) - len(devices) - mostScreens
	*ss = slices.DeleteFunc(*ss, func(sc screen) bool {
		if sc.Gone && sc.MayShow {
			surplus--
			return surplus >= 0
		}
		return sc.Gone
	})
}

// spread replaces the one screen for every device by one for each. Its acknowledgement
// counts only if there is no doubt which device gave it.
func (ss *screens) spread(devices []Device) {
	all := (*ss)[0]
	if all.Gone || len(devices) > 1 {
		all.Shows = 0
	}
	*ss = nil
	for _, d := range devices {
		*ss = append(*ss, screen{Device: d.ID, Since: d.Since, Shows: all.Shows, MayShow: all.MayShow})
	}
}

// passOn reports whether a device that is new is to get the cancel. It may be one that is owed it,
// back under another address. Each debt is passed on once, or every later start would bring the cancel again.
func (ss screens) passOn() bool {
	i := slices.IndexFunc(ss, func(sc screen) bool { return sc.MayShow && !sc.PassedOn })
	if i >= 0 {
		ss[i].PassedOn = true
	}
	return i >= 0
}

// restart notes that a device may have lost what it had, and any notice that is on its way.
func (sc *screen) restart() {
	sc.abandon()
	sc.Shows, sc.Due, sc.Failures = 0, 0, 0
}

// abandon stops waiting for the answer to a notice, which may have arrived all the same.
func (sc *screen) abandon() {
	if sc.Attempt != 0 {
		sc.MayShow, sc.Attempt, sc.Sending, sc.Due = true, 0, 0, 0
	}
}

func (ss screens) restart() {
	for i := range ss {
		ss[i].restart()
	}
}

func (ss screens) abandon() {
	for i := range ss {
		ss[i].abandon()
	}
}

// hurry ends the pauses between attempts.
func (ss screens) hurry() {
	for i := range ss {
		if ss[i].Attempt == 0 {
			ss[i].Due = 0
		}
	}
}

// startOver forgets the failures of one notice, now that another is due.
func (ss screens) startOver() {
	ss.hurry()
	for i := range ss {
		ss[i].Failures, ss[i].PassedOn = 0, false
	}
}

// resendBy is hurry, and also gives up each notice in flight that is not answered by a time.
// When a device returns, such a notice may be stuck on the connection that it has lost.
func (ss screens) resendBy(by instant) {
	ss.hurry()
	for i := range ss {
		if ss[i].Attempt != 0 {
			ss[i].Due = sooner(ss[i].Due, by)
		}
	}
}

// oweAll has every registered device sent the cancel, whatever it has been shown.
func (ss screens) oweAll() {
	for i := range ss {
		ss[i].MayShow = true
	}
}

// send calls notice for each device that is due one, and keeps the token that it returns.
func (ss screens) send(env *Env, want edition, notice func(device string) Token) {
	for i := range ss {
		sc := &ss[i]
		if env.reached(sc.Due) {
			sc.abandon()
			sc.Due = 0
		}
		behind := want != sc.Shows || want == 0 && sc.MayShow
		if behind && !sc.Gone && sc.Attempt == 0 && sc.Due == 0 {
			sc.Shows, sc.Sending, sc.Attempt = 0, want, notice(sc.Device)
		}
	}
}

// answered records the final response to a notice. It reports whether the notice was still
// awaited, and was of the edition that is wanted now.
func (ss screens) answered(env *Env, e Delivered, want edition) (current bool) {
	i := slices.IndexFunc(ss, func(sc screen) bool { return sc.Attempt == e.Attempt })
	if i < 0 || e.Attempt == 0 {
		return false
	}
	sc := &ss[i]
	sent := sc.Sending
	sc.Attempt, sc.Sending, sc.Due = 0, 0, 0
	switch {
	case success(e.Status):
		sc.Shows, sc.MayShow, sc.Failures = sent, sent != 0, 0
		return sent == want
	case sent == 0 && e.Warning == warnUnknownUser:
		sc.MayShow = false
	case sent != 0 && e.Status != 403:
		// Only the answer may have been lost, or the user's system may deliver it later.
		sc.MayShow = true
	}
	if sent == want {
		sc.Failures++
		sc.Due = env.after(env.Policy.Backoff(sc.Failures))
		if sent == 0 {
			sc.Due = env.after(endingPause(env.Policy, sc.Failures))
		}
	}
	return sent == want
}

// endingPause is the back-off for a cancel or a release, which is longer once that has failed for a long time.
func endingPause(p *Policy, failures int) time.Duration {
	const persistent, slowdown = 100, 8
	if failures > persistent {
		return slowdown * p.RetryMax
	}
	return p.Backoff(failures)
}

// show reports whether some device has an edition.
func (ss screens) show(e edition) bool {
	return slices.ContainsFunc(ss, func(sc screen) bool { return sc.Shows == e })
}

// owed reports whether some device is to get the cancel, or will be once it has answered.
func (ss screens) owed() bool {
	return slices.ContainsFunc(ss, func(sc screen) bool { return sc.MayShow || sc.Attempt != 0 })
}

func (ss screens) inFlight() bool {
	return slices.ContainsFunc(ss, func(sc screen) bool { return sc.Attempt != 0 })
}

func (ss screens) allGone() bool {
	return !slices.ContainsFunc(ss, func(sc screen) bool { return !sc.Gone })
}

func (ss screens) due() (due instant) {
	for i := range ss {
		due = sooner(due, ss[i].Due)
	}
	return due
}
