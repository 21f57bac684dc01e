package legacy

import (
	"crypto/sha256"
	"encoding/hex"

	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// A prearranged group has one call at a time, so the radios that dial a label share one. The label
// has an account, which knows the group of its latest call. The ID of the next follows from that
// one's, so radios that dial at the same instant come to the same group, which lets in the later.

// labelCall is a radio's call to a label, when the user has no call or alert of their own under it.
type labelCall struct {
	*radioRequest
	label  string
	answer func(res *sip.Message)
}

func (c labelCall) account() string { return "label:" + c.label }

func (c labelCall) dial() {
	// With near: the label means other users to each caller. In a broadcast nobody else could talk.
	if _, err := criteria.Parse(c.label, c.System.Env().Vocabulary, nil); err != nil || c.Info.Broadcast == mc.True {
		c.startOwn()
		return
	}
	c.consult(c.x.Context, c.account(), news{}, func(known recollection) {
		switch calls := known.Groups.where(func(g knownGroup) bool { return g.runs(c.service) }); {
		case known.failed:
			c.startOwn()
		case len(calls) == 0:
			c.startAfter("")
		default:
			c.join(calls[0].ID)
		}
	})
}

// join enters the label's latest call or, if that is over, starts the next.
func (c labelCall) join(group string) {
	c.share(group, mc.True, func(res *sip.Message) {
		if isOver(res) && !c.x.Cancelled() {
			c.startAfter(group)
		} else {
			c.answer(res)
		}
	})
}

// startAfter starts the call that follows the one in a group, or enters it if another radio was quicker.
func (c labelCall) startAfter(previous string) {
	sum := sha256.Sum256([]byte(c.label + "\n" + string(c.service) + "\n" + previous))
	group := system.UserID("adhoc-"+hex.EncodeToString(sum[:6]), c.System.Domain)
	c.share(group, mc.Absent, func(res *sip.Message) {
		if res.Status < 200 {
			c.answer(res)
			return
		}
		if res.IsSuccess() {
			group = request.Info(res).CallingGroup
		}
		// A call that has failed has used up its ID too.
		c.consult(c.x.Context, c.account(), news{Group: group, Running: mc.True, Service: c.service}, func(recollection) { c.answer(res) })
	})
}

// share asks for a group's call as one that is open to all who dial the label. With mustExist it starts none.
func (c labelCall) share(group string, mustExist mc.Flag, done func(res *sip.Message)) {
	info := adHocInfo(c.Info)
	info.RequestURI, info.Criteria, info.AlertGroup, info.Ext.Modify = group, c.label, mustExist, true
	c.submit(info, func(res *sip.Message) {
		if res.Status >= 300 && mc.WarningOf(res) == mc.WarnMayNotParticipate && !c.x.Cancelled() {
			c.startOwn() // the user was removed from that call, or it has other criteria by now
		} else {
			done(res)
		}
	})
}

// startOwn starts a call that only those who meet the criteria can enter.
func (c labelCall) startOwn() {
	info := adHocInfo(c.Info)
	info.Criteria = c.label
	c.submit(info, c.answer)
}
