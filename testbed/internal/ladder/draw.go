package ladder

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
)

const (
	gap       = 11 // characters from one rail to the next
	timeWidth = 5
	wireWidth = 13 // "SUBSCRIBE 200"
)

// Legend explains the drawing.
var Legend = []string{
	"Each system is a rail │ with its users on the left. Every line is traffic seen on a socket:",
	"──> a SIP request, with its final status    ┄┄> floor control, voice or short data    ✓ a check",
}

func (l *Ladder) print(line string) { fmt.Fprintln(l.w, strings.TrimRight(line, " ")) }

func (l *Ladder) rail(system string) int { return (slices.Index(l.systems, system)+1)*gap - 1 }

func (l *Ladder) draw(r *row) {
	if r.from.system == "" {
		l.print("   " + printable(r.text))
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
	wire, text := r.wire, r.text
	if r.message != nil {
		wire, text = l.label(r)
	}
	l.print(fmt.Sprintf("%*d %s  %-*s  %s", timeWidth, r.at.Sub(l.start).Milliseconds(), l.arrow(r), wireWidth, printable(wire), printable(text)))
	for _, w := range warnings(r) {
		l.print(fmt.Sprintf("%*s %s    %s", timeWidth, "", l.rails(), printable(w)))
	}
}

func (l *Ladder) rails() string {
	return strings.Repeat(strings.Repeat(" ", gap-1)+"│", len(l.systems))
}

func (l *Ladder) arrow(r *row) string {
	line := []rune(l.rails())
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
