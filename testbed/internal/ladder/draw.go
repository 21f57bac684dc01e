package ladder

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/mcfed/mcfed/sip/mc"
)

const (
	gap         = 12 // characters from one rail to the next
	timeWidth   = 7
	detailWidth = 44
)

func (l *Ladder) print(line string) { fmt.Fprintln(l.w, strings.TrimRight(line, " ")) }

func (l *Ladder) rail(system string) int { return (slices.Index(l.systems, system)+1)*gap - 1 }

func (l *Ladder) draw(r *row) {
	if r.from.system == "" {
		l.print(strings.Repeat(" ", timeWidth+1) + printable(r.text))
		return
	}
	if r.final != nil && (r.final.Status == 401 || r.final.Status == 407) {
		return // it is sent again with credentials
	}
	if l.start.IsZero() {
		l.start = r.at
		header := fmt.Sprintf("%*s   ", timeWidth, "ms")
		for _, s := range l.systems {
			header += fmt.Sprintf("%*.*s", gap, gap-1, s)
		}
		l.print(header)
	}
	l.print(fmt.Sprintf("%*.1f %s  %s", timeWidth, r.at.Sub(l.start).Seconds()*1000, l.arrow(r), printable(l.label(r))))
}

func (l *Ladder) arrow(r *row) string {
	line := []rune(strings.Repeat(strings.Repeat(" ", gap-1)+"│", len(l.systems)))
	from, to := l.rail(r.from.system), l.rail(r.to.system)
	left, right, rightwards := min(from, to)+1, max(from, to)-1, from < to
	if user := r.from.user + r.to.user; user != "" {
		name := []rune(cut(user, gap-6))
		left, right, rightwards = from-3, from-1, r.from.user != ""
		copy(line[left-1-len(name):], name)
	}
	stroke := '─'
	if r.message == nil {
		stroke = '┄'
	}
	for i := left; i <= right; i++ {
		line[i] = stroke
	}
	if rightwards {
		line[right] = '>'
	} else {
		line[left] = '<'
	}
	return string(line)
}

func (l *Ladder) label(r *row) string {
	m := r.message
	if m == nil {
		return r.text
	}
	body, err := mc.Parse(m)
	if err != nil {
		return fmt.Sprintf("unreadable %s: %v", m.Method, err)
	}
	if !m.IsRequest() {
		return "183 request return"
	}
	status := "   "
	if r.final != nil {
		status = fmt.Sprint(r.final.Status)
	}
	p := mc.Classify(m, body)
	label := status + " " + p.Name
	if detail := l.detail(r, p, body); detail != "" {
		label += ": " + cut(detail, detailWidth)
	}
	if r.final != nil {
		for _, w := range mc.Warnings(r.final) {
			label += fmt.Sprintf(" (%s)", strings.TrimPrefix(fmt.Sprint(w.Wire, " ", w.Text), "0 "))
		}
	}
	return label
}

// detail returns what a reader most wants to know of a request besides its name.
func (l *Ladder) detail(r *row, p mc.Procedure, b *mc.Body) string {
	info, callID := b.Info, r.message.CallID()
	switch {
	case p.Name == mc.NameLocationReport:
		return fmt.Sprintf("%.4f %.4f", b.Position().Lat, b.Position().Lon)
	case b.HasList:
		return entries(b.List)
	case info == nil:
		return l.invitees[callID]
	case info.Participants != nil:
		return names(info.Participants)
	case len(info.Missing) > 0:
		return names(info.Missing)
	case b.Conference != nil:
		return participants(b.Conference)
	case r.to.user != "":
		return ""
	case r.from.user == "" && info.RequestURI != p.Group:
		l.invitees[callID] = "for " + name(info.RequestURI)
		return l.invitees[callID]
	}
	return info.Criteria
}

func entries(list []mc.Entry) string {
	var all []string
	for _, e := range list {
		text := map[string]string{"INVITE": "+", "BYE": "-"}[e.Method] + name(e.URI)
		if e.StayIn == mc.True {
			text += " (stay-in)"
		}
		if e.ManuallyRemove == mc.True {
			text += " (manually remove)"
		}
		all = append(all, text)
	}
	return names(all)
}

func participants(c *mc.Conference) string {
	var all []string
	for _, u := range c.Users {
		if u.Status == mc.Connected {
			all = append(all, u.ID)
		}
	}
	return names(all)
}

func names(ids []string) string {
	if len(ids) == 0 {
		return "nobody"
	}
	short := make([]string, len(ids))
	for i, id := range ids {
		short[i] = name(id)
	}
	return strings.Join(short, ", ")
}

func name(id string) string {
	user, _, _ := strings.Cut(strings.TrimPrefix(id, "sip:"), "@")
	return user
}

func cut(s string, width int) string {
	if r := []rune(s); len(r) > width {
		return string(r[:width-1]) + "…"
	}
	return s
}

// printable keeps users' text from steering the terminal.
func printable(s string) string {
	return strings.Map(func(c rune) rune {
		if !unicode.IsPrint(c) {
			return ' '
		}
		return c
	}, strings.TrimRight(s, "\n"))
}
