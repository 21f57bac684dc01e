package legacy

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// A radio will not use a group until a NOTIFY says that it is affiliated (TS 24.379 9.2). Nothing
// else depends on that: criteria alone decide whom an alert or a call reaches.
//
// A radio publishes all its groups in a document about the user. A server that the radio is behind
// publishes, and subscribes to, a document about one group, which lists the user's clients.

const (
	// tagPrefix starts the entity tags and the dialog tags of affiliation, which tells them from those of aliases.
	tagPrefix = "a-"

	maxAffiliations  = 256
	maxSubscriptions = 64
	maxClientID      = 256
)

// affiliation is that of one client to one label.
type affiliation struct {
	Client string `json:"client"`
	// Group is spelled as it was published.
	Group   string    `json:"group"`
	Tag     string    `json:"tag"`
	Expires time.Time `json:"expires"`
}

type subscription struct {
	sip.Dialog
	Service mc.Service `json:"service,omitempty"`
	// Group is set for a server's subscription.
	Group   string    `json:"group,omitempty"`
	Client  string    `json:"client,omitempty"`
	Expires time.Time `json:"expires"`
}

// isAboutAffiliation tells those requests of the presence event from the ones about aliases and positions.
func isAboutAffiliation(req *sip.Message, in request.Request) bool {
	doc := in.Body.Presence
	switch {
	case system.EventOf(req) != "presence":
		return false
	case req.Method == "SUBSCRIBE" && req.ToTag() != "":
		return strings.HasPrefix(req.ToTag(), tagPrefix)
	case req.Method == "SUBSCRIBE":
		return !strings.Contains(string(req.Body), "functional-alias-status-determination")
	case req.Method != "PUBLISH", doc != nil && doc.HasAliases && !doc.HasAffiliations:
		return false
	case doc != nil && doc.HasAffiliations:
		return true
	case req.Headers.Has("SIP-If-Match"):
		return doc == nil && strings.HasPrefix(req.Headers.Get("SIP-If-Match"), tagPrefix)
	}
	return req.Headers.Get("Expires") == "0" && in.Body.Position() == nil
}

func (u *account) serveAffiliation(t *owner.Turn, x *sip.Exchange) {
	req := x.Request
	in, _ := request.Read(req) // one that cannot be read was refused on the way in
	res := sip.NewResponse(req, 200)
	var refusal *federation.Refusal
	switch lifetime, ok := system.Expires(req.Headers.Get("Expires"), system.Forever); {
	case !ok:
		refusal = system.Refuse(400, 0, "Expires must be a number of seconds")
	case len(in.Info.ClientID) > maxClientID:
		refusal = errLongClientID
	default:
		res.Headers.Add("Expires", strconv.FormatInt(int64(lifetime/time.Second), 10))
		r := affiliationRequest{u, in, t, x, res, time.Now().Add(lifetime)}
		if req.Method == "PUBLISH" {
			refusal = r.publish()
		} else {
			refusal = r.subscribe()
		}
	}
	if refusal != nil {
		t.Unchanged()
		x.Respond(u.System.Refusal(req, in.Procedure.Service, refusal))
	}
}

var errLongClientID = system.Refuse(400, 0, "a client ID may have at most %d bytes", maxClientID)

// affiliationRequest is a PUBLISH or SUBSCRIBE in the turn that takes it. One that is refused has changed nothing.
type affiliationRequest struct {
	*account
	in      request.Request
	turn    *owner.Turn
	x       *sip.Exchange
	res     *sip.Message // its 200
	expires time.Time
}

// subject returns the group that a server's request is about, or "" for a radio's own request.
func (r affiliationRequest) subject(entity string) (group string, _ *federation.Refusal) {
	switch id := system.ID(cmp.Or(entity, r.in.Info.RequestURI)); {
	case id == "" || id == r.user:
		return "", nil
	case r.labelOf(id) != "":
		return id, nil
	default:
		return "", system.Refuse(403, mc.WarnNotAllowed, "user authorisation: %s is neither %s nor a label", id, r.user)
	}
}

func (r affiliationRequest) publish() *federation.Refusal {
	match, tag := r.x.Request.Headers.Get("SIP-If-Match"), tagPrefix+sip.Token()[:16]
	doc := cmp.Or(r.in.Body.Presence, new(mc.Presence))
	if r.in.Body.Presence == nil && match != "" {
		if !slices.ContainsFunc(r.Affiliations, func(a affiliation) bool { return a.Tag == match }) {
			return system.Refuse(412, 0, "there is no publication with that entity tag; publish again without SIP-If-Match")
		}
		for i := range r.Affiliations {
			if a := &r.Affiliations[i]; a.Tag == match {
				a.Tag, a.Expires = tag, r.expires
			}
		}
	} else if refusal := r.replace(doc, tag); refusal != nil {
		return refusal
	}
	r.res.Headers.Add("SIP-ETag", tag)
	r.turn.After(func() { r.x.Respond(r.res) })
	r.dropExpired()
	for _, s := range r.Subscriptions {
		r.notify(s, doc.AffiliationPID)
	}
	return nil
}

// replace puts what a document lists in place of the affiliations of its client, or of its group.
func (r affiliationRequest) replace(doc *mc.Presence, tag string) *federation.Refusal {
	group, refusal := r.subject(doc.Entity)
	if refusal != nil {
		return refusal
	}
	var wanted []affiliation
	var unknown []string
	client := cmp.Or(doc.ClientID, r.in.Info.ClientID)
	if group != "" {
		for _, id := range doc.Clients {
			wanted = append(wanted, affiliation{id, group, tag, r.expires})
		}
	}
	for _, claim := range doc.Affiliations {
		a := affiliation{client, claim.URI, tag, r.expires}
		if r.labelOf(system.ID(claim.URI)) == "" {
			unknown = append(unknown, claim.URI)
		} else if a.Group = system.ID(claim.URI); group == "" && !slices.Contains(wanted, a) {
			wanted = append(wanted, a)
		}
	}
	switch {
	case len(wanted) > maxAffiliations:
		return system.Refuse(413, 0, "a user may have at most %d affiliations", maxAffiliations)
	case slices.ContainsFunc(wanted, func(a affiliation) bool { return len(a.Client) > maxClientID }):
		return errLongClientID
	case len(unknown) > 0:
		mc.AddWarning(r.res, r.System.Domain, "", 0, "not affiliated, because they are no labels: "+strings.Join(unknown, ", "))
	}
	others := slices.DeleteFunc(r.Affiliations, func(a affiliation) bool {
		if group != "" {
			return strings.EqualFold(a.Group, group)
		}
		return a.Client == client || client == ""
	})
	all := slices.Concat(wanted, others)
	r.Affiliations = all[:min(len(all), maxAffiliations)]
	return nil
}

func (r affiliationRequest) subscribe() *federation.Refusal {
	req, service := r.x.Request, cmp.Or(r.in.Procedure.Service, mc.PTT)
	r.res.Headers.Add("Contact", "<"+r.System.Participating(service)+">")
	i := slices.IndexFunc(r.Subscriptions, func(s *subscription) bool { return s.Matches(req) })
	switch {
	case i >= 0:
		r.Subscriptions[i].Refresh(req)
	case req.ToTag() != "":
		return system.Refuse(481, 0, "no such subscription")
	default:
		group, refusal := r.subject("")
		if refusal != nil {
			return refusal
		}
		r.res.SetToTag(tagPrefix + sip.Token()[:16])
		s := &subscription{Dialog: sip.NewCalleeDialog(req, r.res), Service: service, Group: group, Client: r.in.Info.ClientID}
		r.Subscriptions = slices.Insert(r.Subscriptions[:min(len(r.Subscriptions), maxSubscriptions-1)], 0, s)
		i = 0
	}
	r.Subscriptions[i].Expires = r.expires
	r.turn.After(func() { r.x.Respond(r.res) })
	r.notify(r.Subscriptions[i], "")
	r.dropExpired()
	return nil
}

// notify tells a subscriber the whole state. pid is that of the publication which caused it, or "".
func (r affiliationRequest) notify(s *subscription, pid string) {
	status := mc.AffiliationStatus{User: r.user, Group: s.Group, Client: s.Client, PID: pid}
	for _, a := range r.Affiliations {
		if r.labelOf(a.Group) != "" && (s.Group == "" || strings.EqualFold(a.Group, s.Group)) {
			status.Affiliations = append(status.Affiliations, mc.Affiliation{Client: a.Client, Group: a.Group, Expires: a.Expires})
		}
	}
	if doc := r.in.Body.Presence; doc != nil && s.Client == "" {
		status.Client = doc.ClientID
	}
	req, tag := s.Request("NOTIFY"), s.LocalTag
	req.Headers.Add("Event", "presence")
	req.Headers.Add("Subscription-State", system.SubscriptionState(time.Until(s.Expires)))
	mc.Join(req, []mc.Part{status.Part(s.Service)})
	x := sip.NewExchange(context.Background(), req, func(res *sip.Message) {
		if res.Status >= 300 && res.Status != 500 { // 500 answers a NOTIFY that a later one has overtaken
			r.accounts.Post(r.user, func(t *owner.Turn, u *account) {
				t.Soon()
				u.Subscriptions = slices.DeleteFunc(u.Subscriptions, func(s *subscription) bool { return s.LocalTag == tag })
			})
		}
	})
	r.turn.After(func() { r.Deliver(r.user, x) })
}

func (u *account) dropExpired() {
	now := time.Now()
	u.Affiliations = slices.DeleteFunc(u.Affiliations, func(a affiliation) bool { return !a.Expires.After(now) })
	u.Subscriptions = slices.DeleteFunc(u.Subscriptions, func(s *subscription) bool { return !s.Expires.After(now) })
}

// asAffiliated returns a group ID in the spelling that the user's radio has published, if it has.
func (u *account) asAffiliated(group string) string {
	for _, a := range u.Affiliations {
		if strings.EqualFold(a.Group, group) {
			return a.Group
		}
	}
	return group
}
