package incident

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/api"
)

// seat names a user's part in one kind.
type seat struct {
	user string
	kind federation.Kind
}

// person is what is stored of a seat.
type person struct {
	api.Involvement
	Changed time.Time `json:"changed"`
	// These are known at the border only. Dialog is the key of the user's leg, and Unmatched says why
	// the user was last reported not to match.
	Dialog    string `json:"dialog,omitempty"`
	Unmatched string `json:"unmatched,omitempty"`
	// Notice is the group's time of creation and the number of the user's latest alert or cancel, if the primary gives them.
	Notice [2]uint64 `json:"notice,omitzero"`

	unstored bool // the person is among the record's changedPeople
}

// isActive reports whether a user in this state is in an alert or a communication, or is being brought in.
func isActive(state federation.State) bool {
	return state == federation.Unacknowledged || state == federation.Invited || isReached(state)
}

func isReached(state federation.State) bool {
	return state == federation.Alerted || state == federation.Joined
}

// isWanted reports whether a user in this state takes part, or would if they could.
func isWanted(state federation.State) bool {
	return isActive(state) || state == api.Matched || state == federation.Waiting || state == federation.Unreached
}

// admit files a person who is new, or has been read from the store.
func (rec *record) admit(p *person) {
	rec.people[seat{p.ID, p.Kind}] = p
	if p.Dialog != "" {
		rec.byDialog[p.Dialog] = p
	}
	if isActive(p.State) {
		rec.active[p.Kind]++
	}
}

func (rec *record) changed(p *person) {
	if !p.unstored {
		p.unstored, rec.changedPeople = true, append(rec.changedPeople, p)
	}
}

func (rec *record) stateOf(user string, kind federation.Kind) federation.State {
	if p := rec.people[seat{user, kind}]; p != nil {
		return p.State
	}
	return ""
}

// isNews reports whether going from one state to another is worth an entry.
func isNews(was, is federation.Participant) bool {
	switch {
	case is.State == api.Out: // those who have declined or hung up stay so
		return isWanted(was.State) || was.State == federation.Leaving
	case was.State == federation.Unreached && is.State == federation.Invited: // one of many tries
		return false
	}
	return was.State != is.State || was.Reason != is.Reason && isActive(is.State) || is.Status != 0 && was.Status != is.Status
}

// setState takes a user's present part in a kind.
func (rec *record) setState(kind federation.Kind, is federation.Participant, why string) {
	is.State = cmp.Or(is.State, api.Out)
	p := rec.people[seat{is.ID, kind}]
	if p == nil {
		if is.State == api.Out {
			return
		}
		p = &person{Involvement: api.Involvement{Added: rec.now()}}
		p.ID, p.Kind = clip(is.ID, len(is.ID)), kind
		p.System = cmp.Or(is.System, rec.config.SystemOf(p.ID))
		rec.admit(p)
		rec.name(p.ID)
	}
	was := p.Participant.Participant
	if !isNews(was, is) {
		return
	}
	if isActive(was.State) {
		rec.active[kind]--
	}
	if isActive(is.State) {
		rec.active[kind]++
	}
	p.State, p.Changed, p.Alias = is.State, rec.now(), cmp.Or(clip(is.Alias, longestName), p.Alias)
	if isWanted(is.State) || p.Reason == "" || is.Reason == federation.ManuallyRemoved {
		p.Reason = is.Reason
	}
	// The last failure stays on the row of a user who was never reached.
	if is.Status != 0 || isReached(is.State) {
		p.Status, p.Warning = is.Status, is.Warning
	}
	if isReached(is.State) {
		p.Reached = cmp.Or(p.Reached, p.Changed)
	}
	if isWanted(is.State) {
		p.Left, p.Why = time.Time{}, ""
	} else if isWanted(was.State) {
		p.Left, p.Why = p.Changed, why
	}
	rec.changed(p)
	rec.add(api.IncidentEntry{
		What: api.StateChanged, Kind: kind, Users: []string{p.ID}, State: is.State, Reason: is.Reason, Status: is.Status, Warning: is.Warning, Why: why,
	})
}

func (rec *record) sortedPeople() []*person {
	return slices.SortedFunc(maps.Values(rec.people), func(a, b *person) int { return cmp.Or(cmp.Compare(a.ID, b.ID), cmp.Compare(a.Kind, b.Kind)) })
}

// vacate takes the chosen people out.
func (rec *record) vacate(chosen func(*person) bool, why string) {
	for _, p := range rec.sortedPeople() {
		if chosen(p) {
			rec.setState(p.Kind, federation.Participant{ID: p.ID}, why)
		}
	}
}

// standing is what a user adds to each of the head's counts of people: 1 or 0.
type standing struct{ known, reached, present int8 }

// recount counts a user once, in however many kinds they are.
func (rec *record) recount(user string) {
	was, is := rec.counted[user], standing{}
	for _, kind := range kinds {
		p := rec.people[seat{user, kind}]
		if p == nil || p.Reason == federation.AsInitiator && p.Reached.IsZero() && !isActive(p.State) {
			continue // an initiator who was never in it has started it from the console, and is not missed
		}
		is.known = 1
		if !p.Reached.IsZero() {
			is.reached = 1
		}
		if isActive(p.State) {
			is.present = 1
		}
	}
	rec.People += int(is.known - was.known)
	rec.Reached += int(is.reached - was.reached)
	rec.Present += int(is.present - was.present)
	rec.counted[user] = is
}

// talk says who has the floor now, or "". The last talker's entry is made then, with the time at which they began.
func (rec *record) talk(user string) {
	if last := rec.Talker; last != "" && last != user {
		seconds := max(rec.now().Sub(rec.TalkingSince), 0).Seconds()
		if p := rec.people[seat{last, federation.Call}]; p != nil {
			p.Talks++
			p.TalkSeconds = math.Round((p.TalkSeconds+seconds)*1000) / 1000
			rec.changed(p)
		}
		cause := rec.note
		rec.note = &note{time: rec.TalkingSince} // whatever has ended the talk did not cause it
		rec.add(api.IncidentEntry{What: api.Talked, Kind: federation.Call, Users: []string{last}, Seconds: seconds})
		rec.note = cause
	}
	if user != rec.Talker {
		rec.Talker, rec.TalkingSince = user, rec.now()
	}
}
