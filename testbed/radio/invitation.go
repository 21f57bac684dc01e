package radio

import (
	"cmp"
	"errors"
	"time"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// shortestSession lets tests run with session intervals below RFC 4028's 90 s.
const shortestSession = time.Second

func (r *Radio) invited(x *sip.Exchange, body *mc.Body) {
	req := x.Request
	body.Info = cmp.Or(body.Info, &mc.Info{})
	contact, _ := req.Address("Contact")
	s, err := r.newSession(req.CallID(), SessionState{
		Group: body.Info.CallingGroup, Service: cmp.Or(body.Info.Service, mc.ServiceOf(req), mc.PTT),
		Identity: contact.URI.String(), Phase: Calling, Invited: true, Body: body, Headers: req.Headers,
	})
	if err != nil {
		x.Reply(503)
		return
	}
	var reaction Reaction
	r.update(func() {
		if reaction, s.invitation, s.offer = r.behaviour.Invitations, x, body.SDP; reaction == Ring {
			s.state.Phase = Ringing
		}
	})
	switch reaction {
	case Accept:
		_ = s.Accept() // the state tells of a failure
	case Decline:
		res := sip.NewResponse(req, 480)
		mc.AddWarning(res, r.domain, s.service, mc.WarnDeclined, "")
		s.finish(Declined)
		x.Respond(res)
	case Ring:
		x.Reply(180)
		x.OnCancel(func() {
			if x.Reply(487) {
				s.finish(Cancelled)
			}
		})
	}
}

// Accept answers an invitation that is ringing.
func (s *Session) Accept() error {
	r := s.radio
	r.mu.Lock()
	x, offer, alias := s.invitation, s.offer, r.behaviour.Alias
	s.invitation = nil
	r.mu.Unlock()
	if x == nil {
		return errors.New("the session is not ringing")
	}
	res, timer := s.respond(x.Request, offer, alias)
	if !res.IsSuccess() {
		s.finish(Failed)
		x.Respond(res)
		return newRefusal(x.Request, res)
	}
	r.update(func() { s.dialog = sip.NewCalleeDialog(x.Request, res) })
	x.OnNoAck(s.unacknowledged)
	if !x.Respond(res) {
		s.finish(Cancelled)
		return errors.New("the invitation was cancelled")
	}
	s.replaceEarlier()
	// Only now, so that whoever waits for this phase sends nothing ahead of the 200.
	r.update(func() {
		if s.state.Phase != Ended {
			s.state.Phase = Connected
			s.setTimer(timer)
		}
	})
	return nil
}

// replaceEarlier ends the sessions that s takes the place of, if the radio keeps one leg for a group.
func (s *Session) replaceEarlier() {
	r := s.radio
	earlier := func(other *Session) bool {
		return r.behaviour.OneLeg && other != s && other.service == s.service && other.state.Group == s.state.Group &&
			other.state.Invited && other.state.Phase == Connected
	}
	for other := r.findSession(earlier); other != nil; other = r.findSession(earlier) {
		other.finish(Replaced)
	}
}

// respond returns the response to an INVITE or UPDATE. An INVITE without an offer gets one.
func (s *Session) respond(req *sip.Message, offer []byte, alias string) (*sip.Message, sip.SessionTimer) {
	r := s.radio
	timer, refusal := sip.NegotiateSessionTimer(req, r.opts.SessionInterval, shortestSession)
	if refusal != nil {
		return refusal, timer
	}
	body := mc.Body{}
	if alias != "" {
		body.Info = &mc.Info{Service: s.service, Alias: r.aliasURI(alias)}
	}
	var err error
	if offer != nil {
		body.SDP, err = s.media.answer(offer)
	} else if req.Method == "INVITE" {
		body.SDP = s.media.offer()
	}
	if err != nil {
		res := sip.NewResponse(req, 488)
		mc.AddWarning(res, r.domain, s.service, 0, err.Error())
		return res, timer
	}
	res := sip.NewResponse(req, 200)
	r.mu.Lock()
	if e := r.link.endpoint; e != nil {
		res.Headers.Set("Contact", r.contact(e.ContactHost(sip.Target{Flow: req.Source}), s.service))
	}
	r.mu.Unlock()
	timer.Answer(req, res)
	body.Attach(res)
	return res, timer
}

func (r *Radio) inDialog(x *sip.Exchange, body *mc.Body) {
	req := x.Request
	s := r.findSession(func(s *Session) bool { return s.callID == req.CallID() && s.state.Phase != Ended })
	if s == nil {
		x.Reply(481)
		return
	}
	switch status := s.admit(req); {
	case req.Method == "ACK":
		if body.SDP != nil && s.media.accept(body.SDP) != nil {
			s.abandon()
		}
	case status != 0:
		x.Reply(status)
	case req.Method == "BYE":
		x.Reply(200)
		s.finish(Removed)
	case req.Method == "INVITE" || req.Method == "UPDATE":
		s.updated(x, body)
	case req.Method == "INFO":
		if body.Info != nil {
			r.update(func() { s.state.Missing = body.Info.Missing })
		}
		x.Reply(200)
	default:
		x.Reply(405)
	}
}

// admit returns the status that refuses a request in the dialog, or 0.
func (s *Session) admit(req *sip.Message) int {
	s.radio.mu.Lock()
	defer s.radio.mu.Unlock()
	switch {
	case req.Method == "ACK" || s.dialog.CallID == "": // the dialog is early
		return 0
	case !s.dialog.Matches(req):
		return 481
	case s.dialog.Receive(req) != nil:
		return 500
	case req.Method == "INVITE" && s.reinviting:
		return 491
	}
	return 0
}

func (s *Session) updated(x *sip.Exchange, body *mc.Body) {
	res, timer := s.respond(x.Request, body.SDP, "")
	if x.Respond(res) && res.IsSuccess() {
		s.radio.update(func() {
			s.state.Updates++
			s.state.Identity = s.dialog.Target
			s.setTimer(timer)
		})
	}
}
