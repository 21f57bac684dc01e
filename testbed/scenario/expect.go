package scenario

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/radio"
)

// lookInterval is how often the radios are looked at. An expectation spans many of
// them, and must hold for all at one time.
const lookInterval = 5 * time.Millisecond

// finding compares one thing that the radios show with what is expected.
type finding struct{ what, got, want string }

// expect waits until every part of an expectation holds, and then sees that it
// goes on holding for s.For.
func (t *Testbed) expect(ctx context.Context, s *step) error {
	for differences(t.findings(s)) != nil {
		if err := pause(ctx, lookInterval); err != nil {
			return errors.Join(fmt.Errorf("expecting %s: %w", s.subject, err), differences(t.findings(s)))
		}
	}
	for until := time.Now().Add(s.For); time.Now().Before(until); {
		if err := errors.Join(pause(ctx, lookInterval), differences(t.findings(s))); err != nil {
			return fmt.Errorf("expecting %s: it held, but not for %v\n%w", s.subject, s.For, err)
		}
	}
	for _, f := range t.findings(s) {
		t.passed("%s: %s", f.what, f.want)
	}
	return nil
}

func differences(findings []finding) error {
	var all []error
	for _, f := range findings {
		if f.got != f.want {
			all = append(all, fmt.Errorf("  %s: %s; expected %s", f.what, f.got, f.want))
		}
	}
	return errors.Join(all...)
}

func (t *Testbed) findings(s *step) []finding {
	id := t.Group(s.subject)
	var all []finding
	for _, set := range []struct {
		what string
		want words
		has  func(*radio.Radio) bool
	}{
		{"alerted", s.Alerted, func(r *radio.Radio) bool { return r.Alert(id).Active }},
		{"in the call", s.InCall, func(r *radio.Radio) bool { return r.InSession(mc.PTT, id) }},
		{"in the data session", s.InData, func(r *radio.Radio) bool { return r.InSession(mc.Data, id) }},
	} {
		if set.want == nil {
			continue
		}
		var got []string
		for name, r := range t.radios {
			if set.has(r) {
				got = append(got, name)
			}
		}
		all = append(all, finding{set.what, t.list(got), t.list(set.want)})
	}
	for _, name := range s.Of {
		all = append(all, t.shown(s, name)...)
	}
	return all
}

// shown compares what one user's radio shows.
func (t *Testbed) shown(s *step, name string) (all []finding) {
	r := t.radios[name]
	if r == nil {
		return []finding{{name + "'s radio", "off", "on"}}
	}
	state := func(in string) (state radio.SessionState) {
		if session, err := t.session(r, s.subject, in); err == nil {
			state = session.State()
		}
		return state
	}
	compare := func(what string, got []string, want words) {
		if want != nil {
			all = append(all, finding{name + what, t.list(got), t.list(want)})
		}
	}
	alert, session := r.Alert(t.Group(s.subject)), state(s.In)
	if s.In != "" || session.Notifications > 0 {
		compare("'s participant information", session.Connected(), s.Participants)
	} else {
		compare("'s participants list", alert.Participants, s.Participants)
	}
	if s.Unacknowledged != nil && alert.Lists == 0 {
		all = append(all, finding{name + "'s participants list", "never came", "one"})
	}
	compare("'s list of the unacknowledged", alert.Unacknowledged, s.Unacknowledged)
	compare(" is told of missing acknowledgements", session.Missing, s.Missing)
	compare("'s message was delivered to", state("data").Delivered[t.lastSent[name]], s.Delivered)
	if s.Heard != "" {
		heard := "nobody"
		if state("call").Heard[t.id(s.Heard)] > 0 {
			heard = s.Heard
		}
		all = append(all, finding{name + " heard", heard, s.Heard})
	}
	if s.Received != "" {
		last := "nothing"
		if messages := state("data").Messages; len(messages) > 0 {
			last = fmt.Sprintf("%q", messages[len(messages)-1].Text)
		}
		all = append(all, finding{name + " received", last, fmt.Sprintf("%q", s.Received)})
	}
	return all
}

// list returns users, given by name or MC ID, in one readable order.
func (t *Testbed) list(users []string) string {
	var names []string
	for _, u := range users {
		name, _, _ := strings.Cut(strings.TrimPrefix(u, "sip:"), "@")
		if t.id(name) != t.id(u) {
			name = strings.TrimPrefix(u, "sip:")
		}
		names = append(names, name)
	}
	if slices.Sort(names); len(names) == 0 {
		return "nobody"
	}
	return strings.Join(names, ", ")
}
