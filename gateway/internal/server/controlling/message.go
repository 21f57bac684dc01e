package controlling

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// One short data message goes to criteria, to a list or to a group that exists, in a MESSAGE for
// each user (TS 24.282 9.2.2). It is passed on unread, and is not kept for those who are away.

// sendMessage makes a group that lasts until everyone has been tried.
func (t *turn) sendMessage(r *incoming) *federation.Refusal {
	content, refusal := r.messageContent()
	list, listRefusal := r.list()
	if refusal = cmp.Or(refusal, listRefusal); refusal != nil {
		return refusal
	}
	t.ask(r, federation.Start{
		Request: r.id, Kind: federation.Data, Form: federation.ShortMessage, Legless: true, By: r.by, Criteria: r.info.Criteria, List: list,
		Emergency: r.info.InEmergency(), ImminentPeril: r.info.ImminentPeril == mc.True, Encrypted: r.info.EndToEnd == mc.True,
		Location: r.location(), Opaque: content,
	}, func(t *turn, reply federation.Reply) { t.messageSent(r, reply) })
	return nil
}

func (r *incoming) messageContent() ([]byte, *federation.Refusal) {
	content := r.unread()
	content.Parts = append(content.Parts, mc.Part{Type: mc.TypeSignalling, Data: r.body.Signalling})
	if r.body.Payload != nil {
		content.Parts = append(content.Parts, mc.Part{Type: mc.TypePayload, Data: r.body.Payload})
	}
	return content.encode()
}

func (t *turn) messageSent(r *incoming, reply federation.Reply) {
	res := t.acceptance(r, reply, func(b *mc.Body) { b.Info.Ext.Reached = reply.Reached })
	res.Status, res.Reason = 202, sip.StatusText(202)
	t.answer(r, res, nil)
}

// deliverMessage carries out the rules' Invite for a short message.
func (t *turn) deliverMessage(o federation.Invite) {
	t.sendCopy(o.To, o.Communication, o.Criteria, o.CalledAlias, func(t *turn, res *sip.Message) {
		t.apply(federation.Answered{Kind: federation.Data, User: o.To, Leg: o.Leg, Status: res.Status, Warning: system.WarningForUser(res)})
	})
}

func (t *turn) sendCopy(to string, c *federation.Communication, criteria, calledAlias string, answered func(*turn, *sip.Message)) {
	body := &mc.Body{Location: locationOf(c.Location, c.Urgency == federation.Emergency), Info: &mc.Info{
		Service: mc.Data, Type: mc.SingleSDS, CallingUser: c.Initiator.ID, Alias: c.Initiator.Alias, CalledAlias: calledAlias,
		Criteria: criteria, ControllerPSI: t.System.Controlling(mc.Data),
	}}
	if indicate(body.Info, c); c.Encrypted {
		body.Info.PreconfiguredGroup = c.PreconfiguredGroup
	}
	addOpaque(body, c.Opaque)
	req := t.toMember("MESSAGE", to, body)
	t.prioritise(req, c)
	t.send(outgoing{to: to, procedure: mc.NameShortData, service: mc.Data, urgent: c.Urgency != federation.Normal, req: req, answered: answered})
}

// groupMessage is a message to the participants of an alert, a call or a data session, until its sender is answered.
type groupMessage struct {
	r     *incoming
	reply federation.Reply
	// missed has the warning, or 0, for each user who counts and has not taken the message.
	missed  map[string]int
	waiting int
	overdue bool // the wait for results is over, so the first who takes the message ends the wait
}

// longestWait is how long the sender waits for anybody to take a message: well within their transaction.
const longestWait = 15 * time.Second

// tellGroup sends a message to those who now take part in the group.
func (t *turn) tellGroup(r *incoming) *federation.Refusal {
	users, reply, refusal := t.Rules.Audience(t.env, r.by)
	content, tooLarge := r.messageContent()
	if refusal = cmp.Or(refusal, tooLarge); refusal != nil {
		return refusal
	}
	if r.info.InEmergency() || r.info.ImminentPeril == mc.True {
		return system.Refuse(403, mc.WarnInvalidCombination, "a message to a group that exists has no urgency of its own; leave out the indicator")
	}
	t.Unchanged()
	m := &groupMessage{r: r, reply: reply, missed: map[string]int{}}
	// As one that awaits its answer, the request is refused if the group stops on this node.
	t.requests[r.id] = r
	c := &federation.Communication{Initiator: r.by, Encrypted: r.info.EndToEnd == mc.True, PreconfiguredGroup: r.info.PreconfiguredGroup, Opaque: content}
	for _, user := range slices.Sorted(maps.Keys(users)) {
		if !users[user] {
			t.sendCopy(user, c, "", "", nil)
			continue
		}
		m.missed[user] = 0
		m.waiting++
		t.sendCopy(user, c, "", "", func(t *turn, res *sip.Message) { m.answered(t, user, res) })
	}
	if m.waiting == 0 {
		m.conclude(t)
	} else {
		t.later("message "+r.id, min(t.env.Policy.ResultWait, longestWait), m.resultsDue)
	}
	return nil
}

func (m *groupMessage) resultsDue(t *turn) {
	if m.overdue = true; m.reply.Reached > 0 {
		m.conclude(t)
		return
	}
	t.Unchanged()
	t.later("message "+m.r.id, longestWait-t.env.Policy.ResultWait, m.conclude)
}

func (m *groupMessage) answered(t *turn, user string, res *sip.Message) {
	if m.missed[user] = mc.WarningOf(res); res.IsSuccess() {
		delete(m.missed, user)
		m.reply.Reached++
	}
	if m.waiting--; m.waiting == 0 || m.overdue && m.reply.Reached > 0 {
		m.conclude(t)
	} else {
		t.Unchanged()
	}
}

// conclude answers the sender, once. Those who have not answered yet count as not reached.
func (m *groupMessage) conclude(t *turn) {
	t.Unchanged()
	if t.requests[m.r.id] != m.r {
		return
	}
	delete(t.requests, m.r.id)
	t.forget("message " + m.r.id)
	t.account.requestedBy(m.r)
	t.account.MessageReached = new(m.reply.Reached)
	for _, user := range slices.Sorted(maps.Keys(m.missed)) {
		row := federation.LeftOut{Domain: t.System.SystemOf(user), Cause: federation.NotReached, Users: 1}
		if w := m.missed[user]; w == mc.WarnNotAuthorisedWith || w == mc.WarnNotAuthorisedBy {
			row.Cause = federation.NotAgreed
		}
		same := func(other federation.LeftOut) bool { return other.Domain == row.Domain && other.Cause == row.Cause }
		if i := slices.IndexFunc(m.reply.LeftOut, same); i >= 0 {
			m.reply.LeftOut[i].Users++
		} else {
			m.reply.LeftOut = append(m.reply.LeftOut, row)
		}
		// The group's own result does not hold for a system where the message has missed somebody.
		m.reply.Results = slices.DeleteFunc(m.reply.Results, func(r federation.Result) bool { return r.Domain == row.Domain && r.Outcome == federation.OK })
	}
	if m.reply.Reached == 0 {
		m.reply.Status, m.reply.Text = 480, "no participant has taken the message so far"
		t.answer(m.r, t.refusal(m.r, m.reply), nil)
		return
	}
	t.messageSent(m.r, m.reply)
}

// passReport takes a delivery report from the user of one partner to that of another. Only the
// primary of a group that both take part in may do so (R9).
func (t *turn) passReport(r *incoming) *federation.Refusal {
	users, _, refusal := t.Rules.Audience(t.env, r.by)
	to := system.Addressee(r.body)
	if refusal == nil && !users[to] {
		refusal = system.Refuse(403, mc.WarnMayNotParticipate, "%s takes no part in %s", to, t.id)
	}
	if refusal != nil {
		return refusal
	}
	t.Unchanged()
	t.send(outgoing{to: to, procedure: mc.NameShortData, service: mc.Data, req: t.System.Report(r.by.ID, to, t.id, r.body.Signalling)})
	t.answer(r, sip.NewResponse(r.x.Request, 202), nil)
	return nil
}
