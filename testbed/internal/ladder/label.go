package ladder

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mcfed/mcfed/sip/floor"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/sip/sds"
	"github.com/mcfed/mcfed/testbed/radio"
)

const detailWidth = 44

// label returns a SIP message's method and status, and what it means.
func (l *Ladder) label(r *row) (wire, text string) {
	m := r.message
	status := "…"
	if r.final != nil {
		status = fmt.Sprint(r.final.Status)
	}
	if wire = fmt.Sprintf("%-9s %s", m.Method, status); !m.IsRequest() {
		return fmt.Sprintf("%-9s %d", "(early)", m.Status), "request return"
	}
	body, err := mc.Parse(m)
	if err != nil {
		return wire, "unreadable: " + err.Error()
	}
	p := mc.Classify(m, body)
	if text = p.Name + l.addressee(r, p, body.Info); m.Method == "INVITE" && body.Info != nil && body.Info.InEmergency() {
		text += " (emergency)"
	}
	if detail := detail(r, p, body); detail != "" {
		text += ": " + cut(detail, detailWidth)
	}
	return wire, text
}

// warnings returns those in a request's final response.
func warnings(r *row) (all []string) {
	if r.final != nil {
		for _, w := range mc.Warnings(r.final) {
			all = append(all, "warning: "+strings.TrimPrefix(fmt.Sprint(w.Wire, " ", w.Text), "0 "))
		}
	}
	return all
}

// addressee says which user a request between systems is for. Later requests of a
// dialog do not name the user.
func (l *Ladder) addressee(r *row, p mc.Procedure, info *mc.Info) string {
	callID := r.message.CallID()
	if r.from.user+r.to.user != "" {
		return ""
	}
	if info != nil && info.RequestURI != "" && info.RequestURI != p.Group && !info.Ext.Recipients {
		l.invitees[callID] = invitee{name(info.RequestURI), r.to.system}
	}
	switch i := l.invitees[callID]; i.system {
	case r.to.system:
		return " for " + i.name
	case r.from.system:
		return " from " + i.name
	}
	return ""
}

// detail returns what a reader most wants to know of a request besides its name.
func detail(r *row, p mc.Procedure, b *mc.Body) string {
	info := b.Info
	switch {
	case p.Name == mc.NameLocationReport && b.Position() != nil:
		return fmt.Sprintf("%.4f %.4f", b.Position().Lat, b.Position().Lon)
	case strings.HasPrefix(r.message.Headers.Get("Subscription-State"), "terminated"):
		return "the last"
	case b.HasList:
		return entries(b.List)
	case b.Conference != nil:
		return participants(b.Conference)
	case info == nil:
		return ""
	case len(info.Unacknowledged) > 0:
		return names(info.Participants) + "; unanswered: " + names(info.Unacknowledged)
	case info.Participants != nil:
		return names(info.Participants)
	case len(info.Missing) > 0:
		return names(info.Missing)
	case r.from.user != "" && info.AlertGroup == mc.True:
		return "on the alert's group"
	case r.to.user != "" && p.Name == mc.NameAlert && info.AdditionalInfo != "":
		return `"` + info.AdditionalInfo + `"`
	case r.to.user != "" || r.from.user == "" && info.RequestURI != p.Group:
		return ""
	}
	return info.Criteria
}

func entries(list []mc.Entry) string {
	var all []string
	for _, e := range list {
		text := map[string]string{"INVITE": "add ", "BYE": "remove "}[e.Method] + name(e.URI)
		if e.StayIn == mc.True {
			text += " (stay-in)"
		}
		if e.ManuallyRemove == mc.True {
			text += " (manually)"
		}
		all = append(all, text)
	}
	return joined(all)
}

// participants names who is connected or, in a partial document, what has changed.
func participants(c *mc.Conference) string {
	var all []string
	for _, u := range c.Users {
		switch {
		case c.Partial && u.Deleted:
			all = append(all, name(u.ID)+" gone")
		case c.Partial:
			all = append(all, name(u.ID)+" "+u.Status)
		case u.Status == mc.Connected:
			all = append(all, name(u.ID))
		}
	}
	slices.Sort(all)
	return joined(all)
}

// mediaLabel returns the protocol and the meaning of what a radio's media tap saw,
// or nothing for what would only lengthen the ladder.
func mediaLabel(sent bool, what any) (wire, text string) {
	switch m := what.(type) {
	case radio.Burst:
		return "RTP", fmt.Sprintf("voice: %d frames", m.Frames)
	case floor.Message:
		switch m.Type {
		case floor.Ack, floor.Idle:
			return "", ""
		case floor.Taken:
			return "RTCP", m.Type.String() + " by " + name(m.Talker)
		case floor.Deny, floor.Revoke:
			return "RTCP", strings.TrimSpace(fmt.Sprintf("%s: cause %d %s", m.Type, m.Cause, m.Phrase))
		}
		return "RTCP", m.Type.String()
	case *sds.Message:
		if m.Outcome == 0 {
			return "MSRP", `short data: "` + cut(m.Text(), detailWidth) + `"`
		}
		if !sent && m.Outcome == sds.Delivered {
			return "MSRP", "delivered to " + name(m.Sender)
		}
	}
	return "", ""
}

func names(ids []string) string {
	short := make([]string, len(ids))
	for i, id := range ids {
		short[i] = name(id)
	}
	slices.Sort(short)
	return joined(short)
}

func joined(items []string) string {
	if len(items) == 0 {
		return "nobody"
	}
	return strings.Join(items, ", ")
}

func name(id string) string {
	user, _, _ := strings.Cut(strings.TrimPrefix(id, "sip:"), "@")
	return user
}
