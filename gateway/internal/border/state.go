package border

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/mcfed/mcfed/federation/agreement"
	"github.com/mcfed/mcfed/gateway/internal/border/screen"
	"github.com/mcfed/mcfed/gateway/internal/leg"
	"github.com/mcfed/mcfed/sip"
)

// dialogState is all that must survive a restart of the two dialogs that make
// one call or subscription across the border. The zero value is no dialog.
type dialogState struct {
	Partner string `json:"partner"`
	screen.Dialog
	// Legs is indexed by the direction of the requests that the border sends on
	// each: the inside leg, then the outside one.
	Legs [2]dialogLeg `json:"legs"`
	// Event is set if the dialog is a subscription.
	Event string `json:"event,omitempty"`

	// Interval is the session interval (RFC 4028) or the subscription's duration, or 0.
	Interval time.Duration `json:"interval,omitempty"`
	// Refresher is the leg whose peer refreshes the session.
	Refresher agreement.Direction `json:"refresher,omitempty"`

	// Accepted is when the first INVITE had its 2xx, in Unix seconds. It is 0 if the ACK has to carry an answer.
	Accepted int64 `json:"accepted,omitempty"`

	Ended  time.Time `json:"ended,omitzero"`
	Reason string    `json:"reason,omitempty"` // of a BYE that is still owed

	Media json.RawMessage `json:"media,omitempty"`
	// Direct says that the media is not anchored.
	Direct bool `json:"direct,omitempty"`
}

// dialogLeg is the border's dialog with one side.
type dialogLeg struct {
	sip.Dialog
	// Offset is added to the CSeq of each request that is relayed onto the leg.
	// As numbers are derived and not counted, relaying changes nothing that has
	// to be stored, and calls go on while the store is away.
	Offset uint32 `json:"offset,omitempty"`
	// Owed says that the dialog has ended and this peer has not answered a BYE.
	Owed bool `json:"owed,omitempty"`
	// Stale says that this peer has not accepted the offer or the Contact that follows a restart or a takeover.
	Stale bool `json:"stale,omitempty"`

	stored               uint32 // LocalCSeq as last stored
	restored             bool   // LocalCSeq may be up to cseqSlack too low
	leg.Upkeep           `json:"-"`
	leaving, reanchoring bool // a BYE, or a request that tells of new addresses, has no final response
	// The CSeq numbers of the last relayed INVITE, as received and as sent.
	inviteFrom, inviteTo uint32
	unacked              bool        // its 2xx awaits the ACK
	recheck              *time.Timer // asks again whether the peer of a resumed call still has it
}

// cseqSlack is how far LocalCSeq may run ahead of its stored value.
const cseqSlack = 1000

// relayed returns the request that stands on this leg for one with the given CSeq.
func (l *dialogLeg) relayed(method string, cseq uint32) *sip.Message {
	l.LocalCSeq, l.restored = cseq+l.Offset-1, false
	req := l.Request(method)
	if method == "INVITE" {
		l.Inviting, l.inviteFrom, l.inviteTo = true, cseq, l.LocalCSeq
	}
	return req
}

// translate returns the number on this leg of the INVITE that an ACK or a PRACK refers to.
func (l *dialogLeg) translate(cseq uint32) uint32 {
	if l.inviteTo != 0 && cseq == l.inviteFrom {
		return l.inviteTo
	}
	return cseq + l.Offset
}

// own returns a request of the border's own, and moves later relayed ones past it.
func (l *dialogLeg) own(method string) *sip.Message {
	if l.restored {
		l.LocalCSeq, l.Offset, l.restored = l.LocalCSeq+cseqSlack, l.Offset+cseqSlack, false
	}
	l.Offset += 2 // one for this request, and one since the peer's first may be numbered 0
	return l.Request(method)
}

func (l *dialogLeg) runsAhead() bool { return l.LocalCSeq-l.stored >= cseqSlack/2 }

// Snapshot returns the record of the dialog.
func (d *dialog) Snapshot() ([]byte, error) {
	if err := d.saveMedia(); err != nil {
		return nil, err
	}
	for i := range d.Legs {
		d.Legs[i].stored = d.Legs[i].LocalCSeq
	}
	data, err := json.Marshal(&d.dialogState)
	d.Media = nil // the anchor has it
	return data, err
}

// Restore reads a record. No turn of a dialog is undone, so one that is running has nothing to take from it.
func (d *dialog) Restore(data []byte) error {
	if d.Partner != "" || data == nil {
		return nil
	}
	if err := json.Unmarshal(data, &d.dialogState); err != nil {
		return fmt.Errorf("the record of dialog %s: %w", d.key, err)
	}
	for i := range d.Legs {
		d.Legs[i].stored, d.Legs[i].restored = d.Legs[i].LocalCSeq, true
	}
	d.confirmed = true
	return nil
}
