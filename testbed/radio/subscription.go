package radio

import (
	"context"
	"slices"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// Subscribe asks for the participant information (RFC 4575), which then comes into
// SessionState.Conference.
func (s *Session) Subscribe(ctx context.Context) error {
	r, state := s.radio, s.State()
	req := sip.NewRequest("SUBSCRIBE", state.Identity, r.ID(), state.Identity)
	mc.PreferService(req, s.service)
	req.Headers.Set("Event", "conference")
	req.Headers.Set("Expires", forever)
	req.Headers.Set("Accept", mc.TypeConference)
	(&mc.Body{Info: &mc.Info{Service: s.service, RequestURI: state.Group}}).Attach(req)
	r.update(func() { s.subscription, s.state.Conference = req.CallID(), mc.Conference{} })
	_, err := r.do(ctx, outgoing{req: req, prepare: func(req *sip.Message, host string) {
		req.Headers.Set("Contact", r.contact(host, s.service))
	}})
	return err
}

func (r *Radio) notified(x *sip.Exchange, body *mc.Body) {
	s := r.findSession(func(s *Session) bool { return s.subscription == x.Request.CallID() })
	if s == nil {
		x.Reply(481)
		return
	}
	if c := body.Conference; c != nil {
		r.update(func() {
			s.state.Notifications++
			s.state.Conference = merge(s.state.Conference, *c)
		})
	}
	x.Reply(200)
}

// merge applies a notification to what is known (RFC 4575 4.6).
func merge(known, next mc.Conference) mc.Conference {
	if next.Version < known.Version {
		return known
	}
	if next.Partial {
		changed := map[string]bool{}
		for _, u := range next.Users {
			changed[u.ID] = true
		}
		kept := slices.DeleteFunc(slices.Clone(known.Users), func(u mc.ConferenceUser) bool { return changed[u.ID] })
		next.Users, next.Partial = append(kept, next.Users...), false
	}
	next.Users = slices.DeleteFunc(next.Users, func(u mc.ConferenceUser) bool { return u.Deleted })
	return next
}
