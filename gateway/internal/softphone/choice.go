package softphone

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/sip/mc"
)

// target is an alert, a call or a data session that a command can act on.
type target struct {
	kind    federation.Kind
	group   string
	service mc.Service
	// initiator is known for an alert; the rest for a call or data session.
	initiator        string
	callID, identity string
}

var nouns = map[federation.Kind]string{federation.Alert: "alert", federation.Call: "call", federation.Data: "data session"}

// String returns words such as "alert #1a2b".
func (t target) String() string { return nouns[t.kind] + " " + tag(t.group) }

func (m *memory) targets() []target {
	var all []target
	for _, a := range m.Alerts {
		all = append(all, target{kind: federation.Alert, group: a.Group, service: a.Service, initiator: a.Initiator})
	}
	for _, c := range m.Calls {
		all = append(all, target{kind: federation.Call, group: c.Group, service: mc.PTT, callID: c.ID, identity: c.Identity})
	}
	for _, s := range m.Sessions {
		all = append(all, target{kind: federation.Data, group: s.Group, service: mc.Data, callID: s.Dialog.CallID, identity: s.Dialog.Target})
	}
	return all
}

// choose returns what a command means: the group with the tag, or else the only one, or else the
// user's own alert. It never guesses between others. Within a group, the earlier of the kinds wins.
func (u *account) choose(wanted string, kinds ...federation.Kind) (target, error) {
	var found []target
	var words []string
	for _, kind := range kinds {
		words = append(words, nouns[kind])
		for _, t := range u.targets() {
			if t.kind == kind && (wanted == "" || tag(t.group) == wanted) &&
				!slices.ContainsFunc(found, func(other target) bool { return other.group == t.group }) {
				found = append(found, t)
			}
		}
	}
	if own := slices.DeleteFunc(slices.Clone(found), func(t target) bool { return t.initiator != u.user }); len(own) == 1 {
		return own[0], nil
	}
	switch len(found) {
	case 0:
		return target{}, fmt.Errorf("you are in no %s", strings.TrimSpace(strings.Join(words, " or ")+" "+wanted))
	case 1:
		return found[0], nil
	}
	return target{}, fmt.Errorf("say which, by its tag after the command:\n%s", u.describe(found))
}

func (u *account) describe(targets []target) string {
	var lines []string
	for _, t := range targets {
		switch t.initiator {
		case "":
			lines = append(lines, t.String())
		case u.user:
			lines = append(lines, t.String()+", yours")
		default:
			lines = append(lines, t.String()+" from "+name(t.initiator))
		}
	}
	return strings.Join(lines, "\n")
}
