package mc

import (
	"slices"
	"time"
)

// AffiliationStatus is the PIDF document in a NOTIFY about affiliation (TS 24.379 9.3.1).
type AffiliationStatus struct {
	User string
	// Group is set in the document that a group's controlling function sends to the user's server.
	// That lists the user's clients, and the one for a client lists the groups of each.
	Group string
	// Client, if set, has its tuple first, and has one even if it is affiliated to nothing.
	Client       string
	Affiliations []Affiliation
	// PID is the p-id of the publication that the document answers, or "".
	PID string
}

// Affiliation is that of one client to one group.
type Affiliation struct {
	Client, Group string
	Expires       time.Time
}

// Part returns the document, encoded.
func (s *AffiliationStatus) Part(service Service) Part {
	w := newWriter(512, "presence", "urn:ietf:params:xml:ns:pidf")
	w.put(` xmlns:mc="urn:3gpp:ns:`, service.name(), `PresInfo:1.0"`)
	entity, tuples := s.Group, []string{s.User}
	if s.Group == "" {
		entity, tuples = s.User, s.clients()
	}
	w.attr("entity", entity)
	w.put(">")
	for _, id := range tuples {
		w.openTuple(id)
		for _, a := range s.Affiliations {
			if s.Group != "" {
				w.affiliation("client", a.Client, "", a.Expires)
			} else if a.Client == id {
				w.affiliation("group", a.Group, "affiliated", a.Expires)
			}
		}
		w.put("</status></tuple>")
	}
	w.element("mc:p-id", s.PID)
	w.put("</presence>")
	return Part{Type: TypePresence, Data: w}
}

func (s *AffiliationStatus) clients() (ids []string) {
	if s.Client != "" {
		ids = append(ids, s.Client)
	}
	for _, a := range s.Affiliations {
		if !slices.Contains(ids, a.Client) {
			ids = append(ids, a.Client)
		}
	}
	return ids
}

func (w *writer) affiliation(attribute, value, status string, expires time.Time) {
	w.put("<mc:affiliation")
	w.attr(attribute, value)
	w.attr("status", status)
	w.attr("expires", expires.UTC().Format(time.RFC3339))
	w.put("/>")
}
