package radio

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/floor"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/sip/sdp"
)

// Session is a radio's leg in a call or data session.
type Session struct {
	radio   *Radio
	service mc.Service
	callID  string
	media   plane

	// The radio's lock guards the rest.
	state        SessionState
	dialog       sip.Dialog
	invitation   *sip.Exchange // while it rings
	offer        []byte        // of that invitation
	reinviting   bool
	timer        *time.Timer
	interval     sip.SessionTimer
	subscription string // its Call-ID
}

// SessionState is what a radio knows of a session at one moment.
type SessionState struct {
	Group    string
	Service  mc.Service
	Identity string // the session identity, to rejoin or subscribe at
	Phase    Phase
	Ending   Ending // why it ended
	Invited  bool   // the server called this radio

	// Body is that of the invitation, or of the 200 to this radio's INVITE. Its Info is never nil.
	Body *mc.Body
	// Headers are those of the same message.
	Headers sip.Headers
	// Return is the request return (183) to this radio's INVITE, or nil.
	Return *mc.Info
	// Missing lists those who had to acknowledge and did not, as last told.
	Missing []string
	// Updates counts the re-INVITEs and UPDATEs that the server sent.
	Updates int

	// Conference is the participant information, after Subscribe.
	Conference    mc.Conference
	Notifications int

	Codec         sdp.Codec
	Floor         Floor
	FloorMessages []floor.Message // received, oldest first
	Talker        string          // who has the floor, as last told
	Heard         map[string]int  // voice frames received, by who spoke them
	Messages      []ShortData     // received, oldest first
	// Delivered lists, by the ID that SendData returned, who reported delivery.
	Delivered map[string][]string
	// DataLinked says that the MSRP connection is up.
	DataLinked bool
}

// Connected returns the MC IDs of the connected participants in Conference, sorted.
func (s SessionState) Connected() []string {
	var ids []string
	for _, u := range s.Conference.Users {
		if u.Status == mc.Connected {
			ids = append(ids, u.ID)
		}
	}
	slices.Sort(ids)
	return ids
}

// Phase is how far a session has come.
type Phase string

// The phases.
const (
	Calling   Phase = "calling"
	Ringing   Phase = "ringing"
	Connected Phase = "connected"
	Ended     Phase = "ended"
)

// Ending is why a session ended.
type Ending string

// The endings.
const (
	Left        Ending = "left"    // this radio sent BYE
	Removed     Ending = "removed" // the server sent BYE
	Declined    Ending = "declined"
	Cancelled   Ending = "cancelled"
	Refused     Ending = "refused"
	Failed      Ending = "failed"   // no ACK, no refresh, or unusable media
	Replaced    Ending = "replaced" // by a later invitation
	SwitchedOff Ending = "switched off"
)

// State returns the session as it is now. Its maps and slices never change.
func (s *Session) State() SessionState {
	s.radio.mu.Lock()
	defer s.radio.mu.Unlock()
	return s.state
}

// Group returns the session's group ID.
func (s *Session) Group() string { return s.State().Group }

// Wait waits until the session's state meets a condition, and returns that state.
func (s *Session) Wait(ctx context.Context, condition func(SessionState) bool) (state SessionState, err error) {
	err = s.radio.await(ctx, "a change in "+s.Group(), func() bool { state = s.State(); return condition(state) })
	return state, err
}

// WaitEnded waits until the session has ended.
func (s *Session) WaitEnded(ctx context.Context) error {
	return s.radio.await(ctx, "the end of "+s.Group(), func() bool { return s.State().Phase == Ended })
}

// Sessions returns the radio's sessions, ended ones too, oldest first.
func (r *Radio) Sessions() []*Session {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.sessions)
}

// Session returns the radio's latest session of a service on a group, or nil.
func (r *Radio) Session(service mc.Service, group string) *Session {
	return r.findSession(func(s *Session) bool { return s.service == cmp.Or(service, mc.PTT) && s.state.Group == group })
}

// InSession reports whether the radio is connected to a session of a service on a group.
func (r *Radio) InSession(service mc.Service, group string) bool {
	s := r.Session(service, group)
	return s != nil && s.State().Phase == Connected
}

// WaitSession waits until InSession holds.
func (r *Radio) WaitSession(ctx context.Context, service mc.Service, group string) (*Session, error) {
	if err := r.await(ctx, "a session on "+group, func() bool { return r.InSession(service, group) }); err != nil {
		return nil, err
	}
	return r.Session(service, group), nil
}

func (r *Radio) findSession(match func(*Session) bool) *Session {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, s := range slices.Backward(r.sessions) {
		if match(s) {
			return s
		}
	}
	return nil
}

func (r *Radio) newSession(callID string, state SessionState) (*Session, error) {
	s := &Session{radio: r, service: state.Service, callID: callID, state: state}
	var err error
	if s.media, err = r.newPlane(s); err != nil {
		return nil, err
	}
	r.update(func() {
		if err = r.life.Err(); err == nil {
			r.sessions = append(forget(r.sessions, func(s *Session) bool { return s.state.Phase == Ended }), s)
		}
	})
	if err != nil {
		s.media.close()
		return nil, err
	}
	return s, nil
}

// finish ends the session here, and reports whether it had not ended before.
func (s *Session) finish(why Ending) (first bool) {
	s.radio.update(func() {
		if first = s.state.Phase != Ended; first {
			s.state.Phase, s.state.Ending, s.invitation = Ended, why, nil
			s.setTimer(sip.SessionTimer{})
		}
	})
	if first {
		s.media.close()
	}
	return first
}

// Leave leaves the session, which goes on for the others.
func (s *Session) Leave(ctx context.Context) error {
	s.finish(Left)
	_, err := s.radio.do(ctx, s.request("BYE", nil))
	return err
}

// Release ends the session for everyone.
func (s *Session) Release(ctx context.Context) error {
	s.finish(Left)
	_, err := s.radio.do(ctx, s.request("BYE", mc.SetReleaseAll))
	return err
}

// abandon ends a session that cannot go on.
func (s *Session) abandon() {
	if s.finish(Failed) {
		s.radio.start(s.request("BYE", nil))
	}
}

// unacknowledged ends a session whose 200 got no ACK (RFC 3261 13.3.1.4). The reason
// tells the server that the user did not choose to leave.
func (s *Session) unacknowledged() {
	if s.finish(Failed) {
		s.radio.start(s.request("BYE", func(req *sip.Message) { req.Headers.Set("Reason", `SIP;cause=408;text="no ACK"`) }))
	}
}

// request returns a request in the session's dialog. Each attempt gets its CSeq as it leaves.
func (s *Session) request(method string, shape func(*sip.Message)) outgoing {
	s.radio.mu.Lock()
	dialog := s.dialog
	s.radio.mu.Unlock()
	req := dialog.Request(method)
	if shape != nil {
		shape(req)
	}
	return outgoing{req: req, prepare: func(req *sip.Message, host string) {
		s.dialog.LocalCSeq++
		req.SetCSeq(s.dialog.LocalCSeq)
		if req.Headers.Has("Contact") {
			req.Headers.Set("Contact", s.radio.contact(host, s.service))
		}
	}}
}

// setTimer starts the session timer anew (RFC 4028 10). The radio is locked.
func (s *Session) setTimer(t sip.SessionTimer) {
	if s.timer != nil {
		s.timer.Stop()
	}
	if s.interval = t; t.Interval == 0 || s.state.Phase == Ended {
		return
	}
	s.timer = time.AfterFunc(t.Due(), func() {
		if t.Refresher {
			s.keepRefreshing(time.Now().Add(t.Interval - t.Due()))
		} else {
			s.abandon()
		}
	})
}

// keepRefreshing tries a server that is away again, until the session expires.
func (s *Session) keepRefreshing(expiry time.Time) {
	err := s.Refresh(s.radio.life)
	refusal, _ := errors.AsType[*Refusal](err)
	switch {
	case err == nil:
	case refusal == nil || refusal.Status != 503 || time.Until(expiry) < longestRetry:
		s.abandon()
	default:
		s.radio.update(func() {
			if s.state.Phase != Ended {
				s.timer.Stop()
				s.timer = time.AfterFunc(longestRetry, func() { s.keepRefreshing(expiry) })
			}
		})
	}
}

// Refresh refreshes the session by UPDATE now. The radio also does so by itself.
func (s *Session) Refresh(ctx context.Context) error {
	s.radio.mu.Lock()
	timer := sip.SessionTimer{Interval: cmp.Or(s.interval.Interval, s.radio.opts.SessionInterval), Refresher: true}
	s.radio.mu.Unlock()
	o := s.request("UPDATE", timer.Offer)
	o.onResponse = func(_, res *sip.Message) {
		if res.IsSuccess() {
			s.radio.update(func() { s.refreshed(res) })
		}
	}
	_, err := s.radio.do(ctx, o)
	return err
}

func (s *Session) refreshed(res *sip.Message) {
	s.dialog.Refresh(res)
	s.setTimer(sip.AnsweredSessionTimer(res))
}
