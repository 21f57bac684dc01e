package participating

import (
	"cmp"
	"slices"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/sip/mc"
)

// authorise checks a user's permissions before their request goes to another system's
// group, whose primary knows nothing of them (R9).
func (r *submission) authorise() *federation.Refusal {
	req, info := r.x.Request, cmp.Or(r.body.Info, new(mc.Info))
	by := federation.Actor{ID: r.user, Alias: info.Alias}
	check := func(need federation.Permission) *federation.Refusal { return r.System.Directory.Authorise(by, need) }
	if req.Method == "BYE" {
		if mc.IsReleaseAll(req) {
			if r.denied = check(federation.MayModify); r.denied != nil {
				req.Headers.Del("Reason") // the user still leaves
			}
		}
		return nil
	}
	if r.repeats && !r.body.HasList && info.Criteria+info.AdditionalInfo != "" {
		// Only the primary can tell whether this is a refresh, which must not fail. It gets
		// nothing that it could take for a modification by a user who may make none.
		if r.denied = check(federation.MayModify); r.denied != nil {
			info.Criteria, info.AdditionalInfo = "", ""
		}
	}
	if refusal := check(r.need(info)); refusal != nil {
		return refusal
	}
	urgency := federation.Normal
	switch {
	case r.procedure.Name == mc.NameAlertCancel && info.Emergency == mc.False:
		// The cancel and the end of the emergency are granted separately (A7).
		if r.denied = check(federation.MayEmergency); r.denied != nil {
			info.Emergency = mc.Absent
		}
	case req.ToTag() != "" && (!info.Ext.Modify || info.Criteria != ""): // it does not change the urgency
	case info.InEmergency():
		urgency = federation.Emergency
	case info.ImminentPeril == mc.True:
		urgency = federation.ImminentPeril
	case req.ToTag() != "" && slices.Contains([]mc.Flag{info.Emergency, info.PlainEmergency, info.ImminentPeril}, mc.False):
		return check(federation.MayEmergency)
	}
	env := r.System.Env()
	if urgency != federation.Normal {
		if refusal := check(federation.MayEmergency); refusal != nil {
			refusal.Denied = urgency
			return refusal
		}
		mc.SetResourcePriority(req, env.Policy.Level(urgency))
	} else if r.procedure.Kind == mc.KindAlert {
		mc.SetResourcePriority(req, env.Policy.Level(federation.Emergency))
	}
	if info.Priority != 0 {
		info.Priority = env.PriorityToPassOn(r.user, info.Priority)
	}
	return nil
}

// need returns the permissions that the request needs.
func (r *submission) need(info *mc.Info) federation.Permission {
	switch req := r.x.Request; {
	case req.Method == "SUBSCRIBE" && req.ToTag() == "":
		return federation.MayParticipants
	case r.procedure.Name == mc.NameAlertCancel:
		return federation.MayCancelAny // an alert's initiator is always a user of its primary
	case req.Method == "REFER":
		return federation.MayModify // it adds or removes participants
	case r.procedure.Name == mc.NameRejoin, req.Method != "INVITE" && req.Method != "MESSAGE":
		return 0
	case req.ToTag() != "" && info.Criteria+info.AdditionalInfo == "" && !r.body.HasList:
		return 0
	case req.ToTag() != "", r.procedure.Kind == mc.KindAlert, info.Ext.Command == mc.CommandModify, info.Ext.Command == mc.CommandRelease:
		return federation.MayModify
	case r.procedure.Kind == mc.KindData:
		return federation.MayData
	}
	return federation.MayCall
}
