package incident

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/api"
)

// Turn is what a group of this system is like after it has handled one event.
type Turn struct {
	Cause
	Summary federation.Summary
	// Seats has each user whose part may have changed. One without a State is out.
	Seats []api.Participant
	// Dismissed has, by user, why their leg was ended.
	Dismissed map[string]string
	// Resumed says that the group has been read from the store, and that Seats has everyone.
	Resumed bool
	// MessageReached, if set, counts those who took a message that was sent to the participants.
	MessageReached *int
}

// lateStart is how long after a group's creation its first note shows that earlier ones are missing.
const lateStart = time.Minute

// Turned records a turn once it stands. t must not change afterwards.
func (r *Recorder) Turned(t *Turn) {
	if !r.On() {
		return
	}
	n := &note{Cause: t.Cause, weight: 1 + len(t.Seats), part: api.AsPrimary, began: t.Summary.Created, apply: t.apply}
	if created := t.Summary.Created; t.exists() && !t.isPersonalMessage() {
		n.begins = func(latest *head) bool { return latest == nil || !latest.Began.Equal(created) }
	}
	r.post(t.Summary.ID, n)
}

// Talks records who has the floor of a call of this system, or with "" that nobody has.
func (r *Recorder) Talks(group, user string) {
	if r.On() {
		r.post(group, &note{apply: func(rec *record) {
			if rec.runs(federation.Call) {
				rec.talk(user)
			}
		}})
	}
}

func (t *Turn) exists() bool {
	return t.Summary.Alert != nil || t.Summary.Call != nil || t.Summary.Data != nil
}

// isPersonalMessage reports whether the group only carries a message to one user. That is no incident, and
// such messages would crowd the incidents out. A group's first turn has a seat for everyone.
func (t *Turn) isPersonalMessage() bool {
	s := &t.Summary
	if s.Data == nil || s.Data.Form != federation.ShortMessage || s.Criteria != nil {
		return false
	}
	users := map[string]bool{s.Initiator: true}
	for _, p := range t.Seats {
		users[p.ID] = true
	}
	return len(users) <= 2
}

func (t *Turn) apply(rec *record) {
	if t.exists() && !rec.Began.Equal(t.Summary.Created) {
		return // it is a personal message, with the ID of an earlier group
	}
	if rec.Initiator == "" && t.exists() && (t.Resumed || rec.now().Sub(rec.Began) > lateStart) {
		rec.lose(0, beganEarlier)
	} else if t.Resumed {
		rec.resume()
	}
	t.applyKinds(rec)
	if s := &t.Summary; t.exists() {
		if s.Revision != rec.Revision || rec.Criteria == "" {
			rec.setCriteria(s.Criteria.String(), s.Revision)
		}
		rec.leftOut, rec.leftOutKnown = s.LeftOut, true
	}
	if t.MessageReached != nil {
		rec.add(api.IncidentEntry{What: api.MessageSent, Count: *t.MessageReached})
	}
	present := map[seat]bool{}
	for _, p := range t.Seats {
		if t.Resumed {
			present[seat{p.ID, p.Kind}] = true
		}
		if p.Kind == federation.Alert || rec.runs(p.Kind) {
			rec.setState(p.Kind, p.Participant, t.whyOf(p))
		}
	}
	// A communication's end comes after the seats, since it may follow from a user's leaving or declining.
	if t.Summary.Call == nil && rec.runs(federation.Call) {
		rec.end(federation.Call, t.whyEnded())
	}
	if t.Summary.Data == nil && rec.runs(federation.Data) {
		rec.end(federation.Data, t.whyEnded())
	}
	if t.Resumed {
		rec.vacate(func(p *person) bool { return !present[seat{p.ID, p.Kind}] }, "found to be out after the restart")
	}
	for _, result := range t.Summary.Results {
		rec.answer(result, 0)
	}
}

func (t *Turn) applyKinds(rec *record) {
	s := &t.Summary
	if a := s.Alert; a != nil {
		rec.Service = a.Service
		rec.setInitiator(a.Initiator.ID, a.Location)
		rec.run(federation.Alert, federation.Normal, "")
		rec.setText(a.AdditionalInfo)
	} else {
		rec.end(federation.Alert, t.Why)
	}
	for _, c := range [...]*federation.Communication{s.Call, s.Data} {
		if c != nil {
			rec.Form = c.Form
			rec.setInitiator(c.Initiator.ID, c.Location)
			rec.run(c.Kind, c.Urgency, varietyOf(c))
		}
	}
}

func varietyOf(c *federation.Communication) string {
	if c.Broadcast {
		return "broadcast"
	}
	return ""
}

func (t *Turn) whyOf(p api.Participant) string {
	if p.Kind != federation.Alert && !isActive(p.State) {
		return cmp.Or(t.Dismissed[p.ID], t.Why)
	}
	return t.Why
}

// whyEnded prefers what the rules told those who were still in the communication.
func (t *Turn) whyEnded() string {
	if len(t.Dismissed) == 0 {
		return t.Why
	}
	return t.Dismissed[slices.Min(slices.Collect(maps.Keys(t.Dismissed)))]
}
