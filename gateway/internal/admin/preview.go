package admin

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation/agreement"
	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/gateway/api"
)

const usualVerdicts, mostVerdicts = 100, 10_000

func (s *Server) preview(_ *http.Request, q api.Question) (api.Preview, error) {
	p := api.Preview{Matches: []api.Verdict{}, Unregistered: []api.Verdict{}, Explained: []api.Verdict{}, Partners: []api.Reach{}}
	if q.Limit < 0 || q.Limit > mostVerdicts || len(q.Explain) > mostVerdicts {
		return p, invalid("limit and the length of explain go from 0 to %d", mostVerdicts)
	}
	cfg, directory, limit := s.settings.Load(), s.options.Local.Directory(), cmp.Or(q.Limit, usualVerdicts)
	var origin *criteria.Point
	var requester string
	if q.User != "" {
		u, err := s.localUser("user", q.User)
		if err != nil {
			return p, err
		}
		requester, origin = u.ID, directory.Presence(u.ID).Position
	}
	c, err := criteria.Parse(q.Criteria, cfg.Vocabulary, origin)
	if err != nil {
		return p, invalid("criteria: %v", err)
	}
	for i, name := range q.Explain {
		u, err := s.localUser(fmt.Sprintf("explain[%d]", i), name)
		if err != nil {
			return p, err
		}
		p.Explained = append(p.Explained, s.verdict(c, u))
	}
	p.Criteria, p.Shapes, p.IDs = c.String(), list(c.Shapes()), list(directory.Match(c))
	invited := len(p.IDs)
	if slices.Contains(p.IDs, requester) {
		invited--
	}
	if most := cfg.Groups.MaxParticipants; invited > most {
		p.Refusal = fmt.Sprintf("%d participants are more than the limit of %d; narrow the criteria", invited, most)
	}
	for _, id := range p.IDs[:min(limit, len(p.IDs))] {
		if u := cfg.user(id); u != nil {
			p.Matches = append(p.Matches, s.verdict(c, u))
		}
	}
	for _, u := range cfg.order() {
		if len(p.Unregistered) == limit {
			break
		}
		if subject, registered := s.subject(u); !registered && c.Matches(subject) {
			p.Unregistered = append(p.Unregistered, s.verdict(c, u))
		}
	}
	for i := range cfg.Partners {
		p.Partners = append(p.Partners, reach(c, &cfg.Partners[i], cfg.Config))
	}
	return p, nil
}

// subject returns a user as criteria see them, or would see them on registration.
func (s *Server) subject(u *config.User) (subject criteria.Subject, registered bool) {
	directory := s.options.Local.Directory()
	if subject, registered = directory.Subject(u.ID); registered {
		return subject, true
	}
	subject = u.Subject()
	subject.Domain = directory.Domain() // the ID may be in another of the system's domains
	if position := directory.Presence(u.ID).Position; position != nil {
		subject.Position, subject.Located = *position, true
	}
	return subject, false
}

func (s *Server) verdict(c *criteria.Criteria, u *config.User) api.Verdict {
	subject, registered := s.subject(u)
	return api.Verdict{ID: u.ID, Matches: registered && c.Matches(subject), Registered: registered, Terms: c.Explain(subject)}
}

func reach(c *criteria.Criteria, partner *config.Partner, cfg *config.Config) api.Reach {
	r := api.Reach{Domain: partner.Domain, Services: []string{}}
	if !c.MayMatchSystem(partner.Domain, partner.CoverageCriteria, partner.SharedLabels...) {
		r.Why = "the criteria rule out its users or its coverage"
		return r
	}
	terms := partner.Agreement()
	shared, err := c.Share(partner.SharedLabels, !terms.Outbound.Location)
	if err != nil {
		r.Why = err.Error()
		return r
	}
	if refusal := terms.Outbound.CheckText(shared, cfg.Vocabulary); refusal != nil {
		r.Why = refusal.Cause
		return r
	}
	for _, service := range []agreement.Service{agreement.Alert, agreement.Call, agreement.Data} {
		if terms.Outbound.Allows(service) && slices.Contains(cfg.Groups.Services, string(service)) {
			r.Services = append(r.Services, string(service))
		}
	}
	if len(r.Services) == 0 {
		r.Why = "the agreement allows none of this system's ad hoc services towards it"
		return r
	}
	switch exact, err := c.Expand(partner.SharedLabels); {
	case err != nil:
		r.Widened = "the shapes are too detailed to send, so it gets simpler ones"
	case exact != shared:
		r.Widened = "the agreement lets no location cross, so near: is sent as a coarser circle"
	}
	return r
}
