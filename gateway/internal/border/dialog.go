package border

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation/agreement"
	"github.com/mcfed/mcfed/gateway/internal/anchor"
	"github.com/mcfed/mcfed/gateway/internal/border/screen"
	"github.com/mcfed/mcfed/gateway/internal/leg"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/sip"
)

// dialog joins two dialogs back to back (RFC 7092). Its key is the border's tag
// in both, so a request from either side leads to it on any node. In a further
// early dialog, the tag towards the caller is the key, a dot and a number.
type dialog struct {
	dialogState
	border  *Border
	key     string
	partner *partner // as last configured; set while the dialog is counted
	anchor  *anchor.Session
	forks   *forks // set until the first INVITE has its final response
	// lastAnchor is the anchor of a dialog that is over, until the inside has answered the partner's BYE.
	lastAnchor *anchor.Session

	confirmed bool
	shown     bool // counted in its group
	resumed   time.Time
	dirty     bool        // this turn changed what is stored
	pending   []*crossing // relayed, and without a final response
	timer     *time.Timer
	due       time.Time
	silences  int // idle checks in a row that a peer has missed
}

func isDialogKey(tag string) bool {
	rest, ok := strings.CutPrefix(tag, screen.Marker)
	return ok && len(rest) == keyLength && !strings.ContainsFunc(rest, func(r rune) bool {
		return (r < '0' || r > '9') && (r|0x20 < 'a' || r|0x20 > 'z')
	})
}

const keyLength = 20 // that of owner.NewName

// newDialogKey prefers a key that falls to this node, which has the sender's connection. None does while it drains.
func (b *Border) newDialogKey() (key string) {
	for range 32 {
		if key = screen.Marker + owner.NewName(); b.dialogs.Local(key) {
			break
		}
	}
	return key
}

// dispatch hands a request to the dialog's owner, with the partners that it may be from.
// With none, it is from the local system.
func (b *Border) dispatch(key string, x *sip.Exchange, candidates []*config.Partner) {
	domains := make([]string, len(candidates))
	for i, p := range candidates {
		domains[i] = p.Domain
	}
	req := x.Request.Clone()
	req.Sender.Partners = domains
	b.dialogs.Dispatch(key, x.Relay(x.Context, req, nil))
}

// Serve takes a request from either side.
func (d *dialog) Serve(t *owner.Turn, x *sip.Exchange) {
	defer func() {
		// A request never waits for the store, so none is undone, and calls can end while the store is away.
		if d.dirty {
			t.Soon()
		}
		d.settle(t)
	}()
	s, req := d.border.settings.Load(), x.Request
	peers, direction := req.Sender.Partners, outbound
	var p *partner
	if len(peers) > 0 {
		direction, p = inbound, s.partners[peers[0]]
	}
	switch {
	case direction == inbound && p == nil:
		d.border.turnAway(s, x, direction, nil, screen.Refuse(403, screen.RuleAuthentication, "not a partner"))
	case req.ToTag() == "" && d.Partner == "":
		d.open(t, d.border.newCrossing(s, x, direction, p))
	case d.Partner == "" || direction == inbound && !slices.Contains(peers, d.Partner) || !d.admits(direction, req):
		d.border.turnAway(s, x, direction, p, noSuchDialog)
	default:
		c := d.border.newCrossing(s, x, direction, d.current(s))
		c.Dialog, c.callID = &d.Dialog, d.Legs[outbound].CallID
		d.within(t, c)
	}
}

// settle ends a turn.
func (d *dialog) settle(t *owner.Turn) {
	switch {
	case d.Done():
		t.Soon() // a record that outlives its call is found out by the session timer or the idle check
	case !d.dirty:
		t.Unchanged()
	}
	d.dirty = false
}

// post runs f in a turn of the dialog.
func (d *dialog) post(f func(*owner.Turn)) {
	d.border.dialogs.Post(d.key, func(t *owner.Turn, current *dialog) {
		defer current.settle(t)
		if current == d {
			f(t)
		}
	})
}

// current returns the partner as it is configured now, or as it last was.
func (d *dialog) current(s *settings) *partner {
	if p := s.partners[d.Partner]; p != nil && p.link == d.partner.link {
		d.partner = p
	}
	return d.partner
}

// admits reports whether req belongs to the leg on the side that it came from.
func (d *dialog) admits(direction agreement.Direction, req *sip.Message) bool {
	d.turnToRequest(direction == d.Direction, req.FromTag(), req.ToTag())
	near := &d.Legs[opposite(direction)]
	if req.Method == "NOTIFY" && d.Event != "" && near.RemoteTag == "" && direction != d.Direction && req.CallID() == near.CallID {
		// It has overtaken the 2xx, and makes the dialog in its place (RFC 6665 4.1.2.4).
		near.RemoteTag, near.Routes = req.FromTag(), req.Headers.All("Record-Route")
	}
	return near.Matches(req)
}

// firstCSeq is the number with which the request that makes a dialog is passed on.
const firstCSeq = 1

// open relays the request that makes the dialog.
func (d *dialog) open(t *owner.Turn, c *crossing) {
	if !c.mayCross() {
		return
	}
	req := c.x.Request
	d.dialogState = newDialogState(c)
	d.count(c.partner)
	onward := c.NewRequest(d.key)
	d.Legs[c.Direction].Target = onward.URI // by which the anchor knows the call
	if r := d.anchorRequest(c); r != nil {
		d.forget()
		c.refuse(r)
		return
	}
	onward.Headers.Add("Contact", d.contact(c.settings, c.Direction, req, nil))
	c.complete(onward)

	answer := sip.NewResponse(req, 200)
	answer.SetToTag(d.key)
	cseq, _ := req.CSeq()
	d.Legs[opposite(c.Direction)] = dialogLeg{Dialog: detached(sip.NewCalleeDialog(req, answer))}
	d.Legs[c.Direction] = dialogLeg{
		Dialog: detached(sip.NewCallerDialog(onward, &sip.Message{})),
		Offset: firstCSeq - cseq, Upkeep: leg.Upkeep{Inviting: req.Method == "INVITE"}, inviteFrom: cseq, inviteTo: firstCSeq,
	}
	if req.Method == "INVITE" {
		d.forks = &forks{opening: d.Legs, invite: d.mediaRequest(c)}
	}
	d.forward(t, c, onward, nil)
}

func newDialogState(c *crossing) dialogState {
	s := dialogState{Partner: c.partner.Domain, Dialog: c.NewDialog()}
	switch req := c.x.Request; req.Method {
	case "SUBSCRIBE":
		s.Event, s.Interval = strings.Clone(req.Headers.Get("Event"))+" ", time.Minute
	case "REFER":
		s.Event, s.Interval = referEvent, time.Minute
	}
	return s
}

// detached copies the strings of a dialog, which would otherwise keep the whole of a message alive.
func detached(d sip.Dialog) sip.Dialog {
	for _, s := range []*string{&d.CallID, &d.Local, &d.Remote, &d.RemoteTag, &d.Target} {
		*s = strings.Clone(*s)
	}
	for i, route := range d.Routes {
		d.Routes[i] = strings.Clone(route)
	}
	return d
}

// within relays a request inside the dialog.
func (d *dialog) within(t *owner.Turn, c *crossing) {
	req := c.x.Request
	near, far := &d.Legs[opposite(c.Direction)], &d.Legs[c.Direction]
	switch {
	case req.Method == "ACK":
		d.relayAck(t, c)
		return
	case req.Method == "BYE" && near.Owed: // it has crossed the one from the other side
		near.Owed = false
		c.x.Reply(200)
		return
	case req.Method == "OPTIONS" && near.Owed: // unlike a 481, the BYE tells a peer that is back why the call ended
		c.x.Reply(480)
		d.sendByes(t, c.settings)
		return
	}
	if r := d.checkSequence(c); r != nil {
		c.turnAway(r)
		return
	}
	if !c.mayCross() {
		return
	}
	if r := d.anchorRequest(c); r != nil {
		c.refuse(r)
		return
	}
	target := near.Target
	_ = near.Receive(req) // checkSequence has seen to the order
	if req.Headers.Has("Contact") && req.Method != "BYE" {
		far.Contact = d.contact(c.settings, c.Direction, req, &far.Dialog)
	}
	cseq, _ := req.CSeq()
	onward := far.relayed(req.Method, cseq)
	if rack := strings.Fields(req.Headers.Get("RAck")); len(rack) == 3 {
		n, _ := strconv.ParseUint(rack[1], 10, 32)
		onward.Headers.Add("RAck", rack[0]+" "+strconv.FormatUint(uint64(far.translate(uint32(n))), 10)+" INVITE")
	}
	c.complete(onward)
	renumberReferral(onward, near, far)
	c.calleeTag = d.calleeTag()
	d.dirty = d.confirmed && (near.Target != target || far.runsAhead())
	d.noteEnd(c, onward)
	d.forward(t, c, onward, &far.Dialog)
}

// checkSequence refuses a request that the dialog's state does not allow (RFC 3261 12.2.2, 14.2).
func (d *dialog) checkSequence(c *crossing) *screen.Refusal {
	req := c.x.Request
	near, far := &d.Legs[opposite(c.Direction)], &d.Legs[c.Direction]
	cseq, _ := req.CSeq()
	switch {
	case !d.Ended.IsZero() || far.RemoteTag == "":
		return noSuchDialog
	case !strings.Contains(", "+screen.AllowedMethods+",", " "+req.Method+","):
		return misplaced(req.Method)
	case cseq < near.RemoteCSeq:
		return screen.Refuse(500, screen.RuleDialog, "the CSeq is lower than that of an earlier request")
	case req.Method == "INVITE" && (near.Inviting || far.Inviting):
		return screen.Refuse(491, screen.RuleDialog, "another INVITE is in progress; try again")
	}
	return nil
}

// maxQueuedResponses bounds the provisional responses to one request that wait for their turn.
// One that is dropped is sent again if it matters (RFC 3262 3).
const maxQueuedResponses = 4 * leg.MaxForks

// referEvent is the Event of the subscription that a REFER makes (RFC 3515 2.4.4).
const referEvent = "refer "

// renumberReferral corrects the id in the Event of a NOTIFY or SUBSCRIBE about a REFER. It is the
// CSeq of that REFER (RFC 3515 2.4.6), which differs between the leg that the request came on and the next.
func renumberReferral(onward *sip.Message, near, far *dialogLeg) {
	event, params := sip.SplitParams(onward.Headers.Get("Event"))
	if !strings.EqualFold(event, "refer") {
		return
	}
	if id, err := strconv.ParseUint(params.Get("id"), 10, 32); err == nil {
		n := uint32(id) + far.Offset
		if onward.Method == "NOTIFY" {
			n = uint32(id) - near.Offset
		}
		onward.Headers.Set("Event", event+string(params.With("id", strconv.FormatUint(uint64(n), 10))))
	}
}

// forward sends the onward request once the turn is stored. The first has no leg yet.
func (d *dialog) forward(t *owner.Turn, c *crossing, onward *sip.Message, on *sip.Dialog) {
	d.pending = append(d.pending, c)
	var queued atomic.Int32
	next := c.exchange(onward, func(res *sip.Message) {
		if res.Status >= 200 || res.Status > 100 && queued.Load() < maxQueuedResponses {
			queued.Add(1)
			d.post(func(t *owner.Turn) {
				queued.Add(-1)
				d.answered(t, c, res)
			})
		}
	})
	if onward.Method == "INVITE" {
		d.watchInvite(c, next)
	}
	d.send(t, c.settings, c.Direction, on, next)
}

func (d *dialog) send(t *owner.Turn, s *settings, direction agreement.Direction, on *sip.Dialog, x *sip.Exchange) {
	b, p, builtIn := d.border, d.partner, d.BuiltIn
	if on != nil {
		on = new(*on) // as it is now, not as later turns leave it
	}
	t.After(func() { b.send(s, direction, p, builtIn, on, x) })
}

// watchInvite passes on a CANCEL, and ends the dialog if a 2xx is never acknowledged.
func (d *dialog) watchInvite(c *crossing, next *sip.Exchange) {
	x, initial := c.x, c.Dialog == nil
	x.OnCancel(func() {
		next.Cancel()
		if initial { // the caller need not wait for the far side to agree
			res := sip.NewResponse(x.Request, 487)
			res.SetToTag(d.key)
			x.Respond(res)
		}
	})
	x.OnNoAck(func() {
		d.post(func(t *owner.Turn) {
			if initial && x.Cancelled() {
				d.endCancelled(t)
			} else {
				d.end(t, "a 2xx was never acknowledged")
			}
		})
	})
}

// relayAck passes on the ACK of a 2xx, which may hold the answer to an offer in that 2xx.
func (d *dialog) relayAck(t *owner.Turn, c *crossing) {
	far := &d.Legs[c.Direction]
	if !d.confirmed || !d.Ended.IsZero() && !far.unacked {
		return
	}
	cseq, _ := c.x.Request.CSeq()
	ack := far.Ack(far.translate(cseq))
	far.unacked = false
	c.readProtected()
	_ = c.Read() // whatever else it holds has no meaning in an ACK
	c.Content.KeepOnlySDP()
	if err := d.anchorAck(c); err != nil {
		d.send(t, c.settings, c.Direction, &far.Dialog, sip.NewExchange(c.x.Context, ack, nil))
		d.end(t, "the answer in an ACK cannot be used: "+err.Error())
		return
	}
	c.CompleteAck(ack)
	d.send(t, c.settings, c.Direction, &far.Dialog, sip.NewExchange(c.x.Context, ack, nil))
}

// contact returns the Contact that stands, on the side in the given direction, for that of m.
func (d *dialog) contact(s *settings, direction agreement.Direction, m *sip.Message, on *sip.Dialog) string {
	user, tags := s.Contact(&d.Dialog, d.Partner, direction, m)
	return "<sip:" + cmp.Or(user, d.key) + "@" + d.border.contactHost(s, direction, d.partner, on) + ">" + tags
}
