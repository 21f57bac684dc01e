package softphone

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/leg"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/gateway/internal/ports"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/sip/sds"
)

// sessionTag starts the adapter's tag in a data session, so any node tells its requests from a phone's.
const sessionTag = "sds-"

func endsHere(req *sip.Message, in request.Request) bool {
	if to := req.ToTag(); to != "" {
		return strings.HasPrefix(to, sessionTag)
	}
	return req.Method == "INVITE" && in.Procedure.Service == mc.Data
}

// serveSession takes the server's request in a data session (TS 23.282 7.17).
func (u *account) serveSession(t *owner.Turn, x *sip.Exchange, body *mc.Body) {
	req := x.Request
	s := u.session(req.CallID())
	status := 200
	switch {
	case req.ToTag() == "":
		u.invited(t, x, body)
		return
	case s == nil || !s.Answered || !s.Dialog.Matches(req):
		status = 481
	case s.Dialog.Receive(req) != nil:
		status = 500
	case req.Method == "BYE":
		u.drop(t, s, fmt.Sprintf("Data session %s has ended for you.", tag(s.Group)))
	case req.Method == "ACK" && body.SDP != nil:
		u.settle(t, s, body.SDP)
	case req.Method == "INVITE" || req.Method == "UPDATE":
		u.updated(t, x, s, body.SDP)
		return
	case req.Method != "ACK":
		status = 405
	}
	if status != 200 || req.Method == "ACK" && body.SDP == nil {
		t.Unchanged()
	}
	t.After(func() { x.Reply(status) })
}

// invited tells the user of a data session, and accepts once the phone has taken that text: an
// acceptance is an acknowledgement (TS 23.282 7.17.3.1.1), which must not be given for a dead phone.
func (u *account) invited(t *owner.Turn, x *sip.Exchange, body *mc.Body) {
	a, id := u.adapter, x.Request.CallID()
	refuse := func(status int, cause string) {
		t.Unchanged()
		t.After(func() { a.refuse(x, status, cause) })
	}
	switch {
	case body.Info == nil:
		refuse(400, "the invitation has no info body")
		return
	case body.Info.Type == mc.FDSession || body.Info.EndToEnd == mc.True:
		refuse(488, "the user has a softphone, which takes neither files nor encrypted data")
		return
	case u.session(id) != nil:
		refuse(482, "the invitation has already arrived")
		return
	case len(u.Sessions) >= maxSessions:
		refuse(486, fmt.Sprintf("the user is in %d data sessions", maxSessions))
		return
	}
	s := &session{Group: body.Info.CallingGroup}
	l := u.newLink(id, s.Group)
	var err error
	if s.Channel, err = s.Channel.answer(body.SDP, a.mediaIP(), l.listen); err != nil {
		l.close()
		refuse(mediaStatus(err), err.Error())
		return
	}
	res := u.accepting(x.Request, s.Channel.SDP)
	res.SetToTag(sessionTag + sip.Token()[:16])
	s.Dialog = sip.NewCalleeDialog(x.Request, res)
	for _, old := range slices.Clone(u.Sessions) {
		if old.Group == s.Group { // the server has given that leg up
			u.drop(t, old, "")
		}
	}
	u.Sessions, u.links[id] = append(u.Sessions, s), l
	t.OnRollback(func() {
		delete(u.links, id)
		l.close()
	})
	text := heading("data session", body.Info) + circumstances(body)
	if !s.Channel.Silent && (body.Info.Broadcast != mc.True || body.Info.CallingUser == u.user) {
		text += "\nTo write: send TEXT. To go: leave"
	}
	t.After(func() {
		x.OnCancel(func() {
			if x.Reply(487) {
				u.onSession(id, func(t *owner.Turn, u *account, s *session) {
					u.drop(t, s, fmt.Sprintf("Data session %s has ended for you.", tag(s.Group)))
				})
			}
		})
		a.show(x.Context, u.user, text, x.Urgent, func(shown *sip.Message) {
			u.onSession(id, func(t *owner.Turn, u *account, s *session) { u.answer(t, x, s, res, shown.IsSuccess()) })
		})
	})
	l.onClose(func() { x.Reply(480) })
}

func mediaStatus(err error) int {
	if errors.Is(err, ports.ErrExhausted) {
		return 503
	}
	return 488
}

// accepting returns a 200 without a session timer: the MSRP connection shows that both ends live.
func (u *account) accepting(req *sip.Message, description []byte) *sip.Message {
	res := sip.NewResponse(req, 200)
	res.Headers.Set("Contact", "<"+u.user+">"+mc.ContactParams(mc.Data))
	res.SetBody(mc.TypeSDP, description)
	return res
}

func (u *account) answer(t *owner.Turn, x *sip.Exchange, s *session, res *sip.Message, shown bool) {
	if !shown {
		u.drop(t, s, "")
		return
	}
	s.Answered = true
	id, l, c := s.Dialog.CallID, u.links[s.Dialog.CallID], s.Channel
	t.After(func() {
		x.OnNoAck(func() { u.lost(id) })
		if x.Respond(res) {
			l.use(c)
		}
	})
}

// updated answers a re-INVITE or UPDATE, which is how the server moves the session's media.
func (u *account) updated(t *owner.Turn, x *sip.Exchange, s *session, offer []byte) {
	l, description := u.links[s.Dialog.CallID], []byte(nil)
	if offer != nil {
		c, err := s.Channel.answer(offer, u.adapter.mediaIP(), l.listen)
		if err != nil {
			t.After(func() { u.adapter.refuse(x, mediaStatus(err), err.Error()) })
			return
		}
		s.Channel = c
	}
	if offer != nil || x.Request.Method == "INVITE" {
		description = s.Channel.SDP
	}
	res, c := u.accepting(x.Request, description), s.Channel
	t.After(func() {
		x.Respond(res)
		l.use(c)
	})
}

// settle takes the answer to this end's offer.
func (u *account) settle(t *owner.Turn, s *session, answer []byte) {
	c, err := s.Channel.accept(answer)
	if err != nil {
		u.abandon(t, s)
		return
	}
	s.Channel = c
	l := u.links[s.Dialog.CallID]
	t.After(func() { l.use(c) })
}

// onSession runs f in a turn of its own, if the session still exists then.
func (u *account) onSession(id string, f func(*owner.Turn, *account, *session)) {
	u.adapter.accounts.Post(u.user, func(t *owner.Turn, u *account) {
		if s := u.session(id); s != nil {
			f(t, u, s)
		} else {
			t.Unchanged()
		}
	})
}

// lost gives up a session from outside a turn.
func (u *account) lost(id string) {
	u.onSession(id, func(t *owner.Turn, u *account, s *session) { u.abandon(t, s) })
}

func (u *account) abandon(t *owner.Turn, s *session) {
	u.hangUp(t, s, fmt.Sprintf("Data session %s is lost: its connection failed.", tag(s.Group)))
}

func (u *account) hangUp(t *owner.Turn, s *session, text string) {
	if s.Answered {
		bye := s.Dialog.Request("BYE")
		t.After(func() { u.adapter.ask(context.Background(), u.user, bye, nil) })
	}
	u.drop(t, s, text)
}

// drop forgets a session. The user is told the text, if any, after the data that has arrived.
func (u *account) drop(t *owner.Turn, s *session, text string) {
	id, l := s.Dialog.CallID, u.links[s.Dialog.CallID]
	u.Sessions = slices.DeleteFunc(u.Sessions, func(other *session) bool { return other == s })
	delete(u.links, id)
	t.OnRollback(func() { u.links[id] = l })
	// Stop no longer knows this link, so it can finish showing what it has.
	t.After(func() { l.finish(text) })
}

// Resume implements owner.Entity. A session connects again, from another node after a new offer.
func (u *account) Resume(t *owner.Turn, moved bool) {
	u.Sessions = slices.DeleteFunc(u.Sessions, func(s *session) bool { return !s.Answered })
	for _, s := range u.Sessions {
		l, c := u.newLink(s.Dialog.CallID, s.Group), s.Channel
		u.links[s.Dialog.CallID] = l
		if moved || c.Passive && l.listenAgain(c) != nil {
			s.Channel = c.relocate(u.adapter.mediaIP())
			u.offer(t, s, time.Now().Add(offerPatience))
		} else {
			t.After(func() { l.use(c) })
		}
	}
}

// offerPatience bounds the re-INVITEs after a move, which may meet the server's own or find it moving too.
const offerPatience = 30 * time.Second

func (u *account) offer(t *owner.Turn, s *session, until time.Time) {
	a, id, req := u.adapter, s.Dialog.CallID, s.Dialog.Request("INVITE")
	mc.PreferService(req, mc.Data)
	req.SetBody(mc.TypeSDP, s.Channel.SDP)
	answered := func(res *sip.Message) {
		u.onSession(id, func(t *owner.Turn, u *account, s *session) {
			switch r := s.upkeep.Answered(&s.Dialog, req, res, leg.Patience{Policy: new(a.config.Load().Groups.Policy()), Until: until}); r.Outcome {
			case leg.Accepted:
				t.After(func() { a.ask(context.Background(), u.user, r.Ack, nil) })
				u.settle(t, s, request.SDP(res))
			case leg.Retry:
				a.after(r.Pause, func() { u.onSession(id, func(t *owner.Turn, u *account, s *session) { u.offer(t, s, until) }) })
			default:
				u.abandon(t, s)
			}
		})
	}
	t.After(func() { a.ask(context.Background(), u.user, req, answered) })
}

func (u *account) send(o order) (effect, error) {
	on, err := u.choose(o.tag, federation.Data)
	switch {
	case len(u.Sessions) == 0:
		return nil, errors.New("not sent: you are in no data session. To start one, send: data WHO")
	case err != nil:
		return nil, fmt.Errorf("not sent: %w", err)
	case len(o.rest) > sds.MaxPayload:
		return nil, fmt.Errorf("not sent: the text has %d bytes, and the most is %d", len(o.rest), sds.MaxPayload)
	case u.session(on.callID).Channel.Silent:
		return nil, fmt.Errorf("not sent: you can only read in %s", on)
	}
	l := u.links[on.callID]
	return func(ctx context.Context) {
		m := sds.NewText(u.user, o.rest, time.Now())
		m.Ask = sds.AskDelivery
		if l.screen.expect(m); !l.send(m) {
			u.adapter.tell(ctx, u.user, "Not sent: too many of your texts are waiting. Try again.")
		}
	}, nil
}

func (u *account) leave(t *owner.Turn, o order) (effect, error) {
	on, err := u.choose(o.tag, o.kinds...)
	if err != nil && len(u.Sessions) == 0 {
		return nil, fmt.Errorf("%w. To leave a call, hang up", err)
	} else if err != nil {
		return nil, err
	}
	u.hangUp(t, u.session(on.callID), fmt.Sprintf("You have left %s.", on))
	return func(context.Context) {}, nil
}
