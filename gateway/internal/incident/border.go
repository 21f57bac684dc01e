package incident

import (
	"cmp"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// Crossing is a request that crosses the border, for a group that the built-in server does not control.
type Crossing struct {
	// Part is AsPartner if the built-in server is on this side, and otherwise AsBorder.
	Part      api.Part
	Procedure mc.Procedure
	// Partner is the domain of the system whose users the request is about.
	Partner   string
	ToPrimary bool
	// Dialog is the border's key of the dialog that the request makes or is in.
	Dialog  string
	TraceID string

	method   string
	inDialog bool
	byToken  bool
	// isMessage says that the request is a user's short data, and not a report of its delivery.
	isMessage bool
	info      *mc.Info
	list      []mc.Entry
	position  *criteria.Point
}

const (
	longestGroup = 1024
	// sameCallTime is how soon after an incident's end a call of the same initiator counts as part of it.
	// No message tells a later invitation to one call from a new call that has the same group ID.
	sameCallTime = 5 * time.Minute
)

func (r *Recorder) follows(part api.Part, group string) bool {
	// The open incidents of a partner are shown to dispatchers even while the record is off.
	return r != nil && group != "" && len(group) <= longestGroup && (part == api.AsPartner || r.On())
}

func (r *Recorder) postCrossing(c *Crossing, by string, begins func(*head) bool, apply func(*record)) {
	if group := c.Procedure.Group; r.follows(c.Part, group) {
		r.post(clip(system.ID(group), longestGroup*3), &note{
			Cause:  Cause{By: system.ID(by), ByToken: c.byToken, TraceID: c.TraceID},
			weight: 1 + len(c.list) + len(c.info.Criteria)/longestName, part: c.Part, begins: begins,
			apply: func(rec *record) {
				if rec.Part != api.AsPrimary {
					rec.crossed = true
					apply(rec)
					rec.settleKinds()
				}
			},
		})
	}
}

// Crossed records a request that the border has let through. It reports whether Answered should follow.
func (r *Recorder) Crossed(c *Crossing, req *sip.Message) bool {
	if r == nil || c.Part != api.AsPartner && !r.On() {
		return false
	}
	body, _ := request.Body(req)
	c.method, c.inDialog, c.info, c.list = req.Method, req.ToTag() != "", request.Info(req), body.List
	c.byToken = req.Sender.ByToken
	c.isMessage = c.info.Type == mc.SingleSDS && body.Payload != nil
	if at := body.Position(); at != nil {
		c.position = &criteria.Point{Lat: at.Lat, Lon: at.Lon}
	}
	switch info := c.info; {
	case c.method == "BYE":
		r.postCrossing(c, "", nil, c.bye(mc.IsReleaseAll(req)))
		return false
	case c.method != "MESSAGE" && c.method != "INVITE":
		return false
	case info.Type == mc.GetUserlist:
		r.postCrossing(c, info.CallingUser, c.beginsWatch, c.asked)
	case info.Type == mc.StopDetermining:
		r.postCrossing(c, "", nil, c.stopped)
		return false
	case info.Type == mc.UserlistResult || info.Type == mc.AddUsers || info.Type == mc.RemoveUsers:
		r.postCrossing(c, "", func(latest *head) bool { return latest == nil }, c.reported)
		return false
	case info.Type == mc.CheckAlert:
		r.postCrossing(c, "", nil, c.checked)
	case c.ToPrimary, c.isMessage: // these count once they are answered
	case c.isNotice() && info.Alert == mc.True:
		r.postCrossing(c, "", c.beginsAlert, c.alerted)
	case c.isNotice() && info.OriginatedBy != "":
		r.postCrossing(c, info.CallingUser, nil, c.cancelled)
	case c.isNotice():
		r.postCrossing(c, "", nil, c.cancelled)
	case c.method == "INVITE" && c.inDialog:
		r.postCrossing(c, "", nil, c.updated)
		return false
	case c.method == "INVITE" && c.Procedure.Kind != mc.KindOther:
		r.postCrossing(c, "", c.beginsCall, c.invited)
	default:
		return false
	}
	return true
}

// Answered records the final response to a request. group is the request's, or the one that the response names.
func (r *Recorder) Answered(c *Crossing, group string, res *sip.Message) {
	answered := *c // the request's note may not have been applied yet
	answered.Procedure.Group = group
	c = &answered
	body, _ := request.Body(res)
	status, warning, listed := res.Status, mc.WarningOf(res), body.List
	switch {
	case c.info.Type == mc.GetUserlist:
		unreachable := res.Local != ""
		r.postCrossing(c, "", nil, func(rec *record) { c.askAnswered(rec, status, warning, unreachable) })
	case c.info.Type == mc.CheckAlert:
		if res.IsSuccess() && len(listed) > 0 {
			r.postCrossing(c, "", nil, func(rec *record) { c.foundOver(rec, listed) })
		}
	case c.ToPrimary:
		if res.IsSuccess() {
			r.postCrossing(c, c.info.CallingUser, nil, c.accepted)
		}
	case c.isMessage:
		r.postCrossing(c, c.info.CallingUser, nil, func(rec *record) { c.messageAnswered(rec, status, warning) })
	case c.isNotice():
		r.postCrossing(c, "", nil, func(rec *record) { c.noticeAnswered(rec, status, warning, listed) })
	default:
		r.postCrossing(c, "", nil, func(rec *record) { c.inviteAnswered(rec, status, warning) })
	}
}

var noInfo mc.Info

// DialogEnded records that a dialog across the border is over, which is news unless a BYE has crossed.
func (r *Recorder) DialogEnded(group, dialog string) {
	r.postCrossing(&Crossing{Part: api.AsPartner, Procedure: mc.Procedure{Group: group}, info: &noInfo}, "", nil, func(rec *record) {
		rec.leave(dialog, api.Out, "the leg was lost")
	})
}

func (c *Crossing) isNotice() bool {
	return c.method == "MESSAGE" && c.info.Type == "" && c.info.Alert != mc.Absent && c.info.Participants == nil
}

// recipients returns the users whom a primary's request is for.
func (c *Crossing) recipients() []string {
	if !c.info.Ext.Recipients {
		return []string{system.ID(cmp.Or(c.info.RequestURI, c.info.CalledParty))}
	}
	return idsOf(c.list)
}

func idsOf(list []mc.Entry) []string {
	ids := make([]string, len(list))
	for i, entry := range list {
		ids[i] = system.ID(entry.URI)
	}
	return ids
}

// communication returns the kind of the call or data session that the request is about.
func (c *Crossing) communication() federation.Kind {
	if c.Procedure.Service == mc.Data {
		return federation.Data
	}
	return federation.Call
}

// urgency returns what the request says of a communication's urgency, which was as given.
func (c *Crossing) urgency(was federation.Urgency) federation.Urgency {
	switch info := c.info; {
	case info.InEmergency():
		return federation.Emergency
	case info.ImminentPeril == mc.True:
		return federation.ImminentPeril
	case info.Emergency == mc.False || info.PlainEmergency == mc.False || info.ImminentPeril == mc.False && was == federation.ImminentPeril:
		return federation.Normal
	}
	return was
}

// A client may use a group ID again. These tell the first message of a new incident from a late one of the last.

func (c *Crossing) beginsWatch(latest *head) bool {
	if latest == nil || latest.Ended.IsZero() {
		return latest == nil
	}
	askedAgain := !latest.Watched && latest.Criteria == clip(c.info.Criteria, longestText) // after a refusal
	return !askedAgain && c.info.Ext.Revision <= 1 && c.info.Ext.Seq == 0
}

func (c *Crossing) beginsAlert(latest *head) bool {
	if created := c.info.Ext.Created; latest != nil && latest.Created != 0 && created != 0 {
		return created > latest.Created
	}
	return latest == nil || !latest.Ended.IsZero() && latest.Reached > 0
}

func (c *Crossing) beginsCall(latest *head) bool {
	if latest == nil || latest.Ended.IsZero() {
		return latest == nil
	}
	if latest.Initiator != "" && latest.Initiator != system.ID(c.info.CallingUser) {
		return c.info.AlertGroup != mc.True
	}
	return latest.Reached > 0 && time.Since(latest.Ended) > sameCallTime
}
