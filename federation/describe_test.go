package federation_test

import (
	"fmt"
	"math"
	"strings"

	. "github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/federation/criteria"
)

var requestName = map[Kind]string{Alert: "alert", Call: "call", Data: "data session"}

// describe adds an output to the transcript. Plain acknowledgements are left out.
func (w *world) describe(s *system, o Output) {
	if w.quiet {
		return
	}
	switch o := o.(type) {
	case GetUserlist:
		if o.Modify && !s.standard && !w.systems[short(o.System)].standard {
			w.arrow(s.name, short(o.System), "modify criteria request", o.Criteria, "by "+actor(o.By))
		} else {
			w.arrow(s.name, short(o.System), "get userlist ("+string(o.Kind)+")", o.Criteria)
		}
	case StopDetermining:
		w.arrow(s.name, short(o.System), "stop determining")
	case Report:
		var names []string
		for _, u := range o.Users {
			names = append(names, nameOf(u.ID))
		}
		w.arrow(s.name, short(o.System), string(o.Type), when(len(names) == 0, "nobody"), strings.Join(names, " "), when(o.Cause != "", "("+string(o.Cause)+")"),
			when(o.Waiting > 0, fmt.Sprintf("[%d waiting]", o.Waiting)), when(o.Unlocated > 0, fmt.Sprintf("[%d without position]", o.Unlocated)))
	case Notice:
		w.describeNotice(s, o)
	case Show:
		if !w.prompted || len(w.users[o.To].devices) > 1 {
			w.arrow(s.name, w.deviceName(o.To, o.Device), "alert "+when(!o.Raised, "cancel ")+"request")
		}
	case CheckAlert:
		for _, u := range o.Users {
			if !u.Shown {
				w.arrow(s.name, short(o.System), "alert check", "no device of "+nameOf(u.ID)+" has it")
			}
		}
	case Invite:
		w.arrow(s.name, nameOf(o.To), requestName[o.Communication.Kind]+" request", indicators(o.Communication), when(o.CalledAlias != "", "as "+nameOf(o.CalledAlias)))
	case Verify:
		w.printf("(a leg is verified)")
	case Dismiss:
		w.arrow(s.name, nameOf(o.To), requestName[o.Kind]+" leave request", plain(o.Why))
	case Return:
		c := o.Communication
		w.arrow(s.name, nameOf(c.Initiator.ID), "request return", nameOf(c.PreconfiguredGroup))
	case Ended:
		w.printf("(the %s ends)", requestName[o.Kind])
	case UrgencyChanged:
		w.printf("(the %s is now %s%s)", requestName[o.Communication.Kind], o.Communication.Urgency, when(o.Communication.Urgency == Normal, "normal"))
	case Missing:
		w.arrow(s.name, nameOf(o.To), "not acknowledged", when(len(o.Users) == 0, "nobody"), plain(strings.Join(o.Users, " ")))
	case ModifyResult:
		w.arrow(s.name, nameOf(o.To.ID), "alert modify result", when(o.To.Alias != "", "to "+actor(o.To)), o.Criteria, results(o.Results))
	case Roster:
		for _, to := range o.To {
			if w.rosters {
				w.arrow(s.name, nameOf(to.ID), requestName[o.Kind]+" participants", participants(o.Participants), leftOut(o.LeftOut))
			}
		}
	}
}

func (w *world) describeNotice(s *system, n Notice) {
	receipt := when(n.Receipt, "receipt for "+n.ClientID)
	if !n.Raised {
		w.arrow(s.name, w.deviceName(n.To, n.Device), "alert cancel request", when(n.CancelledBy != "", "by "+nameOf(n.CancelledBy)), when(n.EmergencyEnded, "emergency ended"), receipt)
		return
	}
	a := n.Alert
	var details string
	if a.AdditionalInfo != "" {
		details = fmt.Sprintf("%s from %s of %s %s: %s", a.Service, actor(a.Initiator), a.Org, place(a.Location), a.AdditionalInfo)
	}
	w.arrow(s.name, w.deviceName(n.To, n.Device), "alert request", details, receipt)
}

func when(condition bool, text string) string {
	if condition {
		return text
	}
	return ""
}

var shortNames = strings.NewReplacer("sip:", "", "@north.example", "", "@south.example", "", "@west.example", "", ".example", "")

func plain(text string) string { return shortNames.Replace(text) }

func actor(a Actor) string { return nameOf(a.ID) + when(a.Alias != "", " as "+a.Alias) }

func place(p *criteria.Point) string {
	if p == nil {
		return ""
	}
	return fmt.Sprintf("at %v m", math.Round(tunnel.Distance(*p)))
}

func words(parts ...string) string {
	return strings.Join(strings.Fields(strings.Join(parts, " ")), " ")
}

func indicators(c *Communication) string {
	return words(when(c.Initiator.Alias != "", "from "+actor(c.Initiator)), string(c.Urgency), when(c.Broadcast, "broadcast"),
		when(c.Encrypted, "encrypted"), when(c.Opaque != nil, "key="+string(c.Opaque)),
		when(c.Priority != 1, fmt.Sprint("priority=", c.Priority)), place(c.Location))
}

// results names the partners that did not simply agree.
func results(rows []Result) string {
	var parts []string
	for _, r := range rows {
		parts = append(parts, when(r.Outcome != OK, "["+words(short(r.Domain), string(r.Outcome), when(r.Warning != 0, fmt.Sprint(r.Warning)))+"]"))
	}
	return words(parts...)
}

func leftOut(rows []LeftOut) string {
	var parts []string
	for _, r := range rows {
		parts = append(parts, fmt.Sprintf("[%d of %s: %s]", r.Users, short(r.Domain), r.Cause))
	}
	return words(parts...)
}

func verdict(r Reply) string {
	status := fmt.Sprint(r.Status)
	if r.Status == 200 {
		status = "ok"
	}
	return words(status, when(r.Warning != 0, fmt.Sprint(r.Warning)), plain(r.Text), results(r.Results),
		leftOut(r.LeftOut), when(r.Denied != Normal, "["+string(r.Denied)+"=false]"))
}

func participants(list []Participant) string {
	var parts []string
	for _, p := range list {
		parts = append(parts, words(actor(Actor{ID: p.ID, Alias: p.Alias}), when(p.State != Joined && p.State != Alerted, string(p.State)),
			when(p.Reason != ByCriteria, "("+string(p.Reason)+")")))
	}
	return strings.Join(parts, ", ")
}

// who prints the group as its primary and its partners see it.
func (w *world) who() {
	g := w.lookUp(w.group)
	summary := g.Summary()
	if !g.Exists() {
		w.printf("no group")
	}
	for _, kind := range allKinds {
		if list := g.Participants(kind); list != nil {
			var urgency Urgency
			if c := g.Communication(kind); c != nil {
				urgency = c.Urgency
			}
			w.printf("%s: %s", words(string(urgency), when(kind == Alert && summary.Alert == nil, "cancelled"), requestName[kind]), participants(list))
		}
	}
	if text := results(summary.Results); text != "" {
		w.printf("partners: %s", text)
	}
	if text := leftOut(summary.LeftOut); text != "" {
		w.printf("left out: %s", text)
	}
	for _, name := range systemNames {
		if e := w.systems[name].entities[Key{Group: w.group, Watch: true}]; e != nil {
			watch := e.rules.(*Watch).Summary()
			w.printf("%s watches: %s", name, words(when(len(watch.Users) == 0, "nobody"), plain(strings.Join(watch.Users, " ")),
				when(watch.Waiting > 0, fmt.Sprintf("[%d waiting]", watch.Waiting))))
		}
	}
}
