package controlling

import (
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip/mc"
)

// modify changes the group's criteria (A6, C2) or a communication's participants (C9, D7).
func (t *turn) modify(r *incoming, kind federation.Kind, accepted func(*turn, federation.Reply)) *federation.Refusal {
	add, remove := r.entries()
	r.modifies = true
	own, refusal := r.opaqueBeyond(t.opaqueOf(kind))
	if refusal != nil {
		return refusal
	}
	t.ask(r, federation.Modify{
		Request: r.id, Kind: kind, By: r.by, Criteria: r.info.Criteria, Add: add, Remove: remove,
		Location: r.location(), AdditionalInfo: r.info.AdditionalInfo, Opaque: own,
	}, accepted)
	return nil
}

// command acts for a user who has no leg in the group, such as one at a console.
func (t *turn) command(r *incoming) *federation.Refusal {
	kind := kindOf(r.service())
	if t.Rules.Communication(kind) == nil {
		kind = "" // whichever the group has
	}
	switch r.info.Ext.Command {
	case mc.CommandStartCall:
		return t.setUps.start(r, federation.Call, nil)
	case mc.CommandStartData:
		return t.setUps.start(r, federation.Data, nil)
	case mc.CommandModify:
		if !r.body.HasList {
			kind = ""
		}
		return t.modify(r, kind, nil)
	case mc.CommandRelease:
		t.ask(r, federation.Release{Request: r.id, Kind: kind, By: r.by}, nil)
		return nil
	}
	return system.Refuse(400, 0, "the command %q is not one of start-call, start-data, modify and release", r.info.Ext.Command)
}
