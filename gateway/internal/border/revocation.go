package border

import (
	"strings"

	"github.com/mcfed/mcfed/gateway/internal/border/trust"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/sip"
)

// checkRevoked follows a change of the partner's revocation list. A call is ended
// unless the partner still has it under a good certificate: its media would otherwise flow on to
// whoever holds the revoked one. A partner that cannot be reached at all keeps its calls.
func (d *dialog) checkRevoked(t *owner.Turn) {
	if d.partner == nil || !d.confirmed || !d.Ended.IsZero() || d.Event != "" {
		return
	}
	s := d.border.settings.Load()
	d.dirty = true // the request takes a sequence number
	d.sendOwn(t, s, outbound, d.ownRequest(s, outbound, "OPTIONS"), func(t *owner.Turn, res *sip.Message) {
		if strings.Contains(res.Local, trust.ErrRevoked.Error()) {
			d.end(t, "the partner's certificate is revoked")
		} else if res.Status == 481 {
			d.end(t, "a peer no longer knows the call")
		}
	})
}

// checkRevokedSince does the same for a dialog that was still ringing when the list changed.
func (d *dialog) checkRevokedSince(opened *partner) {
	if now := d.current(d.border.settings.Load()); now != opened && !now.Revoked.Equal(opened.Revoked) {
		d.post(d.checkRevoked)
	}
}
