package controlling

import (
	"bytes"
	"cmp"
	"encoding/json"
	"slices"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// Key material for single participants follows a set-up in requests of its own, or comes with the
// request that adds them (TS 23.282 table 7.17.2.1-1, note 2). This server passes it on unread.

// passKeyMaterial takes a request to the one participant whom it is for. Their answer is the sender's.
func (t *turn) passKeyMaterial(r *incoming) *federation.Refusal {
	to, service := system.ID(r.info.CalledParty), r.service()
	data, refusal := r.opaque()
	if to == "" {
		refusal = system.Refuse(403, mc.WarnNoCalledParty, "name the participant whom the key material is for")
	}
	if refusal = cmp.Or(refusal, t.Rules.MaySend(t.env, kindOf(service), r.by, to)); refusal != nil {
		return refusal
	}
	t.Unchanged()
	body := &mc.Body{Info: &mc.Info{Service: service, SessionType: mc.AdHoc, CallingUser: r.by.ID, Alias: r.by.Alias, EndToEnd: r.info.EndToEnd}}
	addOpaque(body, data)
	// As one that awaits its answer, the request is refused if the group stops on this node.
	t.requests[r.id] = r
	t.send(outgoing{to: to, procedure: mc.NameKeyMaterial, service: service, req: t.toMember("MESSAGE", to, body), answered: func(t *turn, res *sip.Message) {
		t.Unchanged()
		delete(t.requests, r.id)
		if res.IsSuccess() {
			t.answer(r, sip.NewResponse(r.x.Request, 200), nil)
			return
		}
		t.refuse(r, system.Refuse(480, 0, "the key material did not reach %s: %d %s", to, res.Status, sip.StatusText(res.Status)))
	}})
	return nil
}

// opaqueOf returns what the alert or a communication passes on to all its participants.
func (t *turn) opaqueOf(kind federation.Kind) (o opaque) {
	var data []byte
	if c := t.Rules.Communication(kind); c != nil {
		data = c.Opaque
	} else if a := t.Rules.Summary().Alert; a != nil {
		data = a.Opaque
	}
	_ = json.Unmarshal(data, &o) // there may be none
	return o
}

// opaqueBeyond returns what the users whom a request adds are to get: its own elements and parts, and those
// of the set-up that it has nothing in place of. It returns nil if the request only repeats the set-up's.
func (r *incoming) opaqueBeyond(common opaque) ([]byte, *federation.Refusal) {
	own := r.unread()
	newElement := func(e mc.Element) bool { return !slices.Contains(common.Elements, e) }
	newPart := func(p mc.Part) bool {
		return !slices.ContainsFunc(common.Parts, func(q mc.Part) bool { return p.Type == q.Type && bytes.Equal(p.Data, q.Data) })
	}
	if !slices.ContainsFunc(own.Elements, newElement) && !slices.ContainsFunc(own.Parts, newPart) {
		return nil, nil
	}
	return opaque{
		Elements: append(own.Elements, slices.DeleteFunc(common.Elements, func(e mc.Element) bool {
			return slices.ContainsFunc(own.Elements, func(f mc.Element) bool { return e.Name == f.Name })
		})...),
		Parts: append(own.Parts, slices.DeleteFunc(common.Parts, func(p mc.Part) bool {
			return slices.ContainsFunc(own.Parts, func(q mc.Part) bool { return p.Type == q.Type })
		})...),
	}.encode()
}
