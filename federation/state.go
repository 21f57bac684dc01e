package federation

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/mcfed/mcfed/federation/criteria"
)

var (
	kinds          = [...]Kind{Alert, Call, Data}
	communications = [...]Kind{Call, Data}
)

// groupState is what is stored of a Group. Records outlive upgrades, so its keys never change.
type groupState struct {
	ID string `json:"id"`
	// Token is the last one given out.
	Token     Token              `json:"token,omitempty"`
	Initiator string             `json:"initiator,omitempty"`
	Created   instant            `json:"created,omitempty"`
	Criteria  *criteria.Criteria `json:"criteria,omitempty"`
	Revision  uint64             `json:"revision,omitempty"`
	Modifier  Actor              `json:"modifier,omitzero"`
	// EarlierRevision is the last one that a user other than Modifier made.
	EarlierRevision uint64 `json:"earlier_revision,omitempty"`

	// Alert outlives its cancel, for the notices that are still owed.
	Alert *alert   `json:"alert,omitempty"`
	Call  *session `json:"call,omitempty"`
	Data  *session `json:"data,omitempty"`

	// Members are sorted by ID, and Links by system.
	Members []*member `json:"members,omitempty"`
	Links   []*link   `json:"links,omitempty"`
	// NotAsked are the systems that the criteria name, but that are not asked who matches.
	NotAsked []Result `json:"not_asked,omitempty"`
	// Keepers are the partners that keep a Delivery of the alert, each with the time by which its next check is due.
	Keepers map[string]instant `json:"keepers,omitempty"`
	// Unlocated counts the local users who are left out for want of a position, as last told.
	Unlocated int       `json:"unlocated,omitempty"`
	Requests  []request `json:"requests,omitempty"`
	// Ticket is the last one given to a user who had to wait for a place.
	Ticket uint64 `json:"ticket,omitempty"`

	// Stale are the kinds whose participants have changed since the last Roster.
	Stale     []Kind  `json:"stale,omitempty"`
	RosterDue instant `json:"roster_due,omitempty"`
	// Rosters has a checksum of the last roster for each kind and each partner from which users are hidden.
	Rosters map[string]uint32 `json:"rosters,omitempty"`
}

// tally is what is worked out from the members, so that an event need not visit them all.
type tally struct {
	// placed and bySystem count the places taken. The initiator takes none.
	placed   int
	bySystem map[string]int
	// waiting is in the order of arrival. vacancy says that a place may have come free.
	waiting []*member
	vacancy bool
	// headway says, by system, how far the members have been brought in.
	headway map[string]*headway
	// wake is no later than any member's timer.
	wake instant
}

func (g *groupState) has(k Kind) bool {
	if k == Alert {
		return g.Alert != nil && g.Alert.CancelledBy == ""
	}
	return g.session(k) != nil
}

func (g *groupState) session(k Kind) *session {
	switch k {
	case Call:
		return g.Call
	case Data:
		return g.Data
	}
	return nil
}

func (g *groupState) setSession(k Kind, c *session) {
	if k == Call {
		g.Call = c
	} else {
		g.Data = c
	}
}

// first returns the first of some kinds that the group has, or "".
func (g *groupState) first(among ...Kind) Kind {
	if i := slices.IndexFunc(among, g.has); i >= 0 {
		return among[i]
	}
	return ""
}

func (g *groupState) service(k Kind) Service {
	switch k {
	case Alert:
		return g.Alert.Details.Service
	case Data:
		return MCData
	}
	return MCPTT
}

// inEmergency reports the in-progress emergency state, which an alert alone does not set (A2).
func (g *groupState) inEmergency() bool {
	return g.Call != nil && g.Call.Details.Urgency == Emergency || g.Data != nil && g.Data.Details.Urgency == Emergency
}

func (g *groupState) criteriaText() string {
	if g.Criteria == nil {
		return ""
	}
	return g.Criteria.String()
}

// MarshalJSON writes the group's state. Calling it directly spares json.Marshal a second pass.
func (g *Group) MarshalJSON() ([]byte, error) { return json.Marshal(&g.state) }

// UnmarshalJSON replaces the group's state. Follow it with Resume or Refresh.
func (g *Group) UnmarshalJSON(data []byte) error {
	var restored Group
	s := &restored.state
	if err := json.Unmarshal(data, s); err != nil {
		return fmt.Errorf("stored group: %w", err)
	}
	if !s.whole() {
		return errors.New("stored group: a part of the record is missing")
	}
	restored.countRestored(s.Members)
	*g = restored
	return nil
}

// countRestored adds members that have been read from a record to the tally.
func (g *Group) countRestored(members []*member) {
	t := &g.tally
	for _, m := range members {
		if m.Placed {
			g.count(m, +1)
		} else if m.Ticket != 0 {
			t.waiting = append(t.waiting, m)
		}
		m.upgrade()
		g.recount(m)
		t.wake = sooner(t.wake, m.due())
		for _, k := range communications {
			g.state.session(k).count(m.seat(k).State, +1)
		}
	}
	slices.SortFunc(t.waiting, func(a, b *member) int { return cmp.Compare(a.Ticket, b.Ticket) })
}

func (g *groupState) whole() bool {
	return !slices.Contains(g.Members, nil) && !slices.Contains(g.Links, nil) &&
		(g.Alert == nil || g.Alert.Details != nil) && (g.Call == nil || g.Call.Details != nil) && (g.Data == nil || g.Data.Details != nil)
}
