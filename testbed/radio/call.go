package radio

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// Call starts a call, or with q.Service mc.Data a data session, and returns once it
// is answered. If ctx ends first, the request is cancelled. With an error the
// Session, unless nil, still tells what came before it.
func (r *Radio) Call(ctx context.Context, q Request) (*Session, error) {
	return r.invite(ctx, q, q.Service.ParticipatingPSI(r.domain), flag(q.Group != "" && !q.Propose))
}

// Rejoin joins the session again that s has left, and returns the new leg.
func (s *Session) Rejoin(ctx context.Context) (*Session, error) {
	state := s.State()
	return s.radio.Join(ctx, s.service, state.Group, state.Identity)
}

// Join asks to join a running session by its identity.
func (r *Radio) Join(ctx context.Context, service mc.Service, group, identity string) (*Session, error) {
	return r.invite(ctx, Request{Service: service, Group: group}, identity, mc.Absent)
}

func (r *Radio) invite(ctx context.Context, q Request, uri string, onAlert mc.Flag) (*Session, error) {
	req := sip.NewRequest("INVITE", uri, r.ID(), uri)
	s, err := r.newSession(req.CallID(), SessionState{Service: cmp.Or(q.Service, mc.PTT), Phase: Calling, Body: &mc.Body{Info: &mc.Info{}}})
	if err != nil {
		return nil, fmt.Errorf("radio %s: %w", r.ID(), err)
	}
	mc.PreferService(req, s.service)
	if q.Emergency {
		mc.SetResourcePriority(req, mc.EmergencyPriority)
	} else if q.ImminentPeril {
		mc.SetResourcePriority(req, mc.ImminentPerilPriority)
	}
	sip.SessionTimer{Interval: r.opts.SessionInterval, Refresher: true}.Offer(req)
	r.body(q, func(b *mc.Body) {
		b.SDP, b.Info.SessionType, b.Info.AlertGroup = s.media.offer(), mc.AdHoc, onAlert
	}).Attach(req)
	_, err = r.do(ctx, outgoing{
		req:        req,
		prepare:    func(req *sip.Message, host string) { req.Headers.Set("Contact", r.contact(host, s.service)) },
		onResponse: func(req, res *sip.Message) { s.answered(req, res, q.Group) },
	})
	if err != nil && ctx.Err() != nil {
		s.giveUp()
	}
	return s, err
}

// giveUp ends a set-up whose caller no longer waits, whether or not its 200 has come.
func (s *Session) giveUp() {
	connected := false
	s.radio.update(func() {
		if connected = s.state.Phase == Connected; s.state.Phase == Calling {
			s.state.Phase, s.state.Ending = Ended, Cancelled
		}
	})
	if connected {
		s.abandon()
	}
	s.media.close()
}

func (s *Session) answered(req, res *sip.Message, group string) {
	body, err := mc.Parse(res)
	if err != nil {
		body = &mc.Body{}
	}
	if res.Status < 200 {
		if body.Info != nil {
			s.radio.update(func() { s.state.Return = body.Info })
		}
		return
	}
	body.Info = cmp.Or(body.Info, &mc.Info{})
	crossed := false
	s.radio.update(func() {
		s.state.Body, s.state.Headers = body, res.Headers
		if len(body.Info.Missing) > 0 {
			s.state.Missing = body.Info.Missing
		}
		if !res.IsSuccess() {
			return
		}
		s.dialog = sip.NewCallerDialog(req, res)
		s.state.Group, s.state.Identity = cmp.Or(body.Info.CallingGroup, group), s.dialog.Target
		if crossed = s.state.Phase == Ended; !crossed {
			s.state.Phase = Connected
			s.setTimer(sip.AnsweredSessionTimer(res))
		}
	})
	if !res.IsSuccess() {
		s.finish(Refused)
		return
	}
	s.ack(req, res)
	if crossed {
		s.radio.start(s.request("BYE", nil))
	} else if s.media.accept(body.SDP) != nil {
		s.abandon()
	}
}

func (s *Session) ack(invite, res *sip.Message) {
	cseq, _ := invite.CSeq()
	s.radio.mu.Lock()
	ack := s.dialog.Ack(cseq)
	s.radio.mu.Unlock()
	ack.Headers.Copy(invite.Headers, "Authorization", "Proxy-Authorization")
	s.radio.start(outgoing{req: ack, flow: res.Source})
}

// maxGlares bounds the retries of a re-INVITE that meets the server's own.
const maxGlares = 3

// Modify changes the session's criteria (q.Criteria) or participants (q.List) by re-INVITE.
func (s *Session) Modify(ctx context.Context, q Request) (Answer, error) {
	for glares := 0; ; glares++ {
		res, err := s.reinvite(ctx, q)
		if err == nil {
			return newAnswer(res), nil
		}
		if res == nil || res.Status != 491 || glares == maxGlares {
			return Answer{}, err
		}
		select {
		case <-time.After(sip.GlareDelay(!s.State().Invited)):
		case <-ctx.Done():
			return Answer{}, errors.Join(err, context.Cause(ctx))
		}
	}
}

func (s *Session) reinvite(ctx context.Context, q Request) (*sip.Message, error) {
	var timer sip.SessionTimer
	s.radio.update(func() { q.Service, q.Group, timer, s.reinviting = s.service, s.state.Group, s.interval, true })
	o := s.request("INVITE", func(req *sip.Message) {
		mc.PreferService(req, s.service)
		if timer.Interval > 0 {
			timer.Offer(req)
		}
		s.radio.body(q, func(b *mc.Body) {
			b.SDP, b.Info.SessionType, b.Info.Ext.Modify = s.media.offer(), mc.AdHoc, q.Criteria != ""
		}).Attach(req)
	})
	o.onResponse = func(req, res *sip.Message) {
		if res.Status < 200 {
			return
		}
		s.radio.update(func() {
			if s.reinviting = false; res.IsSuccess() {
				s.refreshed(res)
			}
		})
		if res.Status == 481 {
			s.finish(Failed)
		}
		if !res.IsSuccess() {
			return
		}
		s.ack(req, res)
		if body, err := mc.Parse(res); err != nil || body.SDP != nil && s.media.accept(body.SDP) != nil {
			s.abandon()
		}
	}
	return s.radio.do(ctx, o)
}
