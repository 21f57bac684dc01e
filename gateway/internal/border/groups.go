package border

import (
	"container/list"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/border/screen"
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

// groupTable remembers the most recent groups, for the API and the console. It forgets
// the oldest when it is full, so no decision may depend on it.
type groupTable struct {
	mu     sync.Mutex
	byID   map[string]*list.Element
	recent list.List // of *passing
}

type passing struct {
	PassingGroup
	watchers []string
}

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
	g := &passing{PassingGroup: PassingGroup{ID: id}}
	t.byID[id] = t.recent.PushFront(g)
	return g
}

// see notes a request that was accepted, and reports whether it is the group's first.
func (t *groupTable) see(c *crossing) (first bool) {
	if c.Procedure.Group == "" || len(c.Procedure.Group) > maxShownText {
		return false
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	g := t.get(c.Procedure.Group)
	if g.Requests++; g.Requests == 1 {
		g.First, g.Primary = c.began, c.SystemOf(g.ID)
	}
	g.Last, g.Procedure = c.began, c.Procedure.Name
	g.Emergency = g.Emergency || c.Procedure.Emergency
	g.Partners = withItem(g.Partners, c.partner.Domain)
	if c.Dialog == nil && c.x.Request.Method != "SUBSCRIBE" && !screen.IsWatchReport(c.Info.Type) && c.Info.Type != mc.StopDetermining {
		g.Services = withItem(g.Services, string(c.Service()))
	}
	if text := c.Info.Criteria; text != "" && text != g.Criteria && !screen.IsWatchReport(c.Info.Type) {
		g.Criteria = strings.Clone(strings.ToValidUTF8(text[:min(len(text), maxShownText)], ""))
	}
	switch c.Info.Type {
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
