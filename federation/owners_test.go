package federation

import (
	"testing"
	"time"
)

func TestMembersAreCountedForTheSystemThatClaimsThem(t *testing.T) {
	policy := DefaultPolicy()
	env := &Env{Now: time.Unix(1e9, 0), Policy: &policy, Directory: NewDirectory("north.example")}
	g := NewGroup("sip:g@north.example")
	s := g.begin(env)
	m := s.enrol("sip:fay@fire.example")
	m.Placed = true
	s.count(m, 1)

	env.Owners = new(Owners)
	if err := env.Owners.Claim("south.example", "fire.example"); err != nil {
		t.Fatal(err)
	}
	s.followClaims(m)
	if by := g.tally.bySystem; m.system() != "south.example" || by["south.example"] != 1 || by["fire.example"] != 0 || g.tally.placed != 1 {
		t.Errorf("the member is of %s, and the counts are %v", m.system(), by)
	}
}

func TestNumbersAreComparedWithoutTheirSeparators(t *testing.T) {
	for text, want := range map[string]string{
		"TEL:+41-(79).1;npdi;EXT=7":         "tel:+41791;ext=7",
		"tel:555;phone-context=lab.example": "tel:555;phone-context=lab.example",
		"tel:+4179@north.example":           "",
		"tel:":                              "",
	} {
		if got, ok := TelID(text); got != want || ok != (want != "") {
			t.Errorf("%s is %q, want %q", text, got, want)
		}
	}
}
