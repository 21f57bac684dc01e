package e2e

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/radio"
)

// getsThrough repeats a text until it arrives, since one sent while a connection is down is lost.
func (b *bed) getsThrough(text string, from, to *radio.Session) {
	b.t.Helper()
	for arrived := false; !arrived; {
		b.ok(b.ctx.Err())
		ctx, cancel := context.WithTimeout(b.ctx, 250*time.Millisecond)
		_, _ = from.SendData(ctx, text)
		_, err := to.Wait(ctx, func(s radio.SessionState) bool {
			return slices.ContainsFunc(s.Messages, func(m radio.ShortData) bool { return m.Text == text })
		})
		cancel()
		arrived = err == nil
	}
}

func TestADataSessionOutlivesARestartOfEitherBorder(t *testing.T) {
	for _, system := range []string{"north", "south"} {
		t.Run(system, func(t *testing.T) {
			// Only once the participant information has them are the legs stored. One that is not gets a new invitation.
			b := start(t, `
  - {data: ana, group: g, criteria: "tunnel, role:medic"}
  - {subscribe: ana, group: g}
  - {expect: g, in_data: [ana, ben, carl, fay], of: ana, participants: [ana, ben, carl, fay]}
  - {send: ana, group: g, text: before}
  - {expect: g, of: [carl], received: before}
  - restart: `+system)
			ana, carl := b.Radio("ana").Session(mc.Data, b.Group("g")), b.Radio("carl").Session(mc.Data, b.Group("g"))
			b.getsThrough("there", ana, carl)
			b.getsThrough("back", carl, ana)
		})
	}
}
