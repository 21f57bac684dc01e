package controlling

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/media"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
)

// state is what is stored of a group. Dialogs are filed by their local tag. Records
// outlive upgrades, so its keys never change.
type state struct {
	Trail system.Trail `json:"trail"`
	// Origin names the request that raised the alert.
	Origin string `json:"origin,omitempty"`
	// Extended holds the partners whose reports show that they have the extensions.
	Extended map[string]bool `json:"extended,omitempty"`

	// These grow with the group, so they are stored in parts. Format 1 had them here.
	Rules         *federation.Group                   `json:"rules,omitempty"`
	Legs          map[string]*userLeg                 `json:"legs,omitempty"`
	Farewells     map[string]*farewell                `json:"farewells,omitempty"`
	Subscriptions map[string]*subscription            `json:"subscriptions,omitempty"`
	Conferences   map[federation.Kind]json.RawMessage `json:"media,omitempty"`
}

func (g *group) blank() {
	g.partsKnown = false
	g.tags, g.state = map[federation.Token]string{}, state{
		Rules: federation.NewGroup(g.id), Legs: map[string]*userLeg{}, Farewells: map[string]*farewell{},
		Subscriptions: map[string]*subscription{}, Extended: map[string]bool{}, Conferences: map[federation.Kind]json.RawMessage{},
	}
}

// The sections of a group's parts. Those of dialogs are by tag. Each conference has one too, named by its kind.
const (
	rulesSection        = "rules"
	legSection          = "leg"
	farewellSection     = "farewell"
	subscriptionSection = "subscription"
)

var conferenceKinds = [...]federation.Kind{federation.Call, federation.Data}

// Snapshot returns what is stored of the group but for its parts.
func (g *group) Snapshot() ([]byte, error) {
	head, err := g.Rules.MarshalHead()
	if err != nil {
		return nil, err
	}
	small := struct {
		state
		Rules json.RawMessage `json:"rules"`
	}{g.state, head}
	small.Legs, small.Farewells, small.Subscriptions, small.Conferences = nil, nil, nil, nil
	return json.Marshal(&small)
}

// SnapshotParts stores each member, dialog and media leg by itself.
func (g *group) SnapshotParts(p *owner.Parts) error {
	members, whole, err := g.Rules.MarshalParts()
	p.Apply(rulesSection, members, whole)
	for _, kind := range conferenceKinds {
		g.storeConference(p, kind)
	}
	err = errors.Join(err, g.storeLegs(p))
	g.partsKnown = err == nil
	return errors.Join(err,
		storeDialogs(p, farewellSection, g.Farewells, func(f *farewell) ([]byte, error) { return json.Marshal(f) }),
		storeDialogs(p, subscriptionSection, g.Subscriptions, func(s *subscription) ([]byte, error) { return json.Marshal(s) }),
	)
}

func (g *group) storeConference(p *owner.Parts, kind federation.Kind) {
	c := g.conferences[kind]
	if c == nil {
		p.Apply(string(kind), nil, true)
	} else if changed := c.ChangedParts(); changed != nil && g.partsKnown {
		p.Apply(string(kind), changed, false)
	} else {
		p.SetAll(string(kind), c.Parts)
	}
}

func (g *group) storeLegs(p *owner.Parts) error {
	ended := g.endedLegs
	g.endedLegs = nil
	if !g.partsKnown {
		return storeDialogs(p, legSection, g.Legs, (*userLeg).encode)
	}
	for _, tag := range ended {
		p.Set(legSection, tag, nil)
	}
	for tag, l := range g.Legs {
		if l.hasChanged() {
			content, err := l.encode()
			if err != nil {
				return err
			}
			p.Set(legSection, tag, content)
		}
	}
	return nil
}

func storeDialogs[D any](p *owner.Parts, section string, dialogs map[string]*D, encode func(*D) ([]byte, error)) (err error) {
	p.SetAll(section, func(yield func(string, []byte) bool) {
		for tag, d := range dialogs {
			var content []byte
			if content, err = encode(d); err != nil || !yield(tag, content) {
				return
			}
		}
	})
	return err
}

// changeable is all that can change in the stored part of a leg.
type changeable struct {
	localCSeq, remoteCSeq uint32
	target                string
	flow                  sip.Flow
	timer                 sip.SessionTimer
	criteria, note        uint32
	revision              uint64
	urgency               federation.Urgency
	outdated, noUpdate    bool
}

func (l *userLeg) changeable() changeable {
	return changeable{l.LocalCSeq, l.RemoteCSeq, l.Target, l.Flow, l.Timer, l.Criteria, l.Note, l.Revision, l.Urgency, l.Outdated, l.NoUpdate}
}

func (l *userLeg) hasChanged() bool { return l.encoded == nil || l.changeable() != l.encodedAt }

// encode returns the stored form of the leg, made anew only if that has changed.
func (l *userLeg) encode() ([]byte, error) {
	if l.hasChanged() {
		encoded, err := json.Marshal(l)
		if err != nil {
			return nil, err
		}
		l.encoded, l.encodedAt = encoded, l.changeable()
	}
	return l.encoded, nil
}

// Restore reads a snapshot. In a roll-back, what is in flight stays in flight.
func (g *group) Restore(data []byte) error {
	g.replacedLegs = g.Legs
	if g.blank(); data == nil {
		return nil
	}
	if err := json.Unmarshal(data, &g.state); err != nil {
		return fmt.Errorf("the record of the group %s: %w", g.id, err)
	}
	return nil
}

// RestoreParts completes Restore.
func (g *group) RestoreParts(sections map[string]map[string][]byte) error {
	err := errors.Join(
		g.Rules.UnmarshalParts(sections[rulesSection]), readDialogs(g.Legs, sections[legSection]),
		readDialogs(g.Farewells, sections[farewellSection]), readDialogs(g.Subscriptions, sections[subscriptionSection]),
	)
	if err != nil {
		return fmt.Errorf("the record of the group %s: %w", g.id, err)
	}
	for _, kind := range conferenceKinds {
		if parts := sections[string(kind)]; parts != nil {
			g.Conferences[kind] = media.JoinParts(parts)
		}
	}
	for tag, l := range g.Legs {
		if g.tags[l.Token] = tag; g.replacedLegs[tag] != nil {
			l.progress = g.replacedLegs[tag].progress
		}
	}
	g.replacedLegs = nil
	return nil
}

func readDialogs[D any](dialogs map[string]*D, parts map[string][]byte) error {
	for tag, content := range parts {
		dialogs[tag] = new(D)
		if err := json.Unmarshal(content, dialogs[tag]); err != nil {
			return fmt.Errorf("the dialog %s: %w", tag, err)
		}
	}
	return nil
}
