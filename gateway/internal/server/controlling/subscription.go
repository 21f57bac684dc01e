package controlling

import (
	"strconv"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/leg"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// subscribers keeps the subscriptions to the participant information.
type subscribers struct{ *turn }

// subscription is a user's to the participant information of a communication
// (RFC 4575; TS 24.379 10.1.3).
type subscription struct {
	sip.Dialog
	User    string          `json:"user"`
	Kind    federation.Kind `json:"kind"`
	Expires time.Time       `json:"expires"`
	Version uint64          `json:"version,omitempty"`
	// Ended says that the communication is over, even if another has begun since.
	Ended bool `json:"ended,omitempty"`
}

func (t subscribers) subscribe(r *incoming) *federation.Refusal {
	req, kind := r.x.Request, kindOf(r.service())
	if event, _ := sip.SplitParams(req.Headers.Get("Event")); event != "conference" {
		return system.Refuse(489, 0, "the event of a session is conference")
	}
	if refusal := t.Rules.MaySubscribe(t.env, kind, r.by); refusal != nil {
		return refusal
	}
	s := &subscription{User: r.by.ID, Kind: kind}
	res, refusal := t.grant(r, s)
	if refusal != nil {
		return refusal
	}
	res.SetToTag(t.newTag())
	s.Dialog = sip.NewCalleeDialog(req, res)
	t.makeRoom(s)
	t.Subscriptions[s.LocalTag] = s
	t.answer(r, res, nil)
	t.renew(s)
	return nil
}

// makeRoom holds a user to one subscription for each device that they may have.
func (t subscribers) makeRoom(s *subscription) {
	var oldest *subscription
	held := 0
	for _, other := range t.Subscriptions {
		if other.User == s.User && other.Kind == s.Kind {
			if held++; oldest == nil || other.Version > oldest.Version {
				oldest = other
			}
		}
	}
	if held >= t.System.Settings().Local.MaxDevices {
		t.unsubscribe(oldest.LocalTag)
	}
}

func (t subscribers) resubscribe(r *incoming, s *subscription) *federation.Refusal {
	if r.x.Request.Method != "SUBSCRIBE" {
		return system.Refuse(405, 0, "the method in a subscription is SUBSCRIBE")
	}
	if err := s.Receive(r.x.Request); err != nil {
		return system.Refuse(500, 0, "%v", err)
	}
	res, refusal := t.grant(r, s)
	if refusal == nil {
		t.answer(r, res, nil)
		t.renew(s)
	}
	return refusal
}

// grant sets how long a subscription lasts, and returns the 200 that says so.
func (t subscribers) grant(r *incoming, s *subscription) (*sip.Message, *federation.Refusal) {
	lifetime, ok := system.Expires(r.x.Request.Headers.Get("Expires"), system.Forever)
	if !ok {
		return nil, system.Refuse(400, 0, "Expires must be a number of seconds")
	}
	s.Expires = t.env.Now.Add(lifetime)
	res := sip.NewResponse(r.x.Request, 200)
	res.Headers.Add("Contact", t.contact(s.Kind))
	res.Headers.Add("Expires", strconv.FormatInt(int64(lifetime/time.Second), 10))
	return res, nil
}

// renew tells a subscriber the present state, and again when the subscription runs out.
func (t subscribers) renew(s *subscription) {
	tag := s.LocalTag
	t.later(tag, time.Until(s.Expires), func(t *turn) { t.timed("timer", func() { t.subscribers.notify(tag) }) })
	t.notify(tag)
}

// ended closes the subscriptions to a communication that is over.
func (t subscribers) ended(kind federation.Kind) {
	for tag, s := range t.Subscriptions {
		if s.Kind == kind {
			s.Ended = true
			t.notify(tag)
		}
	}
}

func (t subscribers) unsubscribe(tag string) {
	delete(t.Subscriptions, tag)
	t.forget(tag)
}

func (t subscribers) notify(tag string) {
	t.update("notify "+tag, func(t *turn) (outgoing, bool) {
		s := t.Subscriptions[tag]
		if s == nil {
			return outgoing{}, false
		}
		service := serviceOf(s.Kind)
		return outgoing{to: s.User, procedure: "participants notification", service: service, req: t.subscribers.notification(s), answered: func(t *turn, res *sip.Message) {
			if !res.IsSuccess() && !leg.Undelivered(res) {
				t.subscribers.unsubscribe(tag) // RFC 6665 4.2.2
			}
		}}, true
	})
}

// notification returns the next NOTIFY. If that is the last, the subscription is gone.
func (t subscribers) notification(s *subscription) *sip.Message {
	s.Version++
	doc := &mc.Conference{Entity: t.id, Version: s.Version}
	left := s.Expires.Sub(t.env.Now)
	var roster federation.Roster
	state := system.SubscriptionState(left)
	switch {
	case s.Ended:
		state, left = "terminated;reason=noresource", 0
	case t.Rules.MaySubscribe(t.env, s.Kind, federation.Actor{ID: s.User}) != nil:
		state, left = "terminated;reason=rejected", 0
	default:
		roster = t.Rules.Roster(t.env, s.Kind, t.System.SystemOf(s.User))
		describe(doc, roster)
	}
	if left <= 0 {
		t.unsubscribe(s.LocalTag)
	}
	req := t.within(&s.Dialog, "NOTIFY", s.Kind)
	req.Headers.Add("Event", "conference")
	req.Headers.Add("Subscription-State", state)
	t.System.WarnOfMissing(req, serviceOf(s.Kind), roster.Results, roster.LeftOut)
	(&mc.Body{Conference: doc, Info: &mc.Info{Service: serviceOf(s.Kind), RequestURI: s.User, CallingGroup: t.id}}).Attach(req)
	return req
}

func describe(doc *mc.Conference, roster federation.Roster) {
	doc.Results, doc.LeftOut, doc.Waiting = system.Results(roster.Results), system.LeftOut(roster.LeftOut), roster.Waiting
	for _, p := range roster.Participants {
		u := mc.ConferenceUser{ID: p.ID, Alias: p.Alias, Status: mc.Disconnected, State: string(p.State), Reason: string(p.Reason)}
		switch p.State {
		case federation.Joined:
			u.Status = mc.Connected
		case federation.Invited:
			u.Status = mc.DialingOut
		case federation.Waiting:
			u.Status = mc.Pending
		}
		doc.Users = append(doc.Users, u)
	}
}
