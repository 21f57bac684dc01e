package cluster

import (
	"fmt"
	"testing"

	"github.com/mcfed/mcfed/sip"
)

func TestTheSenderSurvivesANodeOfTheFirstRelease(t *testing.T) {
	const user = "sip:ana@north.example"
	for _, c := range []struct {
		topic  string
		sender sip.Sender
	}{
		{"owner/dialog", sip.Sender{Partners: []string{"south.example", "west.example"}}},
		{"owner/dialog", sip.Sender{}},
		{"owner/softphone", sip.Sender{User: user}},
		{"owner/softphone", sip.Sender{}},
		{"owner/group", sip.Sender{User: user}},
	} {
		req := sip.NewRequest("MESSAGE", user, user, user)
		req.Headers.Add("P-Asserted-Identity", "<"+user+">")
		req.Headers.Add(version1Peers, "forged.example")
		req.Headers.Add(version1Job, "command")
		req.Sender = c.sender
		req = forVersion1(c.topic, req).Clone()
		req.Sender = sip.Sender{} // such a node drops the field
		fromVersion1(c.topic, "2"+user, req)
		if fmt.Sprint(req.Sender) != fmt.Sprint(c.sender) || req.Headers.Has(version1Peers) {
			t.Errorf("%s from %v arrived from %v:\n%s", c.topic, c.sender, req.Sender, req)
		}
	}
}
