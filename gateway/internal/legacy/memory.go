package legacy

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/mcfed/mcfed/sip/mc"
)

const (
	// maxGroups bounds the groups that are remembered for a user.
	maxGroups = 32
	// longestMemory is how long a group without an alert is remembered. A second radio of the user
	// may be owed the cancel for that long, and must get it under the same name.
	longestMemory = 30 * 24 * time.Hour
)

// knownGroup is an ad hoc group that a user's radios have met.
type knownGroup struct {
	ID string `json:"id"`
	// ShownAs is the group ID that the radios know it by: that of a label, or else ID.
	ShownAs string `json:"shown_as"`
	// AlertBy is the initiator of its alert, for as long as that holds for the user.
	AlertBy      string     `json:"alert_by,omitempty"`
	AlertService mc.Service `json:"alert_service,omitempty"`
	// Running has the services whose call or data session may still be going on. A user who has
	// left one is not told of its end, so only an attempt to join finds that out.
	Running []mc.Service `json:"running,omitempty"`
	// Heard is when there was last news of it, in Unix seconds.
	Heard int64 `json:"heard"`
}

// isCalled reports whether a radio means g by a group ID.
func (g knownGroup) isCalled(name string) bool {
	return strings.EqualFold(g.ShownAs, name) || g.ID == name
}

func (g knownGroup) runs(s mc.Service) bool { return slices.Contains(g.Running, s) }

// knownGroups has the group of the latest news first.
type knownGroups []knownGroup

// where returns the groups that pass a test.
func (all knownGroups) where(test func(knownGroup) bool) knownGroups {
	return slices.DeleteFunc(slices.Clone(all), func(g knownGroup) bool { return !test(g) })
}

func (all knownGroups) index(id string) int {
	return slices.IndexFunc(all, func(g knownGroup) bool { return g.ID == id })
}

// news is what has been learnt of one group. The zero value changes nothing.
type news struct {
	Group string
	// ShownAs names a group that is not known yet. With Rename it names a known one too.
	ShownAs string
	Rename  bool
	// Alert says whether the alert of AlertBy now holds, and Running whether a communication is going on.
	Alert, Running mc.Flag
	AlertBy        string
	Service        mc.Service
	// Pressed says that the user is about to raise this alert. If they have one under that name already, it stands instead.
	Pressed bool
	// Press, if not zero, replaces what is remembered of the button in one call.
	Press pressInCall
}

// alertOf returns the alert that an initiator has under a name.
func (all knownGroups) alertOf(initiator, name string) (knownGroup, bool) {
	found := all.where(func(g knownGroup) bool { return g.AlertBy == initiator && strings.EqualFold(g.ShownAs, name) })
	if len(found) == 0 {
		return knownGroup{}, false
	}
	return found[0], true
}

// learn applies news, and reports whether there is anything to store.
func (all *knownGroups) learn(n news, now time.Time) bool {
	if _, stands := all.alertOf(n.AlertBy, n.ShownAs); n.Pressed && stands {
		return false
	}
	g := knownGroup{ID: n.Group, ShownAs: cmp.Or(n.ShownAs, n.Group)}
	switch i := all.index(n.Group); {
	case i < 0 && n.Alert != mc.True && n.Running != mc.True, n.Alert == mc.Absent && n.Running == mc.Absent && !n.Rename:
		return false
	case i >= 0:
		g = (*all)[i]
		*all = slices.Delete(*all, i, i+1)
	}
	if n.Rename {
		g.ShownAs = n.ShownAs
	}
	switch n.Alert {
	case mc.True:
		g.AlertBy, g.AlertService = n.AlertBy, n.Service
	case mc.False:
		g.AlertBy, g.AlertService = "", ""
	}
	if n.Running != mc.Absent {
		g.Running = slices.DeleteFunc(g.Running, func(s mc.Service) bool { return s == n.Service })
	}
	if n.Running == mc.True {
		g.Running = append(g.Running, n.Service)
	}
	g.Heard = now.Unix()
	*all = slices.Insert(*all, 0, g)
	return true
}

// trim forgets what is too old and, past the limit, the oldest group: one without an alert if
// there is any, and last of all one with the user's own.
func (all *knownGroups) trim(user string, now time.Time) {
	*all = all.where(func(g knownGroup) bool { return g.AlertBy != "" || now.Sub(time.Unix(g.Heard, 0)) < longestMemory })
	for _, mayGo := range []func(alertBy string) bool{
		func(by string) bool { return by == "" }, func(by string) bool { return by != user }, func(string) bool { return true },
	} {
		for i := len(*all) - 1; i > 0 && len(*all) > maxGroups; i-- {
			if mayGo((*all)[i].AlertBy) {
				*all = slices.Delete(*all, i, i+1)
			}
		}
	}
}
