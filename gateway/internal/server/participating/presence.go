package participating

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// presence holds the subscriptions by which users learn which of their functional
// aliases are active (TS 24.379 9A.2.2). They are not stored: a client that loses its
// node subscribes again, as it registers again.
type presence struct {
	mu     sync.Mutex
	byUser map[string][]*aliasSubscription
}

type aliasSubscription struct {
	dialog  sip.Dialog
	service mc.Service
	expires time.Time
	told    []string
	pid     string // of a publication whose result is yet to be told
	sending bool
	owed    bool
}

func (r *submission) subscribePresence() *federation.Refusal {
	req := r.x.Request
	if target := cmp.Or(r.body.Info, new(mc.Info)).RequestURI; target != "" && system.ID(target) != r.user {
		return system.Refuse(403, mc.WarnNotAllowed, "user authorisation: %s may subscribe only to their own aliases", r.user)
	}
	lifetime, ok := system.Expires(req.Headers.Get("Expires"), system.Forever)
	if !ok {
		return system.Refuse(400, 0, "Expires must be a number of seconds")
	}
	res := sip.NewResponse(req, 200)
	res.Headers.Add("Contact", "<"+r.System.Participating(r.procedure.Service)+">")
	res.Headers.Add("Expires", strconv.Itoa(int(lifetime.Seconds())))
	if !r.presence.subscribe(r, res, lifetime) {
		return system.Refuse(481, 0, "no such subscription")
	}
	r.x.Respond(res)
	r.AliasesChanged(r.user)
	return nil
}

func (p *presence) subscribe(r *submission, res *sip.Message, lifetime time.Duration) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	req, all := r.x.Request, p.byUser[r.user]
	i := slices.IndexFunc(all, func(s *aliasSubscription) bool { return s.dialog.Matches(req) })
	switch {
	case i >= 0:
		all[i].dialog.Refresh(req)
	case req.ToTag() != "":
		return false
	default:
		all = append(all[max(0, len(all)+1-r.System.Settings().Local.MaxDevices):], &aliasSubscription{
			dialog: sip.NewCalleeDialog(req, res), service: r.procedure.Service,
		})
		if i = len(all) - 1; p.byUser == nil {
			p.byUser = map[string][]*aliasSubscription{}
		}
		p.byUser[r.user] = all
	}
	all[i].expires, all[i].owed = time.Now().Add(lifetime), true
	return true
}

// correlate notes the p-id-fa that the next notification is to repeat.
func (p *presence) correlate(user, pid string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, s := range p.byUser[user] {
		s.pid = pid
	}
}

func (p *presence) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.byUser = nil
}

// AliasesChanged tells a user's subscribed devices their active aliases, if those are news.
func (f *Function) AliasesChanged(user string) {
	p := &f.presence
	var due []*sip.Exchange
	p.mu.Lock()
	for _, s := range slices.Clone(p.byUser[user]) {
		active := f.System.Directory.Presence(user).Aliases
		if !s.sending && (s.owed || s.pid != "" || !slices.Equal(active, s.told)) {
			due = append(due, f.notify(user, s, active))
		}
	}
	p.mu.Unlock()
	for _, x := range due {
		f.Deliver(user, x)
	}
}

// notify returns a subscription's next NOTIFY. It needs the lock of f.presence.
func (f *Function) notify(user string, s *aliasSubscription, active []string) *sip.Exchange {
	doc := &mc.Presence{Entity: user, ClientID: s.dialog.RemoteTag, HasAliases: true, AliasPID: s.pid}
	for _, name := range active {
		doc.Aliases = append(doc.Aliases, mc.Claim{URI: f.aliasURI(name), Status: "activated"})
	}
	s.told, s.pid, s.owed, s.sending = active, "", false, true
	req, left := s.dialog.Request("NOTIFY"), time.Until(s.expires)
	req.Headers.Add("Event", "presence")
	req.Headers.Add("Subscription-State", system.SubscriptionState(left))
	(&mc.Body{Service: s.service, Presence: doc}).Attach(req)
	return sip.NewExchange(context.Background(), req, func(res *sip.Message) {
		if res.Status < 200 {
			return
		}
		p := &f.presence
		p.mu.Lock()
		if s.sending = false; (left <= 0 || !res.IsSuccess()) && p.byUser != nil {
			if p.byUser[user] = slices.DeleteFunc(p.byUser[user], func(other *aliasSubscription) bool { return other == s }); len(p.byUser[user]) == 0 {
				delete(p.byUser, user)
			}
		}
		p.mu.Unlock()
		f.AliasesChanged(user)
	})
}
