package border

import (
	"strconv"

	"github.com/mcfed/mcfed/gateway/internal/anchor"
	"github.com/mcfed/mcfed/gateway/internal/leg"
)

// forks holds the early dialogs of an INVITE until its final response. Each callee's early dialog has
// one of its own towards the caller, with its own tag, sequence numbers, routes and media
// (RFC 3261 13.2.2.1, RFC 3262 3). The dialog's Legs and anchor are always those of one early
// dialog, and the others wait here. None is stored.
type forks struct {
	opening [2]dialogLeg           // the legs before any response
	invite  anchor.Request         // as the anchor knows it
	waiting map[string]earlyDialog // by the callee's tag
}

type earlyDialog struct {
	legs   [2]dialogLeg
	anchor *anchor.Session
}

func (d *dialog) calleeTag() string { return d.Legs[d.Direction].RemoteTag }

// isForked reports whether the dialog is one of several early ones, so that its end is not the call's.
func (d *dialog) isForked() bool { return d.forks != nil && len(d.forks.waiting) > 0 }

// turnTo makes the dialog with a callee's tag the present one, and reports whether there is one.
func (d *dialog) turnTo(tag string) bool {
	if tag == d.calleeTag() || d.forks == nil {
		return tag == d.calleeTag()
	}
	next, ok := d.forks.waiting[tag]
	if ok {
		delete(d.forks.waiting, tag)
		d.exchangeFor(next)
	}
	return ok
}

func (d *dialog) exchangeFor(next earlyDialog) {
	d.forks.waiting[d.calleeTag()] = earlyDialog{d.Legs, d.anchor}
	d.Legs, d.anchor = next.legs, next.anchor
}

// turnToRequest makes the early dialog that a request with these tags is in the present one.
func (d *dialog) turnToRequest(fromCaller bool, fromTag, toTag string) {
	if !d.isForked() {
		return
	}
	for tag, early := range d.forks.waiting {
		if fromCaller && early.legs[opposite(d.Direction)].LocalTag == toTag || !fromCaller && tag == fromTag {
			d.turnTo(tag)
			return
		}
	}
}

// turnToResponse finds or makes the early dialog of a 1xx or 2xx to the INVITE. It reports false for
// a provisional response that would make one too many.
func (d *dialog) turnToResponse(tag string, final bool) bool {
	f := d.forks
	if f == nil || d.calleeTag() == "" || d.turnTo(tag) {
		return true
	}
	if !final && len(f.waiting)+1 >= leg.MaxForks {
		return false
	}
	next := earlyDialog{legs: f.opening}
	next.legs[opposite(d.Direction)].LocalTag += "." + strconv.Itoa(len(f.waiting)+1)
	if d.anchor != nil {
		next.anchor = d.anchor.Fork(f.invite)
	}
	if f.waiting == nil {
		f.waiting = map[string]earlyDialog{}
	}
	d.exchangeFor(next)
	return true
}

// dropForks ends the early dialogs other than the present one.
func (d *dialog) dropForks() {
	if d.forks == nil {
		return
	}
	for _, early := range d.forks.waiting {
		if early.anchor != nil {
			early.anchor.Close()
		}
	}
	d.forks = nil
}
