package controlling

import (
	"encoding/json"
	"slices"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip/mc"
)

// opaque is what a request has that this server does not read, such as key material.
// It reaches every participant unchanged (D12).
type opaque struct {
	Elements []mc.Element `json:"elements,omitempty"`
	Parts    []mc.Part    `json:"parts,omitempty"`
}

// These bound, in bytes, what one request can have copied to thousands of users.
const (
	maxOpaque         = 64 << 10
	maxAdditionalInfo = 16 << 10
)

func (r *incoming) unread() opaque {
	return opaque{Elements: slices.Clone(r.info.Unknown), Parts: slices.DeleteFunc(slices.Clone(r.body.Other), mc.Part.IsLocation)}
}

func (r *incoming) opaque() ([]byte, *federation.Refusal) { return r.unread().encode() }

func (o opaque) encode() ([]byte, *federation.Refusal) {
	if len(o.Elements)+len(o.Parts) == 0 {
		return nil, nil
	}
	data, err := json.Marshal(o)
	if err != nil || len(data) > maxOpaque {
		return nil, system.Refuse(413, 0, "the elements and parts to be passed on are over %d bytes", maxOpaque)
	}
	return data, nil
}

func addOpaque(body *mc.Body, data []byte) {
	var o opaque
	if data != nil && json.Unmarshal(data, &o) == nil {
		body.Info.Unknown, body.Other = o.Elements, o.Parts
	}
}

func (r *incoming) location() *criteria.Point {
	if p := r.body.Position(); p != nil {
		return &criteria.Point{Lat: p.Lat, Lon: p.Lon}
	}
	return nil
}

func locationOf(p *criteria.Point, emergency bool) *mc.Location {
	if p == nil {
		return nil
	}
	return &mc.Location{Lat: p.Lat, Lon: p.Lon, Emergency: emergency}
}

// entries returns the users that the request's list adds, and those that it removes.
func (r *incoming) entries() (add, remove []federation.Entry) {
	for _, e := range r.body.List {
		entry := federation.Entry{
			ID: system.ID(e.URI), StayIn: federation.Flag(e.StayIn), ManuallyRemove: federation.Flag(e.ManuallyRemove), AckRequired: e.AckRequired,
		}
		if e.Method == "BYE" {
			remove = append(remove, entry)
		} else {
			add = append(add, entry)
		}
	}
	return add, remove
}

// list returns the users of a new group.
func (r *incoming) list() ([]federation.Entry, *federation.Refusal) {
	add, remove := r.entries()
	if len(remove) > 0 {
		return nil, system.Refuse(403, mc.WarnInvalidCombination, "%s cannot be removed from a group that is only now being made", remove[0].ID)
	}
	return add, nil
}

func flag(set bool) mc.Flag {
	if set {
		return mc.True
	}
	return mc.Absent
}
