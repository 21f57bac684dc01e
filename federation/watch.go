package federation

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/mcfed/mcfed/federation/criteria"
)

// Watch is a partner's standing search for another system's group. Store it with encoding/json, or as a head and parts.
type Watch struct {
	state watchState
	// search is the criteria, narrowed to the users whom the agreement discloses.
	search *criteria.Criteria
	ledger *ledger
}

// watchState is what is stored of a Watch.
type watchState struct {
	ID       string             `json:"id"`
	Token    Token              `json:"token,omitempty"`
	Primary  string             `json:"primary,omitempty"`
	Kind     Kind               `json:"kind,omitempty"`
	Service  Service            `json:"service,omitempty"`
	Text     string             `json:"text,omitempty"`
	Criteria *criteria.Criteria `json:"criteria,omitempty"`
	// Revision is zero for a primary that has no extensions.
	Revision uint64 `json:"revision,omitempty"`
	// Counts says that the primary takes reports that name nobody.
	Counts  bool    `json:"counts,omitempty"`
	Created instant `json:"created,omitempty"`
	Expires instant `json:"expires,omitempty"`
	// Users match and have a place; Waiting match and have none, longest wait first.
	Users   idSet    `json:"users,omitempty"`
	Waiting []string `json:"waiting,omitempty"`
	// Listed are users whose next move is reported although they do not match (R2).
	Listed idSet `json:"listed,omitempty"`
	// Idle are those of Users who, the primary says, need no place (R16).
	Idle   idSet  `json:"idle,omitempty"`
	Outbox outbox `json:"outbox,omitzero"`
}

// watchStep is one event being applied to a Watch.
type watchStep struct {
	*Watch
	*watchState
	env *Env
	out []Output
}

// NewWatch returns a blank watch.
func NewWatch(group string) *Watch { return &Watch{state: watchState{ID: group}} }

// Step applies one event: Asked, Stopped, Responded, Poke, Tick, Resume or Refresh.
func (w *Watch) Step(env *Env, e Event) []Output {
	s := &watchStep{Watch: w, watchState: &w.state, env: env}
	if env.reached(s.Expires) || env.partner(s.Primary) == nil {
		s.forget()
	}
	switch e := e.(type) {
	case Asked:
		if r := s.asked(e); r != nil {
			s.out = append(s.out, r.reply(e.Request))
		}
	case Stopped:
		s.stopped(e)
	default:
		if !w.Done() {
			s.observe(e)
		}
	}
	if !w.Done() {
		s.report()
	}
	return s.out
}

func (s *watchStep) observe(e Event) {
	switch e := e.(type) {
	case Responded:
		s.responded(e)
	case Poke:
		s.poked(e)
	case Resume:
		s.Outbox.retryNow()
		s.followListed(s.Listed)
		s.searchAll()
	case Refresh:
		s.followListed(s.Listed)
		s.searchAll()
	}
}

func (s *watchStep) forget() {
	*s.Watch = Watch{state: watchState{ID: s.ID, Token: s.Token}}
	s.env.Directory.Forget(s.Key())
}

// asked handles get userlist (TS 24.379 17.3.6.1), which is also the modify criteria
// request (TS 23.379 10.19.2.20a) and the renewal of the lease.
func (s *watchStep) asked(e Asked) *Refusal {
	if r := s.admit(e); r != nil {
		return r
	}
	if e.Revision != 0 && e.Revision < s.Revision {
		s.accept(e)
		return nil
	}
	renewal := !s.Done() && e.Revision != 0 && e.Revision == s.Revision && e.Criteria == s.Text
	c := s.Criteria
	if !renewal {
		var err error
		if c, err = criteria.Parse(e.Criteria, s.env.Vocabulary, nil); err != nil {
			// Not warning 187, which the primary would take for an empty list.
			return forbid(warnNotAllowed, "local policy: %v", err)
		}
	}
	inStep := !s.Done() && e.Revision > s.Revision && s.Revision != 0 && s.Outbox.idle() && e.Seq == s.Outbox.Seq
	s.adopt(e, c)
	switch {
	case renewal && s.Outbox.covers(e.Seq):
		if e.Seq < s.Outbox.Seq {
			s.Outbox.retryNow()
		}
		s.place()
	case renewal:
		s.place()
		s.list(e.Seq)
	case inStep && e.Modify:
		s.searchAll()
		s.gather(CriteriaChanged)
	default:
		s.searchAll()
		if e.Revision == 0 && len(s.Users) == 0 {
			s.forget()
			return forbid(warnNoParticipants, "no user of %s meets the criteria", s.env.Directory.domain)
		}
		s.list(e.Seq)
	}
	s.accept(e)
	return nil
}

// admit checks that the sender may speak for this group (R9).
func (s *watchStep) admit(e Asked) *Refusal {
	home := s.env.systemOf(s.ID)
	switch {
	case s.env.partner(e.System) == nil:
		return forbid(warnNotAuthorisedIn, "%s is not a partner", e.System)
	case !s.Done() && e.System != s.Primary, home != e.System && (s.env.local(s.ID) || s.env.partner(home) != nil):
		return forbid(warnNotAuthorisedIn, "%s is not a group of %s", s.ID, e.System)
	}
	return s.env.supports(e.Kind)
}

func (s *watchStep) adopt(e Asked, c *criteria.Criteria) {
	if s.Done() {
		s.Created = s.env.after(0)
	}
	s.Primary, s.Kind, s.Service = e.System, e.Kind, e.Service
	s.Text, s.Criteria, s.Revision, s.Counts = e.Criteria, c, e.Revision, e.Counts && e.Revision != 0
	lease := s.env.Policy.StandardLease
	if e.Lease > 0 {
		lease = min(e.Lease, max(lease, s.env.Policy.Lease))
	}
	s.Expires = s.env.after(lease)
	s.followListed(e.Listed)
	s.Idle = slices.DeleteFunc(newIDSet(e.Idle), func(id string) bool { return !s.Users.has(id) })
}

// followListed has the Directory report every move of some users, in place of those before.
func (s *watchStep) followListed(ids []string) {
	listed := slices.DeleteFunc(newIDSet(ids), func(id string) bool {
		_, known := s.env.Directory.User(id)
		return !known
	})
	for _, id := range s.Listed {
		if !listed.has(id) {
			s.env.Directory.follow(s.Key(), id, noNews)
		}
	}
	for _, id := range listed {
		s.env.Directory.follow(s.Key(), id, anyChange)
	}
	s.Listed = listed
}

// evaluated reports a listed user who has moved and still does not match, unless the agreement hides them.
func (s *watchStep) evaluated(id string) {
	if s.env.Discloses(s.Primary, id) {
		s.Outbox.note(id)
	}
	s.Listed.remove(id)
	s.env.Directory.follow(s.Key(), id, noNews)
}

// accept answers with the number of the report that brings the primary up to date.
func (s *watchStep) accept(e Asked) {
	reply := Reply{Request: e.Request, Status: 200, Criteria: s.Text, Waiting: len(s.Waiting)}
	if s.Revision != 0 {
		reply.Revision, reply.Seq = s.Revision, s.Outbox.Seq
	}
	s.out = append(s.out, reply)
}

// stopped handles the release notification (TS 24.379 17.4.6.2).
func (s *watchStep) stopped(e Stopped) {
	if !s.Done() && e.System != s.Primary {
		s.out = append(s.out, forbid(warnNotAuthorisedIn, "%s is not a group of %s", s.ID, e.System).reply(e.Request))
		return
	}
	if e.Revision == 0 || e.Revision >= s.Revision {
		s.forget()
	}
	s.out = append(s.out, Reply{Request: e.Request, Status: 200})
}

// searchAll evaluates every user afresh.
func (s *watchStep) searchAll() {
	s.search = criteria.And(s.Criteria, s.env.partner(s.Primary).Disclose)
	s.env.Directory.stand(s.Key(), s.search, s.env.partner(s.Primary).Disclose, s.env.Policy.Margin)
	gone := func(id string) bool { return !s.env.meets(s.Key(), s.search, id, true) }
	s.Users = slices.DeleteFunc(s.Users, func(id string) bool {
		if !gone(id) {
			return false
		}
		s.Outbox.note(id)
		return true
	})
	s.Waiting = slices.DeleteFunc(s.Waiting, gone)
	waiting := newIDSet(s.Waiting)
	for _, id := range s.env.Directory.Match(s.search) {
		if !s.Users.has(id) && !waiting.has(id) {
			s.Waiting = append(s.Waiting, id)
		}
	}
	s.place()
}

func (s *watchStep) poked(e Poke) {
	if s.search == nil {
		s.searchAll()
	}
	if e.User == "" {
		return
	}
	placed, queued := s.Users.has(e.User), slices.Index(s.Waiting, e.User)
	meets := s.env.meets(s.Key(), s.search, e.User, placed || queued >= 0)
	if meets && e.Restarted {
		// Also for a user who was out a moment ago, since the primary may never hear that they were.
		s.Outbox.Restarted.add(e.User)
	}
	switch {
	case placed && !meets:
		s.Users.remove(e.User)
		s.Outbox.note(e.User)
	case placed && e.Returned:
		// Adding them again makes the primary send what they missed (R5).
		s.Outbox.note(e.User)
	case queued >= 0 && !meets:
		s.Waiting = slices.Delete(s.Waiting, queued, queued+1)
	case !placed && queued < 0 && meets:
		s.Waiting = append(s.Waiting, e.User)
	case !meets && !e.Returned && !e.Lost && s.Listed.has(e.User):
		s.evaluated(e.User)
	}
	s.place()
}

// place lets in as many waiting users as the agreement allows.
func (s *watchStep) place() {
	limit := s.env.partner(s.Primary).MaxInbound
	s.Idle = slices.DeleteFunc(s.Idle, func(id string) bool { return !s.Users.has(id) })
	for len(s.Waiting) > 0 && (limit == 0 || len(s.Users)-len(s.Idle) < limit) {
		s.Users.add(s.Waiting[0])
		s.Outbox.note(s.Waiting[0])
		s.Waiting = s.Waiting[1:]
	}
}

// Deadline returns when a Tick is due, or zero.
func (w *Watch) Deadline() time.Time {
	return sooner(w.state.Expires, sooner(w.state.Outbox.Due, w.state.Outbox.CountsDue)).time()
}

// Done reports whether nothing is left to store.
func (w *Watch) Done() bool { return w.state.Criteria == nil }

// Key returns the watch's name in the Directory.
func (w *Watch) Key() Key { return Key{Group: w.state.ID, Watch: true} }

// Summary describes the watch.
func (w *Watch) Summary() WatchSummary {
	s := &w.state
	return WatchSummary{
		Group: s.ID, Primary: s.Primary, Kind: s.Kind, Criteria: s.Criteria, Revision: s.Revision,
		Created: s.Created.time(), Expires: s.Expires.time(),
		Users: append([]string{}, s.Users...), Waiting: len(s.Waiting), Unlocated: s.Outbox.Counts.Unlocated,
	}
}

// MarshalJSON writes the watch's state.
func (w *Watch) MarshalJSON() ([]byte, error) { return json.Marshal(&w.state) }

// UnmarshalJSON replaces the watch's state. Follow it with Resume or Refresh.
func (w *Watch) UnmarshalJSON(data []byte) error {
	var state watchState
	if err := json.Unmarshal(data, &state); err != nil {
		return fmt.Errorf("stored watch: %w", err)
	}
	*w = Watch{state: state}
	return nil
}
