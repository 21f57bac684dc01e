package controlling

import (
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/leg"
	"github.com/mcfed/mcfed/sip"
)

// userLeg is the dialog of one participant in a communication.
type userLeg struct {
	sip.Dialog
	User     string           `json:"user"`
	Kind     federation.Kind  `json:"kind"`
	Token    federation.Token `json:"token"`
	Invited  bool             `json:"invited,omitempty"`
	Timer    sip.SessionTimer `json:"timer,omitzero"`
	Priority int              `json:"priority,omitempty"`
	// Urgency is what the communication had when the leg was made or changed it, which a refresh may repeat.
	Urgency federation.Urgency `json:"urgency,omitempty"`
	// Criteria is the digest of those that were last sent or accepted on the leg, and Revision the group's at that time.
	Criteria uint32 `json:"criteria,omitempty"`
	Revision uint64 `json:"revision,omitempty"`
	// Note is the digest of the additional information that was last accepted on the leg.
	Note uint32 `json:"note,omitempty"`
	// NoUpdate says that the peer does not take UPDATE, so this side refreshes by re-INVITE.
	NoUpdate bool `json:"no_update,omitempty"`
	// Since is when an invitation was accepted, in Unix seconds.
	Since int64 `json:"since,omitempty"`
	// Outdated says that the peer has yet to accept new media addresses, or the end of an emergency.
	Outdated bool `json:"outdated,omitempty"`

	progress `json:"-"`
	// The leg as last stored. A field above that can change must be in changeable.
	encoded   []byte
	encodedAt changeable
}

// progress is what is in flight on a leg.
type progress struct {
	leg.Upkeep
	awaitsAnswer bool   // this side's offer was in a 200, so the ACK has the answer
	updates      bool   // the peer refreshes by UPDATE, so not by re-INVITE
	resumed      bool   // another process made the leg
	doubted      bool   // a request that is not delivered ends the leg at once
	unchecked    bool   // the session has not been refreshed since the leg was resumed
	ackCSeq      uint32 // of an INVITE whose ACK the other process may not have sent, or 0
	heard        time.Time
	minInterval  string // the Min-SE with which the peer refused a refresh
}

// upkeep is a turn's work on one leg.
type upkeep struct {
	*turn
	l *userLeg
}

func (t *turn) upkeep(l *userLeg) upkeep { return upkeep{t, l} }

// withLeg calls f for a leg, unless that has ended.
func (t *turn) withLeg(tag string, f func(upkeep)) {
	if l := t.Legs[tag]; l != nil {
		f(upkeep{t, l})
	}
}

// afterwards has f called for the leg in a later turn, unless it has ended by then.
func (u upkeep) afterwards(f func(upkeep)) {
	tag := u.l.LocalTag
	u.post(u.ctx, func(t *turn) { t.withLeg(tag, f) })
}

func (u upkeep) add() {
	u.Legs[u.l.LocalTag], u.tags[u.l.Token] = u.l, u.l.LocalTag
	u.keepAlive()
}

func (u upkeep) remove() {
	delete(u.Legs, u.l.LocalTag)
	u.endedLegs = append(u.endedLegs, u.l.LocalTag)
	delete(u.tags, u.l.Token)
	u.forget(u.l.LocalTag)
	u.mediaPlane.remove(u.l.Kind, u.l.LocalTag)
	u.undo = append(u.undo, func() { u.afterwards(upkeep.keepAlive) })
}

// missedAck reports whether a BYE comes from a device that gave up waiting for the ACK
// of its 200 (RFC 3261 13.3.1.4): it says so, or a node stopped between the two and
// the BYE comes when that wait ends. A border that ends a dialog by itself says the same. Its user has not hung up.
func (l *userLeg) missedAck(bye *sip.Message) bool {
	const earliest, latest = 31 * time.Second, 36 * time.Second
	_, reason := sip.SplitParams(bye.Headers.Get("Reason"))
	age := time.Since(time.Unix(l.Since, 0))
	return reason.Get("cause") == "408" || l.resumed && age >= earliest && age <= latest
}

// drop forgets a leg that its user has ended.
func (u upkeep) drop() {
	u.remove()
	u.apply(federation.Left{Kind: u.l.Kind, User: u.l.User, Leg: u.l.Token})
}

// hangUp ends a leg whose user is not to be invited again.
func (u upkeep) hangUp(why string) {
	u.bye(why)
	u.drop()
}

// lose ends a leg that has failed without its user's doing. The user is invited again.
func (u upkeep) lose(why string) {
	u.System.Telemetry.Logger().InfoContext(u.ctx, "a participant's leg is lost", "group", u.id, "user", u.l.User, "cause", why)
	u.remove()
	u.bye(why)
	u.queue(federation.Left{Kind: u.l.Kind, User: u.l.User, Leg: u.l.Token, Lost: true})
}

// awaitAck ends the leg if the 2xx to r is never acknowledged (RFC 3261 13.3.1.4).
func (u upkeep) awaitAck(r *incoming) {
	g, tag := u.group, u.l.LocalTag
	missed := func(u upkeep) {
		if r.x.Cancelled() && r.setUp != "" {
			u.hangUp("the call was cancelled")
		} else {
			u.lose("the 200 was not acknowledged")
		}
	}
	u.After(func() { r.x.OnNoAck(func() { g.post(r.ctx, func(t *turn) { t.withLeg(tag, missed) }) }) })
}

// farewell is a dialog that has ended here, and whose peer has not answered the BYE.
type farewell struct {
	sip.Dialog
	User string          `json:"user"`
	Kind federation.Kind `json:"kind"`
	Why  string          `json:"why,omitempty"`
	// Until is when the peer's own session timer will have ended the dialog.
	Until time.Time `json:"until"`

	upkeep leg.Upkeep
}

// bye sends the leave request, and repeats it until it is delivered.
func (u upkeep) bye(why string) {
	f := &farewell{Dialog: u.l.Dialog, User: u.l.User, Kind: u.l.Kind, Why: why, Until: u.env.Now.Add(u.l.Timer.Interval)}
	u.Farewells[f.LocalTag] = f
	f.send(u.turn)
}

// send does nothing for a nil farewell, which has been answered meanwhile.
func (f *farewell) send(t *turn) {
	if f == nil {
		return
	}
	tag, req := f.LocalTag, t.within(&f.Dialog, "BYE", f.Kind)
	if f.Why != "" {
		req.Headers.Add("Reason", "SIP;text="+sip.Quote(f.Why))
	}
	t.send(outgoing{to: f.User, procedure: "leave request", service: serviceOf(f.Kind), req: req, answered: func(t *turn, res *sip.Message) {
		t.Soon()
		if f := t.Farewells[tag]; f != nil {
			if r := f.upkeep.Answered(&f.Dialog, req, res, leg.Patience{Policy: t.env.Policy, Until: f.Until}); r.Outcome == leg.Retry {
				t.later(tag, r.Pause, func(t *turn) { t.timed("timer", func() { t.Farewells[tag].send(t) }) })
				return
			}
		}
		delete(t.Farewells, tag)
	}})
}
