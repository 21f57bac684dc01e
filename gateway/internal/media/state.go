package media

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// state is a conference as it is stored. The floor is not: it is idle after a restart.
type state struct {
	Format format  `json:"format"`
	Lanes  []place `json:"lanes"`
	Legs   []terms `json:"legs,omitempty"`
}

// The parts of a stored conference are its format, and these with a lane's ID or a leg's name.
const (
	formatPart = "format"
	lanePart   = "lane "
	legPart    = "leg "
)

// Parts yields, by name, what is stored of the conference. Only the legs that have changed are encoded
// again. The loop must not call the conference.
func (c *Conference) Parts(yield func(name string, content []byte) bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lanesStored, c.unstoredLeavers = true, nil
	text, _ := json.Marshal(c.format) // none of these types has a field that can fail
	if !yield(formatPart, text) {
		return
	}
	for _, lane := range c.lanes {
		if text, _ = json.Marshal(lane.place); !yield(lanePart+strconv.Itoa(lane.ID), text) {
			return
		}
	}
	for _, l := range c.legs {
		if !yield(legPart+l.Name, l.encode()) {
			return
		}
	}
}

// ChangedParts returns the parts that may have changed since it or Parts was last called, with nil for one
// that is gone. It returns nil if only Parts can tell.
func (c *Conference) ChangedParts() map[string][]byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.lanesStored {
		return nil
	}
	parts := map[string][]byte{}
	parts[formatPart], _ = json.Marshal(c.format)
	for _, name := range c.unstoredLeavers {
		parts[legPart+name] = nil
	}
	c.unstoredLeavers = nil
	for _, l := range c.legs {
		if l.encoded == nil {
			parts[legPart+l.Name] = l.encode()
		}
	}
	return parts
}

func (l *leg) encode() []byte {
	if l.encoded == nil {
		t, _ := l.latest()
		l.encoded, _ = json.Marshal(&t)
	}
	return l.encoded
}

// JoinParts turns the parts of a conference into what Restore needs.
func JoinParts(parts map[string][]byte) json.RawMessage {
	var lanes, legs [][]byte
	for _, name := range slices.Sorted(maps.Keys(parts)) {
		if strings.HasPrefix(name, lanePart) {
			lanes = append(lanes, parts[name])
		} else if strings.HasPrefix(name, legPart) {
			legs = append(legs, parts[name])
		}
	}
	comma := []byte(",")
	return fmt.Appendf(nil, `{"format":%s,"lanes":[%s],"legs":[%s]}`, parts[formatPart], bytes.Join(lanes, comma), bytes.Join(legs, comma))
}

// Restore reopens a conference on its old ports. Legs that had completed an offer and answer have
// joined. If the conference has moved from another node, or a port is taken, it is relocated: each
// leg then needs a new offer, which also names the address to use here.
func (e *Engine) Restore(spec Spec, stored json.RawMessage, moved bool) (c *Conference, relocated bool, err error) {
	var s state
	if err := json.Unmarshal(stored, &s); err != nil {
		return nil, false, fmt.Errorf("stored media of %s: %w", spec.Group, err)
	}
	settings := &e.config.Load().Media
	if f := &s.Format; f.Others == nil && !f.Encrypted { // it may have begun on a node that did not transcode
		f.Others = otherCodecs(f.Codec, settings.Codecs, e.program.Abilities())
	}
	if c, err = e.open(spec, settings, s.Format); err != nil {
		return nil, false, err
	}
	if relocated, err = c.restore(s, moved); err != nil {
		c.Close()
		return nil, false, fmt.Errorf("stored media of %s: %w", spec.Group, err)
	}
	return c, relocated, nil
}

func (c *Conference) restore(s state, moved bool) (relocated bool, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	lanes := map[int]*lane{}
	for _, p := range s.Lanes {
		if lanes[p.ID], err = c.reopenLane(p, moved); err != nil {
			return false, err
		}
		relocated = relocated || lanes[p.ID].relocated
	}
	for _, t := range s.Legs {
		lane := lanes[t.Lane]
		if lane == nil {
			return false, fmt.Errorf("leg %q has no ports", t.Name)
		}
		c.restoreLeg(lane, t)
	}
	for _, l := range c.legs {
		if l.Agreed && c.spec.Data {
			l.joined = true // and connects after the next offer and answer
			c.await(l)
		} else if l.Agreed {
			c.join(l)
		}
	}
	c.choosesCodec = false
	c.reviewCodecs()
	return relocated, nil
}

func (c *Conference) restoreLeg(n *lane, t terms) {
	if n.relocated { // a NAT may map a new destination to a new port
		t.Voice.Latched, t.Floor.Latched = netip.AddrPort{}, netip.AddrPort{}
	}
	l := c.addLeg(t)
	l.enter(n)
	c.adopt(l, t, false)
}

func (c *Conference) reopenLane(p place, moved bool) (*lane, error) {
	if !moved {
		if lane, err := c.openLane(p); err == nil {
			return lane, nil
		}
	}
	lane, err := c.openLane(place{ID: p.ID, Bind: p.Bind})
	if err != nil { // the address is another host's: loopback serves until an offer names this one's
		lane, err = c.openLane(place{ID: p.ID, Bind: netip.AddrFrom4([4]byte{127, 0, 0, 1})})
	}
	if err != nil {
		return nil, err
	}
	lane.relocated = true
	return lane, nil
}
