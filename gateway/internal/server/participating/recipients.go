package participating

import (
	"sync"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// The answer to a notice for many waits for the slowest of them until a pause passes
// with no answer, and for longestWait at most. The primary then tries each of the rest
// by itself, which a system that is merely busy must be spared.
const (
	recipientsPause = time.Second
	longestWait     = 8 * time.Second
)

// spread gathers the acknowledgements of a notice for many users.
type spread struct {
	x       *sip.Exchange
	service mc.Service
	until   time.Time
	timer   *time.Timer

	mu           sync.Mutex
	open         int
	acknowledged []mc.Entry
}

// toRecipients gives each user in the list the standard form of an alert or its cancel.
func (f *Function) toRecipients(x *sip.Exchange, p mc.Procedure, body *mc.Body) {
	if p.Name != mc.NameAlert && p.Name != mc.NameAlertCancel || len(body.List) == 0 {
		f.refuse(x, p.Service, system.Refuse(403, mc.WarnInvalidCombination, "recipients goes with an alert or its cancel, and a list"))
		return
	}
	s := &spread{x: x, service: p.Service, open: len(body.List), until: time.Now().Add(longestWait)}
	s.timer = time.AfterFunc(recipientsPause, s.answer)
	single, info := *body, *body.Info
	single.List, single.HasList, single.Info, info.Ext.Recipients = nil, false, &info, false
	for _, entry := range body.List {
		info.RequestURI = system.ID(entry.URI)
		req := sip.NewRequest("MESSAGE", x.Request.URI, x.Request.Headers.Get("From"), x.Request.URI)
		req.Headers.Copy(x.Request.Headers, "P-Asserted-Identity", "P-Asserted-Service", "Accept-Contact", "Resource-Priority")
		req.Sender = x.Request.Sender
		request.Attach(req, &single)
		one := sip.NewExchange(x.Context, req, func(res *sip.Message) {
			if res.Status >= 200 && s.count(mc.Entry{URI: entry.URI, Participants: f.mayKnowParticipants(system.ID(entry.URI))}, res.IsSuccess()) {
				s.answer()
			}
		})
		one.Urgent = x.Urgent
		f.toMember(info.RequestURI, p, one)
	}
}

// count notes one user's answer, and reports whether it was the last.
func (s *spread) count(user mc.Entry, acknowledged bool) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.open--; acknowledged {
		s.acknowledged = append(s.acknowledged, user)
	}
	if s.open == 0 || s.x.Answered() {
		s.timer.Stop()
	} else {
		s.timer.Reset(min(recipientsPause, time.Until(s.until)))
	}
	return s.open == 0
}

func (s *spread) answer() {
	res := sip.NewResponse(s.x.Request, 200)
	s.mu.Lock()
	(&mc.Body{Service: s.service, HasList: true, List: s.acknowledged}).Attach(res)
	s.mu.Unlock()
	s.x.Respond(res)
}
