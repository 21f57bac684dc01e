package mc

import (
	"slices"
	"testing"
	"time"
)

func TestAffiliationStatusForAClientAndForItsServer(t *testing.T) {
	const user, group = "sip:olga@north.example", "sip:r&d@north.example"
	status := AffiliationStatus{User: user, Client: "b", PID: "<7>", Affiliations: []Affiliation{
		{Client: "a", Group: group, Expires: time.Now()}, {Client: "b", Group: group, Expires: time.Now()},
	}}
	read := func() *Presence {
		t.Helper()
		body, err := Decode([]Part{status.Part(PTT)})
		if err != nil {
			t.Fatal(err)
		}
		return body.Presence
	}
	claim := Claim{URI: group, Status: "affiliated"}
	if got := read(); got.Entity != user || got.ClientID != "b" || got.AffiliationPID != "<7>" || !slices.Equal(got.Affiliations, []Claim{claim, claim}) {
		t.Errorf("a client reads %+v", got)
	}
	status.Group = group
	if got := read(); got.Entity != group || got.ClientID != user || len(got.Affiliations) > 0 || !slices.Equal(got.Clients, []string{"a", "b"}) {
		t.Errorf("a server reads %+v", got)
	}
}
