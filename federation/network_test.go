package federation_test

import (
	"slices"
	"time"

	. "github.com/mcfed/mcfed/federation"
)

// giveUp is how long a sender waits for an answer before it makes up a 408.
const giveUp = 4 * time.Second

type (
	seatKey struct {
		user string
		kind Kind
	}
	legKey struct {
		group string
		kind  Kind
	}
)

// user is a client: what it shows, and how it answers.
type user struct {
	devices map[string]*device
	// answer is the status of its answers, 200 if zero. It never answers if ringing.
	answer, warning int
	ringing         bool
	alias           string
	legs            map[legKey]*leg
	// last is when the latest message from each system arrives. They keep their order.
	last [3]time.Time
}

type leg struct {
	token  Token
	joined bool
	pickUp func(status int)
}

func (w *world) unlucky(from, to *system, oneIn int) bool {
	return from != to && w.chance != nil && w.chance.IntN(oneIn) == 0
}

func (w *world) lost(from, to *system) bool {
	return from != to && (from.down || to.down) || w.unlucky(from, to, 6)
}

func (w *world) delay(from, to *system) time.Duration {
	if !w.unlucky(from, to, 2) {
		return 0
	}
	return time.Duration(w.chance.IntN(1500)) * time.Millisecond
}

// exchange carries a request to another server, and one answer back. On the way
// either can be lost, and the request repeated.
func (w *world) exchange(from, to *system, key Key, request func(id string) Event, answered func(Reply)) {
	done := false
	finish := func(r Reply) {
		if !done {
			done = true
			answered(r)
		}
	}
	arrive := func() {
		if to.refusesToHear(request("")) {
			finish(Reply{Status: 403, Warning: 180})
			return
		}
		w.step(to, key, request(w.expect(to, key, func(r Reply) {
			if !w.lost(to, from) {
				w.after(w.delay(to, from), func() { finish(r) })
			}
		})))
	}
	if !w.lost(from, to) {
		w.after(w.delay(from, to), arrive)
	}
	if w.unlucky(from, to, 5) {
		w.after(2*w.delay(from, to), arrive)
	}
	w.after(giveUp, func() { finish(Reply{Status: 408}) })
}

// refusesToHear is a system's border. What ends something always crosses (R15).
func (s *system) refusesToHear(e Event) bool {
	switch e := e.(type) {
	case Asked:
		return s.refuses || s.picky && !narrow(e.Criteria)
	case Reported:
		return s.refuses
	}
	return false
}

func narrow(criteria string) bool { return criteria == "role:medic" || criteria == "circle:46 8 1km" }

// admits is the border's answer to an alert or invitation for a user, or 200 if that crosses.
func (w *world) admits(s *system, group string) (status, warning int) {
	taken := 0
	for _, u := range s.users {
		if w.users[u.ID].legs[legKey{group, Call}] != nil {
			taken++
		}
	}
	switch {
	case s.refuses:
		return 403, 180
	case s.places > 0 && taken >= s.places:
		return 403, 189
	}
	return 200, 0
}

func (w *world) carryOut(s *system, e *entity, o Output) {
	group := e.Key().Group
	w.describe(s, o)
	switch o := o.(type) {
	case Reply:
		w.replied(o)
	case GetUserlist:
		to := w.systems[short(o.System)]
		plain := s.standard || to.standard
		w.exchange(s, to, Key{Group: group, Watch: true}, func(id string) Event {
			asked := Asked{Request: id, System: s.domain(), Kind: o.Kind, Service: o.Service, Criteria: o.Criteria}
			if !plain {
				asked.Revision, asked.Seq, asked.Lease, asked.Modify, asked.By = o.Revision, o.Seq, o.Lease, o.Modify, o.By
				asked.Listed, asked.Idle, asked.Counts = o.Listed, o.Idle, true
			}
			return asked
		}, func(r Reply) {
			if o.Modify && !plain {
				w.arrow(to.name, s.name, "modify criteria response", verdict(r))
			} else if r.Status != 200 {
				w.arrow(to.name, s.name, "get userlist response", verdict(r))
			}
			w.answer(s, e, responded(to, o.Attempt, r))
		})
	case StopDetermining:
		to := w.systems[short(o.System)]
		if s.standard || to.standard {
			o.Revision = 0
		}
		w.exchange(s, to, Key{Group: group, Watch: true}, func(id string) Event {
			return Stopped{Request: id, System: s.domain(), Revision: o.Revision}
		}, func(r Reply) { w.answer(s, e, responded(to, o.Attempt, r)) })
	case Report:
		w.report(s, e, o)
	case Notice:
		w.notify(s, e, o)
	case Show:
		w.showDelivered(s, e, o)
	case CheckAlert:
		w.checkAlert(s, e, o)
	case Invite:
		w.invite(s, e, o)
	case Dismiss:
		if seat := (seatKey{o.To, o.Kind}); e.legs[seat] == o.Leg {
			delete(e.legs, seat)
		}
		w.toUser(s, o.To, func(u *user) { u.drop(legKey{group, o.Kind}, o.Leg) })
	}
}

func responded(from *system, attempt Token, r Reply) Responded {
	return Responded{System: from.domain(), Attempt: attempt, Status: r.Status, Warning: r.Warning, Revision: r.Revision, Seq: r.Seq}
}

func (w *world) report(s *system, e *entity, o Report) {
	to := w.systems[short(o.System)]
	answered := func(r Reply) {
		if r.Status != 200 {
			w.arrow(to.name, s.name, string(o.Type)+" response", verdict(r))
		}
		w.answer(s, e, responded(to, o.Attempt, r))
	}
	if s.drops > 0 {
		s.drops--
		w.printf("(lost)")
		w.after(0, func() { answered(Reply{Status: 200}) })
		return
	}
	w.exchange(s, to, Key{Group: e.Key().Group}, func(id string) Event {
		return Reported{
			Request: id, System: s.domain(), Type: o.Type, Users: o.Users, Criteria: o.Criteria,
			Revision: o.Revision, Seq: o.Seq, Cause: o.Cause, Waiting: o.Waiting, Unlocated: o.Unlocated,
		}
	}, answered)
}

func (w *world) toUser(from *system, id string, arrive func(*user)) {
	u := w.users[id]
	if u == nil {
		u = new(user)
	}
	last := &u.last[slices.Index(systemNames, from.name)]
	if t := w.now.Add(w.delay(from, w.home(id))); t.After(*last) {
		*last = t
	}
	w.at(*last, func() { arrive(u) })
}

// status is what comes back for a request to a user.
func (w *world) status(u *user, from, home *system, group string) (status, warning int) {
	if status, warning = w.admits(home, group); from != home && status != 200 {
		return status, warning
	}
	switch {
	case !u.registered():
		return 480, 0
	case !u.any((*device).reachable):
		return 408, 0
	case u.answer != 0:
		return u.answer, u.warning
	}
	return 200, 0
}

func (u *user) drop(key legKey, token Token) {
	if l := u.legs[key]; l != nil && l.token == token {
		delete(u.legs, key)
	}
}

func (w *world) invite(s *system, e *entity, i Invite) {
	kind, home := i.Communication.Kind, w.home(i.To)
	seat, key := seatKey{i.To, kind}, legKey{e.Key().Group, kind}
	if e.legs[seat] != 0 {
		w.faultf("%s is invited twice at once to the %s", i.To, kind)
	}
	e.legs[seat] = i.Leg
	answer := func(u *user, status, warning int) {
		if status != 200 {
			w.arrow(nameOf(i.To), s.name, requestName[kind]+" response", verdict(Reply{Status: status, Warning: warning}))
			if e.legs[seat] == i.Leg {
				delete(e.legs, seat)
			}
		}
		if status != 200 || s.entities[e.Key()] != e {
			u.drop(key, i.Leg)
		} else if l := u.legs[key]; l != nil && l.token == i.Leg {
			l.joined = true
		} else if e.legs[seat] == i.Leg {
			defer w.left(s, i.To, key, i.Leg, true) // the client went while its answer was on the way
		}
		w.answer(s, e, Answered{Kind: kind, User: i.To, Leg: i.Leg, Status: status, Warning: warning, Alias: u.alias})
	}
	if w.lost(s, home) {
		w.after(giveUp, func() { answer(new(user), 408, 0) })
		return
	}
	w.toUser(s, i.To, func(u *user) {
		status, warning := w.status(u, s, home, key.group)
		// An invitation that has crossed the client's own INVITE does not displace that leg.
		if l := u.legs[key]; status == 200 && (l == nil || l.token < i.Leg) {
			u.legs[key] = &leg{token: i.Leg, pickUp: func(status int) { answer(u, status, 0) }}
		}
		if status != 200 || !u.ringing {
			w.after(w.delay(home, s), func() { answer(u, status, warning) })
		}
	})
}

// left tells the primary that a leg has ended. Dialogs outlive a restart.
func (w *world) left(s *system, id string, key legKey, token Token, lost bool) {
	w.after(w.delay(w.home(id), s), func() {
		if e := s.entities[Key{Group: key.group}]; e != nil && e.legs[seatKey{id, key.kind}] == token {
			delete(e.legs, seatKey{id, key.kind})
		}
		w.step(s, Key{Group: key.group}, Left{Kind: key.kind, User: id, Leg: token, Lost: lost})
	})
}

// restart gives each group and watch of a system a new life from its record.
func (w *world) restart(s *system) {
	for _, key := range s.keys() {
		old := s.entities[key]
		s.env.Directory.Forget(key)
		e := newEntity(w.restored(old.rules))
		if g, ok := e.rules.(*Group); ok {
			for _, kind := range []Kind{Call, Data} {
				for _, p := range g.Participants(kind) {
					seat := seatKey{p.ID, kind}
					if token := old.legs[seat]; p.State == Joined {
						e.legs[seat] = token
					} else if token != 0 {
						w.toUser(s, p.ID, func(u *user) { u.drop(legKey{key.Group, kind}, token) })
					}
				}
			}
		}
		for name, r := range w.requests {
			if r.key == key && r.system == s {
				delete(w.requests, name)
			}
		}
		s.entities[key] = e
		w.step(s, key, Resume{})
	}
}
