package screen

import (
	"hash/maphash"
	"maps"
	"sync"
	"time"

	"github.com/mcfed/mcfed/federation/agreement"
	"github.com/mcfed/mcfed/sip/mc"
)

const (
	// maxPlaces bounds the users that are counted for one partner and direction, over all groups.
	maxPlaces = 1 << 18
	// alertMemory is how long a group that nobody enters counts its alerted users at least. Their
	// cancels may never cross.
	alertMemory = 24 * time.Hour
)

// presence is the ways in which a user is in a group.
type presence uint8

const (
	alerted presence = 1 << iota
	inCall
	inDataSession
)

// places counts the users of each group against max_participants, for one partner and direction. A
// count that was forgotten would lift the limit, so a full table refuses newcomers instead.
type places struct {
	mu     sync.Mutex
	groups map[uint64]*groupPlaces // by the hash of the ID, which a peer could make long
	total  int
	swept  time.Time
}

type groupPlaces struct {
	users   map[uint64]presence
	entered time.Time // when a user last did
}

var placeSeed = maphash.MakeSeed()

func hashOf(id string) uint64 { return maphash.String(placeSeed, id) }

// take counts users who come into a group, and returns those who were not in it in that way before.
func (p *places) take(rules *agreement.Rules, now time.Time, group string, how presence, users ...string) (placed []string, _ *agreement.Refusal) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.total+len(users) > maxPlaces {
		p.sweep(now)
	}
	var present map[uint64]presence
	if g := p.groups[hashOf(group)]; g != nil {
		present = g.users
	}
	newcomers := 0
	for _, user := range users {
		was := present[hashOf(user)]
		if was == 0 {
			newcomers++
		}
		if was&how == 0 {
			placed = append(placed, user)
		}
	}
	if r := rules.CheckParticipants(len(present) + newcomers); r != nil && newcomers > 0 {
		return nil, r // a limit that is lowered removes nobody
	}
	if newcomers > 0 && p.total+newcomers > maxPlaces {
		return nil, &agreement.Refusal{Term: "max_participants", Cause: "too many users are in groups between the two systems to count one more; end some groups"}
	}
	p.add(now, group, how, placed)
	return placed, nil
}

// HoldPlace counts the invitee of a stored dialog again.
func (p *Partner) HoldPlace(d *Dialog) {
	if table := &p.places[d.Direction]; d.Place != 0 {
		table.mu.Lock()
		defer table.mu.Unlock()
		table.add(time.Now(), d.Group, d.Place, []string{d.Invitee})
	}
}

// FreePlace stops counting the invitee of a dialog.
func (p *Partner) FreePlace(d *Dialog) {
	if d.Place != 0 {
		p.places[d.Direction].free(d.Group, d.Place, d.Invitee)
	}
}

// add needs p.mu.
func (p *places) add(now time.Time, group string, how presence, users []string) {
	if len(users) == 0 {
		return
	}
	if p.groups == nil {
		p.groups = map[uint64]*groupPlaces{}
	}
	g := p.groups[hashOf(group)]
	if g == nil {
		g = &groupPlaces{users: map[uint64]presence{}}
		p.groups[hashOf(group)] = g
	}
	g.entered = now
	p.total -= len(g.users)
	for _, user := range users {
		g.users[hashOf(user)] |= how
	}
	p.total += len(g.users)
}

func (p *places) free(group string, how presence, users ...string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	g := p.groups[hashOf(group)]
	if g == nil {
		return
	}
	for _, user := range users {
		p.remove(g, hashOf(user), how)
	}
	if len(g.users) == 0 {
		delete(p.groups, hashOf(group))
	}
}

// remove needs p.mu.
func (p *places) remove(g *groupPlaces, user uint64, how presence) {
	switch was := g.users[user]; {
	case was&^how != 0:
		g.users[user] = was &^ how
	case was != 0:
		delete(g.users, user)
		p.total--
	}
}

// sweep frees the places of alerts that are older than alertMemory. It needs p.mu.
func (p *places) sweep(now time.Time) {
	if now.Sub(p.swept) < time.Minute {
		return
	}
	p.swept = now
	maps.DeleteFunc(p.groups, func(_ uint64, g *groupPlaces) bool {
		if now.Sub(g.entered) > alertMemory {
			for user := range g.users {
				p.remove(g, user, alerted)
			}
		}
		return len(g.users) == 0
	})
}

// takePlaces counts the users whom a primary's request brings into its group, unless they are too many.
func (c *Crossing) takePlaces(rules *agreement.Rules) (r *agreement.Refusal) {
	if how := c.presence(); how != 0 {
		c.placed, r = c.Partner.places[c.Direction].take(rules, time.Now(), c.Procedure.Group, how, c.members()...)
	}
	return r
}

// SettlePlaces frees the places of users whom the answered request let go, or did not bring in.
func (c *Crossing) SettlePlaces(accepted bool) {
	switch {
	case c.Procedure.Name == mc.NameAlertCancel && c.sent:
		c.Partner.places[c.Direction].free(c.Procedure.Group, alerted, c.members()...)
	case !accepted && len(c.placed) > 0:
		c.Partner.places[c.Direction].free(c.Procedure.Group, c.presence(), c.placed...)
	}
}

// presence returns how the request would bring its target into the group, or 0.
func (c *Crossing) presence() presence {
	switch {
	case c.Request.Method == "INVITE" && c.Procedure.Service == mc.Data:
		return inDataSession
	case c.Request.Method == "INVITE":
		return inCall
	case c.Procedure.Name == mc.NameAlert:
		return alerted
	}
	return 0
}

// members returns the users whom a primary's request is for.
func (c *Crossing) members() []string {
	if !c.Info.Ext.Recipients {
		return []string{c.target()}
	}
	users := make([]string, len(c.body.List))
	for i, e := range c.body.List {
		users[i] = e.URI
	}
	return users
}
