package controlling

import (
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/sip"
)

// leg is the dialog of one participant in a communication.
type leg struct {
	sip.Dialog
	User     string           `json:"user"`
	Kind     federation.Kind  `json:"kind"`
	Token    federation.Token `json:"token"`
	Invited  bool             `json:"invited,omitempty"`
	Timer    sip.SessionTimer `json:"timer,omitzero"`
	Priority int              `json:"priority,omitempty"`
	// Urgency is what the communication had when the leg was made, which a refresh may repeat.
	Urgency federation.Urgency `json:"urgency,omitempty"`
	// Criteria is the digest of those that were last sent or accepted on the leg.
	Criteria uint32 `json:"criteria,omitempty"`
	// Since is when an invitation was accepted, in Unix seconds.
	Since int64 `json:"since,omitempty"`
	// Outdated says that the peer has yet to accept new media addresses, or the end of an emergency.
	Outdated bool `json:"outdated,omitempty"`

	progress
	// The leg as last stored. A field above that can change must be in revision.
	encoded   []byte
	encodedAt revision
}

// progress is what is in flight on a leg.
type progress struct {
	inviting     bool // this side's re-INVITE has no final response
	awaitsAnswer bool // this side's offer was in a 200, so the ACK has the answer
	updates      bool // the peer refreshes by UPDATE, so not by re-INVITE
	resumed      bool // another process made the leg
	doubted      bool // a request that is not delivered ends the leg at once
	heard        time.Time
	failures     int // in a row, of this side's requests
}

func (t *turn) addLeg(l *leg) {
	t.Legs[l.LocalTag], t.tags[l.Token] = l, l.LocalTag
	t.keepAlive(l)
}

func (t *turn) removeLeg(l *leg) {
	tag := l.LocalTag
	delete(t.Legs, tag)
	delete(t.tags, l.Token)
	t.forget(tag)
	t.removeMedia(l.Kind, tag)
	t.undo = append(t.undo, func() {
		t.post(t.ctx, func(t *turn) { t.withLeg(tag, t.keepAlive) })
	})
}

// missedAck reports whether a BYE comes from a device that gave up waiting for the ACK
// of its 200 (RFC 3261 13.3.1.4): it says so, or a node stopped between the two and
// the BYE comes when that wait ends. Its user has not hung up.
func (l *leg) missedAck(bye *sip.Message) bool {
	const earliest, latest = 31 * time.Second, 36 * time.Second
	_, reason := sip.SplitParams(bye.Headers.Get("Reason"))
	age := time.Since(time.Unix(l.Since, 0))
	return reason.Get("cause") == "408" || l.resumed && age >= earliest && age <= latest
}

// withLeg calls f with a leg, unless that has ended.
func (t *turn) withLeg(tag string, f func(*leg)) {
	if l := t.Legs[tag]; l != nil {
		f(l)
	}
}

// drop forgets a leg that its user has ended.
func (t *turn) drop(tag string) {
	t.withLeg(tag, func(l *leg) {
		t.removeLeg(l)
		t.apply(federation.Left{Kind: l.Kind, User: l.User, Leg: l.Token})
	})
}

// lose ends a leg that has failed without its user's doing. The user is invited again.
func (t *turn) lose(l *leg, why string) {
	t.System.Telemetry.Logger().InfoContext(t.ctx, "a participant's leg is lost", "group", t.id, "user", l.User, "cause", why)
	t.removeLeg(l)
	t.bye(l, why)
	t.queue(federation.Left{Kind: l.Kind, User: l.User, Leg: l.Token, Lost: true})
}

// awaitAck ends a leg if the 2xx to r is never acknowledged (RFC 3261 13.3.1.4).
func (t *turn) awaitAck(r *incoming, l *leg) {
	g, tag := t.group, l.LocalTag
	t.After(func() {
		r.x.OnNoAck(func() {
			g.post(r.ctx, func(t *turn) {
				t.withLeg(tag, func(l *leg) {
					if !r.x.Cancelled() || r.setUp == "" {
						t.lose(l, "the 200 was not acknowledged")
						return
					}
					t.bye(l, "the call was cancelled")
					t.drop(tag)
				})
			})
		})
	})
}

// farewell is a dialog that has ended here, and whose peer has not answered the BYE.
type farewell struct {
	sip.Dialog
	User string          `json:"user"`
	Kind federation.Kind `json:"kind"`
	Why  string          `json:"why,omitempty"`
	// Until is when the peer's own session timer will have ended the dialog.
	Until time.Time `json:"until"`

	failures int
}

// bye sends the leave request, and repeats it until it is delivered.
func (t *turn) bye(l *leg, why string) {
	t.Farewells[l.LocalTag] = &farewell{Dialog: l.Dialog, User: l.User, Kind: l.Kind, Why: why, Until: t.env.Now.Add(l.Timer.Interval)}
	t.sendBye(l.LocalTag)
}

func (t *turn) sendBye(tag string) {
	f := t.Farewells[tag]
	if f == nil {
		return
	}
	req := t.within(&f.Dialog, "BYE", f.Kind)
	if f.Why != "" {
		req.Headers.Add("Reason", "SIP;text="+sip.Quote(f.Why))
	}
	t.send(outgoing{to: f.User, procedure: "leave request", service: serviceOf(f.Kind), req: req, answered: func(t *turn, res *sip.Message) {
		t.Soon()
		f := t.Farewells[tag]
		if f == nil || !undelivered(res) || t.env.Now.After(f.Until) {
			delete(t.Farewells, tag)
			return
		}
		f.failures++
		t.later(tag, t.pause(f.failures), func(t *turn) { t.timed("timer", func() { t.sendBye(tag) }) })
	}})
}
