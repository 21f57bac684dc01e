package scenario

import (
	"context"
	"fmt"
	"io"
	"math"
	"strings"
	"text/tabwriter"
	"time"
)

const (
	metresPerDegree = 111_195
	lap             = 2 * time.Minute // of a roaming radio
	roamInterval    = time.Second
)

// Stay plays the scenario's `stay` steps, tells w how to join in, and keeps the
// roaming radios moving until ctx ends. The ladder goes on only if every system
// is a running one and nobody roams: it is then the way to see what the radios get.
func (t *Testbed) Stay(ctx context.Context, w io.Writer) error {
	if err := t.play(ctx, t.scenario.Stay); err != nil {
		return err
	}
	if !t.onlyListens() {
		t.ladder.Stop()
	}
	t.printAccess(w)
	for start := time.Now(); pause(ctx, roamInterval) == nil; {
		t.roam(ctx, 2*math.Pi*float64(time.Since(start))/float64(lap))
		t.ladder.Flush()
	}
	return nil
}

func (t *Testbed) onlyListens() bool {
	for _, u := range t.users {
		if u.Roam != 0 {
			return false
		}
	}
	for _, s := range t.systems {
		if s.node != nil {
			return false
		}
	}
	return true
}

// roam moves each roaming radio along a circle about its first position.
func (t *Testbed) roam(ctx context.Context, angle float64) {
	for name, r := range t.radios {
		u := t.users[name]
		if u.Roam == 0 || u.At == nil {
			continue
		}
		north, east := math.Sincos(angle + float64(u.line)) // each starts elsewhere
		lat := max(-90, min(90, u.At.lat+north*u.Roam/metresPerDegree))
		lon := wrapLongitude(u.At.lon + east*u.Roam/metresPerDegree/math.Cos(u.At.lat*math.Pi/180))
		if err := r.Move(ctx, lat, lon); err != nil && ctx.Err() == nil {
			t.opts.Logger.Warn("a roaming radio could not report its position", "error", err)
		}
	}
}

func wrapLongitude(degrees float64) float64 { return math.Remainder(degrees, 360) }

func (t *Testbed) printAccess(w io.Writer) {
	var consoles, accounts, baresip strings.Builder
	for _, definition := range t.scenario.Systems {
		s := t.systems[definition.name()]
		if s.node == nil {
			continue
		}
		if url, token := t.Console(s.name()); url != "" {
			fmt.Fprintf(&consoles, "  %s\t%s\t%s\n", s.Domain, url, token)
		}
		server := strings.TrimPrefix(s.servers("udp")[0], "udp://")
		for _, u := range s.Users {
			if u.softphone() {
				fmt.Fprintf(&accounts, "  %s\t%s\t%s, UDP or TCP\n", u.id(), t.passwords[u.Name], server)
				fmt.Fprintf(&baresip, "  <%s>;auth_pass=%s;outbound=\"sip:%s\";regint=60;answermode=auto;audio_codecs=PCMU\n", u.id(), t.passwords[u.Name], server)
			}
		}
	}
	table := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0)
	if consoles.Len() > 0 {
		fmt.Fprintf(table, "\nConsoles\n  SYSTEM\tURL\tTOKEN\n%s", &consoles)
	}
	if accounts.Len() > 0 {
		fmt.Fprintf(table, "\nSoftphone accounts (for the commands, send the text \"help\" to sip:mcptt-pf@DOMAIN)\n  ADDRESS\tPASSWORD\tOUTBOUND PROXY\n%s", &accounts)
		fmt.Fprintf(table, "\nThe same for baresip's accounts file\n%s", &baresip)
	}
	fmt.Fprint(table, "\nRunning. Stop with Ctrl-C.\n")
	table.Flush()
}
