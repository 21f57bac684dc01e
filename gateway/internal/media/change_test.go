package media

import (
	"bytes"
	"net/netip"
	"testing"
)

func TestMediaMovesOnlyWhenAChangeIsCommitted(t *testing.T) {
	for _, bind := range []netip.Addr{loopback, netip.MustParseAddr("127.0.0.2")} {
		r := newRig(t)
		c, ana, ben := r.twoInACall(Spec{})
		ana.press()
		before, moved, p := c.State(), r.talker("ben", pcmu), party("ben")
		p.Bind = bind
		_, change, err := c.Propose(p, moved.local.Bytes())
		r.ok(err)
		stored := c.State()
		ana.say("while the request is stored")
		ben.hears("while the request is stored")
		change.Abort()
		change.Commit()
		ana.say("after the refusal")
		ben.hears("after the refusal")
		if bytes.Equal(stored, before) || r.ports.InUse() != 3 {
			t.Errorf("%d ports are in use, and the change was stored as %s", r.ports.InUse(), stored)
		}

		_, change, err = c.Propose(p, moved.local.Bytes())
		r.ok(err)
		change.Commit()
		ana.say("after the move")
		moved.hears("after the move")
	}
}
