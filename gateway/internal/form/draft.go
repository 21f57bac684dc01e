package form

import (
	"slices"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

const prearranged = "prearranged"

// draft is the Request-URI, the info body and the resource list of a request while they are edited.
// All other parts, and those of these that are not edited, stay as they are byte for byte.
type draft struct {
	source *sip.Message
	parts  []mc.Part

	uri                    string
	info                   *mc.Info
	list                   []mc.Entry
	infoEdited, listEdited bool
}

func newDraft(req *sip.Message, body *mc.Body) *draft {
	return &draft{source: req, parts: body.Raw, uri: req.URI, info: new(*body.Info), list: body.List}
}

// apply gives req the edits.
func (d *draft) apply(req *sip.Message) {
	req.URI = d.uri
	if !d.infoEdited && !d.listEdited {
		return
	}
	parts := slices.Clone(d.parts)
	if d.infoEdited {
		parts[slices.IndexFunc(parts, mc.Part.IsInfo)].Data = (&mc.Body{Info: d.info}).Parts()[0].Data
	}
	if d.listEdited {
		parts = slices.DeleteFunc(parts, func(p mc.Part) bool { return p.Type == mc.TypeList })
		for _, list := range (&mc.Body{Service: d.info.Service, List: d.list}).Parts() {
			list.Headers = sip.Headers{{Name: "Content-Disposition", Value: "recipient-list"}} // RFC 5366 4, RFC 5365 5
			parts = append(parts, list)
		}
	}
	mc.Join(req, parts)
}

// isBetweenUsers reports whether a request is of a kind that has a caller and may have an invitee.
// Those by which servers find the users of a group have neither.
func isBetweenUsers(req *sip.Message, info *mc.Info) bool {
	switch info.Type {
	case mc.GetUserlist, mc.UserlistResult, mc.AddUsers, mc.RemoveUsers, mc.StopDetermining, mc.CheckAlert:
		return false
	}
	return req.Method == "INVITE" || req.Method == "MESSAGE" || req.Method == "SUBSCRIBE"
}

// isOneToOne reports whether a request is for one user and concerns no group.
func isOneToOne(info *mc.Info) bool {
	return info.CallingGroup == "" && (info.SessionType == mc.Private || info.Type == mc.OneToOneSDS)
}
