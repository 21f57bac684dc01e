package border

import (
	"container/list"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mcfed/mcfed/federation/agreement"
	"github.com/mcfed/mcfed/sip/mc"
)

const (
	maxPassingGroups = 4096
	maxShownText     = 1024
	groupMemory      = 24 * time.Hour
)

// PassingGroup is a group as this node's border has seen it pass.
type PassingGroup struct {
	ID        string    `json:"id"`
	Primary   string    `json:"primary"`  // the domain of the system that owns it
	Partners  []string  `json:"partners"` // those with whom it was seen
	Services  []string  `json:"services"` // as agreements name them
	Criteria  string    `json:"criteria,omitempty"`
	Emergency bool      `json:"emergency"`
	Released  bool      `json:"released"` // every watch that was seen to start has been stopped
	Dialogs   int       `json:"dialogs"`  // open now
	Requests  int       `json:"requests"`
	Procedure string    `json:"last_procedure"`
	First     time.Time `json:"first_seen"`
	Last      time.Time `json:"last_seen"`
}

// Groups returns the groups that have crossed this node lately, the latest first.
func (b *Border) Groups() []PassingGroup {
	t := &b.groups
	t.mu.Lock()
	defer t.mu.Unlock()
	groups := []PassingGroup{}
	for e := t.recent.Front(); e != nil; e = e.Next() {
		g := e.Value.(*passing).PassingGroup
		if g.Requests > 0 && (g.Dialogs > 0 || time.Since(g.Last) < groupMemory) {
			g.Partners, g.Services = slices.Clone(g.Partners), slices.Clone(g.Services)
			groups = append(groups, g)
		}
	}
	return groups
}

// groupTable remembers the most recent groups. It is an observation: the groups
// belong to the servers, and relaying works without it.
type groupTable struct {
	mu     sync.Mutex
	byID   map[string]*list.Element
	recent list.List // of *passing
}

type passing struct {
	PassingGroup
	watchers []string
	// places holds, by partner, the users who count against max_participants.
	places map[string]map[string]presence
}

// presence is the ways in which a user is in a group.
type presence uint8

const (
	alerted presence = 1 << iota
	inCall
	inDataSession
)

// get finds or adds a group. It needs t.mu.
func (t *groupTable) get(id string) *passing {
	if e := t.byID[id]; e != nil {
		t.recent.MoveToFront(e)
		return e.Value.(*passing)
	}
	if t.recent.Len() >= maxPassingGroups {
		delete(t.byID, t.recent.Remove(t.recent.Back()).(*passing).ID)
	}
	if t.byID == nil {
		t.byID = map[string]*list.Element{}
	}
	id = strings.Clone(id) // not to keep the message that it is a part of
	g := &passing{PassingGroup: PassingGroup{ID: id, Primary: domainOf(id)}}
	t.byID[id] = t.recent.PushFront(g)
	return g
}

// see notes a request that was accepted, and reports whether it is the group's first.
func (t *groupTable) see(c *crossing) (first bool) {
	if c.procedure.Group == "" || len(c.procedure.Group) > maxShownText {
		return false
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	g := t.get(c.procedure.Group)
	if g.Requests++; g.Requests == 1 {
		g.First = c.began
	}
	g.Last, g.Procedure = c.began, c.procedure.Name
	g.Emergency = g.Emergency || c.procedure.Emergency
	g.Partners = withItem(g.Partners, c.partner.Domain)
	if c.dialog == nil && c.x.Request.Method != "SUBSCRIBE" && !isWatchReport(c.info.Type) && c.info.Type != mc.StopDetermining {
		g.Services = withItem(g.Services, string(c.service()))
	}
	if text := c.info.Criteria; text != "" && text != g.Criteria && !isWatchReport(c.info.Type) {
		g.Criteria = strings.Clone(strings.ToValidUTF8(text[:min(len(text), maxShownText)], ""))
	}
	switch c.info.Type {
	case mc.GetUserlist:
		g.watchers, g.Released = withItem(g.watchers, c.partner.Domain), false
	case mc.StopDetermining:
		g.watchers = slices.DeleteFunc(g.watchers, func(domain string) bool { return domain == c.partner.Domain })
		g.Released = len(g.watchers) == 0
	}
	return g.Requests == 1
}

func withItem(items []string, item string) []string {
	if slices.Contains(items, item) {
		return items
	}
	return append(items, item)
}

func (t *groupTable) countDialog(group string, n int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if n > 0 && group != "" && len(group) <= maxShownText || t.byID[group] != nil {
		g := t.get(group)
		g.Dialogs = max(g.Dialogs+n, 0)
	}
}

// takePlaces counts the users whom a primary's request brings into its group, unless they are too many.
func (c *crossing) takePlaces(rules *agreement.Rules) *agreement.Refusal {
	how, users := c.presence(), c.members()
	if how == 0 || c.procedure.Name == mc.NameAlertCancel || len(c.procedure.Group) > maxShownText {
		return nil
	}
	t := &c.border.groups
	t.mu.Lock()
	defer t.mu.Unlock()
	g := t.get(c.procedure.Group)
	places, total := g.places[c.partner.Domain], len(g.places[c.partner.Domain])
	for _, user := range users {
		if places[user] == 0 {
			total++
		}
	}
	if r := rules.CheckParticipants(total); r != nil {
		return r
	}
	if g.places == nil {
		g.places = map[string]map[string]presence{}
	}
	if places == nil {
		places = map[string]presence{}
		g.places[c.partner.Domain] = places
	}
	for _, user := range users {
		if places[user]&how == 0 {
			places[strings.Clone(user)] |= how
			c.placed = append(c.placed, user)
		}
	}
	return nil
}

// settlePlaces frees the places of users whom the answered request let go, or did not bring in.
func (c *crossing) settlePlaces(accepted bool) {
	switch {
	case c.procedure.Name == mc.NameAlertCancel && c.partner != nil && c.rules().MaxParticipants > 0 && c.sent:
		c.border.groups.free(c.procedure.Group, c.partner.Domain, alerted, c.members()...)
	case !accepted && len(c.placed) > 0:
		c.border.groups.free(c.procedure.Group, c.partner.Domain, c.presence(), c.placed...)
	}
}

func (t *groupTable) free(group, partner string, how presence, users ...string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	e := t.byID[group]
	if e == nil {
		return
	}
	places := e.Value.(*passing).places[partner]
	for _, user := range users {
		if rest := places[user] &^ how; rest == 0 {
			delete(places, user)
		} else {
			places[user] = rest
		}
	}
}

// presence returns how the request would bring its target into the group, or 0.
func (c *crossing) presence() presence {
	switch {
	case c.x.Request.Method == "INVITE" && c.procedure.Service == mc.Data:
		return inDataSession
	case c.x.Request.Method == "INVITE":
		return inCall
	case c.procedure.Name == mc.NameAlert:
		return alerted
	}
	return 0
}

// members returns the users whom a primary's request is for.
func (c *crossing) members() []string {
	if !c.info.Ext.Recipients {
		return []string{c.target()}
	}
	users := make([]string, len(c.body.List))
	for i, e := range c.body.List {
		users[i] = e.URI
	}
	return users
}
