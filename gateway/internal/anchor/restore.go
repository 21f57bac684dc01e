package anchor

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip/sdp"
)

// state is what a session needs in order to go on in another process.
type state struct {
	ID     uint64          `json:"id"`
	Agreed [2]*description `json:"agreed"`
	// Caller is the side that made the first offer.
	Caller Side `json:"caller,omitempty"`
	// Version and Sent are the o= version and the digest of what each side was last told.
	Version [2]uint64 `json:"version"`
	Sent    [2]uint64 `json:"sent"`
	Copying copying   `json:"copying,omitzero"`
	// TunnelKey is nil if the session never encrypts. MustEncrypt is EncryptOrRefuse.
	TunnelKey   *endpoint.TunnelKey `json:"tunnel_key,omitempty"`
	MustEncrypt bool                `json:"must_encrypt,omitempty"`
}

type record struct {
	state
	Hosts   [2]string    `json:"hosts"`
	Streams []streamPort `json:"streams"`
}

type streamPort struct {
	slot
	Ports  [2]int              `json:"ports"`
	Places [2][]endpoint.Place `json:"places,omitzero"`
}

// versionSlack is more than the number of refused offers that can have followed the stored version.
const versionSlack = 1000

// State returns what Restore takes.
func (s *Session) State() (json.RawMessage, error) {
	r := record{state: s.state, Hosts: s.options.hosts()}
	for at, stream := range s.streams {
		if s.agrees(at) {
			r.Streams = append(r.Streams, streamPort{at, [2]int{stream.port(Inside), stream.port(Outside)}, stream.places()})
		}
	}
	slices.SortFunc(r.Streams, func(a, b streamPort) int { return a.Index - b.Index })
	return json.Marshal(&r)
}

func (o *Options) hosts() [2]string {
	return [2]string{o.Interfaces[Inside].Host, o.Interfaces[Outside].Host}
}

// Restore takes up a session on the ports that it had, if they are free. If its addresses are not
// what they were, it is relocated: each side then needs a Reoffer.
func Restore(o Options, stored json.RawMessage) (s *Session, relocated bool, err error) {
	var r record
	if err := json.Unmarshal(stored, &r); err != nil {
		return nil, false, fmt.Errorf("the stored media: %w", err)
	}
	for _, d := range r.Agreed {
		if d == nil {
			continue
		}
		if d.session, err = sdp.Parse([]byte(d.Text)); err != nil {
			return nil, false, fmt.Errorf("the stored media: %w", err)
		}
	}
	s, relocated = New(o), r.Hosts != o.hosts()
	s.state = r.state
	if !s.restoreSeat() {
		relocated = true
	}
	for _, old := range r.Streams {
		if s.open(old.slot, old.Ports) == nil {
			continue
		}
		relocated = true
		if err := s.open(old.slot, [2]int{}); err != nil {
			s.Close()
			return nil, false, err
		}
	}
	for _, old := range r.Streams {
		// A NAT may map a new destination to a new port.
		if stream := s.streams[old.slot]; stream != nil && !relocated {
			stream.stored = old.Places
		}
	}
	s.unanswered = [2]bool{relocated, relocated}
	s.connect(nil)
	return s, relocated, nil
}

// HasConnections reports whether any stream runs over TCP, and so does not outlive the process.
func (s *Session) HasConnections() bool {
	for at := range s.streams {
		if at.Kind == messages {
			return true
		}
	}
	return false
}

// Reoffer returns an offer that gives one side the anchor's addresses and keeps all else as it was
// agreed (RFC 3264 8.3.1), or nil if nothing was.
func (s *Session) Reoffer(to Side) []byte {
	near, far := s.Agreed[to], s.Agreed[to.other()]
	if near == nil || far == nil {
		return nil
	}
	out := far.session.Clone()
	for i, m := range out.Media {
		at := slot{i, kindOf(m)}
		if at.Kind == unrelayed || !s.agrees(at) {
			m.Port = 0
			continue
		}
		switch theirs := near.session.Media[i]; {
		case at.Kind == messages:
			m.SetAttr("setup", string(s.role(to.other(), i)))
			m.SetAttr("connection", "new")
		case m.IsFloor():
			params := m.FloorParams()
			params.ImplicitRequest, params.Granted = false, false
			m.SetFloorParams(params)
		case at.Kind == rtp:
			// Left with a choice, the peer might pick a codec of which the other side is never told.
			common := slices.DeleteFunc(slices.Clone(m.Formats), func(f string) bool { return !slices.Contains(theirs.Formats, f) })
			if len(common) > 0 {
				m.Formats = common
			}
		}
	}
	s.Version[to] += versionSlack
	return s.render(far, to, near, out)
}

// role returns whether one side opens the connection of an MSRP stream (RFC 4145 4.1, RFC 4975 5.4).
func (s *Session) role(side Side, index int) sdp.Setup {
	said := func(side Side) sdp.Setup {
		session := s.Agreed[side].session
		return session.Setup(session.Media[index])
	}
	switch own, other := said(side), said(side.other()); {
	case own == sdp.Active, own == sdp.Passive:
		return own
	case other == sdp.Passive, other != sdp.Active && side == s.Caller:
		return sdp.Active
	}
	return sdp.Passive
}

// Reanswer takes one side's answer to a Reoffer. Its parameters are those of Propose.
func (s *Session) Reanswer(from Side, origin endpoint.Origin, text []byte, hide func(string) string) error {
	old := s.Agreed[from]
	if old == nil {
		return errors.New("nothing was offered")
	}
	d, err := describe(text, origin, old)
	if err != nil {
		return err
	}
	for at := range s.streams {
		if s.agrees(at) && !d.has(at) {
			return endpoint.Unusable("the answer drops media description %d", at.Index+1)
		}
	}
	if err := s.secure(d, from, false); err != nil {
		return err
	}
	d.veil(hide)
	d.Aliases = old.Aliases // the other side hears nothing of this answer
	s.Agreed[from], s.unanswered[from] = d, false
	s.connect(nil)
	return nil
}
