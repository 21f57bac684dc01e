package gateway

import (
	"strings"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/gateway/api"
)

// nameTerms says of each local participant who is there by the criteria which of their terms they meet.
func (b adminBackend) nameTerms(participants []api.Participant, c *criteria.Criteria) {
	for i, p := range participants {
		if subject, registered := b.node.server.Directory().Subject(p.ID); registered && p.Reason == federation.ByCriteria {
			participants[i].Terms = strings.Join(c.Matched(subject), ", ")
		}
	}
}
