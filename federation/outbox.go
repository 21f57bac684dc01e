package federation

import "slices"

// outbox holds what a Watch has yet to tell the primary. One report is in flight at
// a time, so that they arrive in order; changes meanwhile are gathered into the next.
type outbox struct {
	// Queue has two reports at most. Each is repeated unchanged until it is answered.
	Queue []queued `json:"queue,omitempty"`
	// Changed are the users whose news is in no report yet.
	Changed idSet `json:"changed,omitempty"`
	// Restarted are those of them whose device has restarted.
	Restarted idSet `json:"restarted,omitempty"`
	// Counts are those in the last report that was queued. If they alone change, they are reported at CountsDue.
	Counts    counts  `json:"counts,omitzero"`
	CountsDue instant `json:"counts_due,omitempty"`
	// Seq is the number of the last report that was queued.
	Seq      uint64  `json:"seq,omitempty"`
	Attempt  Token   `json:"attempt,omitempty"`
	Failures int     `json:"failures,omitempty"`
	Due      instant `json:"due,omitempty"`
}

type queued struct {
	Type      ReportType `json:"type"`
	Seq       uint64     `json:"seq"`
	Cause     Cause      `json:"cause,omitempty"`
	Users     []string   `json:"users,omitempty"`
	Restarted idSet      `json:"restarted,omitempty"`
	Counts    counts     `json:"counts,omitzero"`
}

// counts are of the local users whom a report leaves out (R14).
type counts struct {
	Waiting   int `json:"waiting,omitempty"`
	Unlocated int `json:"unlocated,omitempty"`
}

func (s *watchStep) counts() counts {
	c := counts{len(s.Waiting), s.env.Directory.withoutPosition(s.Key(), nil)}
	if c.Unlocated > 0 {
		c.Unlocated = s.env.Directory.withoutPosition(s.Key(), s.Listed)
	}
	return c
}

func (o *outbox) note(id string) { o.Changed.add(id) }

func (o *outbox) idle() bool { return len(o.Queue) == 0 && len(o.Changed) == 0 }

// covers reports whether the queue holds all that a primary lacks which has applied report seq.
func (o *outbox) covers(seq uint64) bool {
	return seq <= o.Seq && seq+uint64(len(o.Queue)) >= o.Seq
}

func (o *outbox) retryNow() { o.Attempt, o.Due = 0, 0 }

func (s *watchStep) push(q queued) {
	o := &s.Outbox
	o.Seq, o.Counts, o.CountsDue = o.Seq+1, s.counts(), 0
	q.Seq, q.Counts = o.Seq, o.Counts
	o.Queue = append(o.Queue, q)
}

// list replaces all that is unsent with the full list, numbered after the last report
// that either side knows of.
func (s *watchStep) list(applied uint64) {
	// A list cannot tell of a restart, so that news follows it.
	restarted := s.Outbox.Restarted
	for _, q := range s.Outbox.Queue {
		for _, id := range q.Restarted {
			restarted.add(id)
		}
	}
	s.Outbox = outbox{Seq: max(s.Outbox.Seq, applied), Changed: slices.Clone(restarted), Restarted: restarted}
	s.push(queued{Type: Userlist, Users: slices.Clone(s.Users)})
}

// gather turns the changes into notifications (C3, C4). Those who come in go first,
// since they may be in danger, unless they need the places of those who leave (R16).
func (s *watchStep) gather(cause Cause) {
	var added, removed []string
	for _, id := range s.Outbox.Changed {
		if s.Users.has(id) {
			added = append(added, id)
		} else {
			removed = append(removed, id)
		}
	}
	reports := []queued{{Type: AddUsers, Users: added, Restarted: s.Outbox.Restarted}, {Type: RemoveUsers, Cause: cause, Users: removed}}
	if s.env.partner(s.Primary).MaxInbound > 0 {
		slices.Reverse(reports)
	}
	s.Outbox.Changed, s.Outbox.Restarted = nil, nil
	for _, q := range reports {
		if len(q.Users) > 0 {
			s.push(q)
		}
	}
	s.gatherCounts(cause == CriteriaChanged)
}

// gatherCounts reports counts that have changed with no user to name. Unless that is wanted at once
// it waits a little, since a user who has just registered lacks a position only for a moment.
func (s *watchStep) gatherCounts(atOnce bool) {
	switch o := &s.Outbox; {
	case !s.Counts || s.counts() == o.Counts:
		o.CountsDue = 0
	case atOnce || s.env.reached(o.CountsDue):
		s.push(queued{Type: AddUsers})
	case o.CountsDue == 0:
		o.CountsDue = s.env.after(s.env.Policy.RetryMin)
	}
}

// report sends the next report, if its time has come.
func (s *watchStep) report() {
	o := &s.Outbox
	if len(o.Queue) == 0 {
		s.gather(Moved)
	}
	if len(o.Queue) == 0 || o.Attempt != 0 || o.Due != 0 && !s.env.reached(o.Due) {
		return
	}
	s.Token++
	o.Attempt, o.Due = s.Token, 0
	next := o.Queue[0]
	r := Report{System: s.Primary, Attempt: o.Attempt, Type: next.Type, Kind: s.Kind, Service: s.Service, Users: make([]Match, len(next.Users))}
	extended := s.Revision != 0
	if extended {
		r.Revision, r.Seq, r.Cause = s.Revision, next.Seq, next.Cause
		r.Waiting, r.Unlocated = next.Counts.Waiting, next.Counts.Unlocated
	}
	if next.Type == Userlist {
		r.Criteria = s.Text
	}
	for i, id := range next.Users {
		r.Users[i] = Match{
			ID: id, Participants: extended && next.Type != RemoveUsers && s.env.permits(id, MayParticipants),
			Restarted: extended && next.Restarted.has(id),
		}
	}
	s.out = append(s.out, r)
}

func (s *watchStep) responded(e Responded) {
	o := &s.Outbox
	if o.Attempt == 0 || e.Attempt != o.Attempt {
		return
	}
	o.Attempt = 0
	switch {
	case e.Warning == warnUnknownGroup && !success(e.Status) && !s.mayLackSession():
		s.forget()
	case transient(e.Status):
		o.Failures++
		o.Due = s.env.after(s.env.Policy.Backoff(o.Failures))
	default:
		// A refused report is not repeated. The primary sees the gap and asks for the list.
		o.Queue, o.Failures = o.Queue[1:], 0
	}
}

// mayLackSession reports whether warning 195 to the report in flight may mean only that no
// call runs on the alert, as it does from a primary without extensions (TS 24.379 17.4.5.2.1).
func (s *watchStep) mayLackSession() bool {
	return s.Kind == Alert && s.Revision == 0 && s.Outbox.Queue[0].Type != Userlist
}
