package controlling

import (
	"bytes"
	"encoding/json"
	"fmt"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
)

// state is what is stored of a group. Dialogs are filed by their local tag. Records
// outlive upgrades, so its keys never change.
type state struct {
	Trail         system.Trail             `json:"trail"`
	Farewells     map[string]*farewell     `json:"farewells,omitempty"`
	Subscriptions map[string]*subscription `json:"subscriptions,omitempty"`
	// Origin names the request that raised the alert.
	Origin string `json:"origin,omitempty"`
	// Extended holds the partners whose reports show that they have the extensions.
	Extended map[string]bool `json:"extended,omitempty"`

	// These grow with the group, and Snapshot writes them itself.
	Rules       *federation.Group                   `json:"rules,omitempty"`
	Legs        map[string]*userLeg                 `json:"legs,omitempty"`
	Conferences map[federation.Kind]json.RawMessage `json:"media,omitempty"`
}

func (g *group) blank() {
	g.tags, g.state = map[federation.Token]string{}, state{
		Rules: federation.NewGroup(g.id), Legs: map[string]*userLeg{}, Farewells: map[string]*farewell{},
		Subscriptions: map[string]*subscription{}, Extended: map[string]bool{},
	}
}

// Snapshot returns the record of the group. It joins the large parts as they are, since
// encoding/json would go over each again, and every change waits for this.
func (g *group) Snapshot() ([]byte, error) {
	small := g.state
	small.Rules, small.Legs, small.Conferences = nil, nil, nil
	head, err := json.Marshal(&small)
	if err != nil {
		return nil, err
	}
	rules, err := g.Rules.MarshalJSON()
	if err != nil {
		return nil, err
	}
	parts := append(make([][]byte, 0, 2*len(g.Legs)+16), head[:len(head)-1], []byte(`,"rules":`), rules, []byte(`,"legs":{`))
	var comma []byte
	for _, l := range g.Legs {
		member, err := l.member()
		if err != nil {
			return nil, err
		}
		parts, comma = append(parts, comma, member), separator
	}
	parts, comma = append(parts, []byte(`},"media":{`)), nil
	for kind, c := range g.conferences {
		parts, comma = append(parts, comma, []byte(`"`+kind+`":`), c.State()), separator
	}
	return bytes.Join(append(parts, []byte("}}")), nil), nil
}

var separator = []byte(",")

// changeable is all that can change in the stored part of a leg.
type changeable struct {
	localCSeq, remoteCSeq uint32
	target                string
	flow                  sip.Flow
	timer                 sip.SessionTimer
	criteria, note        uint32
	revision              uint64
	outdated, noUpdate    bool
}

// member returns the leg as a member of a JSON object, encoded anew only if it has changed.
func (l *userLeg) member() ([]byte, error) {
	now := changeable{l.LocalCSeq, l.RemoteCSeq, l.Target, l.Flow, l.Timer, l.Criteria, l.Note, l.Revision, l.Outdated, l.NoUpdate}
	if l.encoded == nil || now != l.encodedAt {
		object, err := json.Marshal(map[string]*userLeg{l.LocalTag: l})
		if err != nil {
			return nil, err
		}
		l.encoded, l.encodedAt = object[1:len(object)-1], now
	}
	return l.encoded, nil
}

// Restore reads a record. In a roll-back, what is in flight stays in flight.
func (g *group) Restore(data []byte) error {
	legs := g.Legs
	if g.blank(); data == nil {
		return nil
	}
	if err := json.Unmarshal(data, &g.state); err != nil {
		return fmt.Errorf("the record of the group %s: %w", g.id, err)
	}
	for tag, l := range g.Legs {
		if g.tags[l.Token] = tag; legs[tag] != nil {
			l.progress = legs[tag].progress
		}
	}
	return nil
}
