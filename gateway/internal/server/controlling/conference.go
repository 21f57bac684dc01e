package controlling

import (
	"context"
	"errors"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/media"
	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
)

// mediaPlane opens and closes the conferences of a group, and gives each leg its place in one.
type mediaPlane struct{ *turn }

// maxFloorPriority is the most that SDP can ask for (TS 24.380 14.2.3).
const maxFloorPriority = 255

var errNoMedia = errors.New("the communication has no media")

func (g *group) spec(c *federation.Communication, offer []byte) media.Spec {
	return media.Spec{
		Data: c.Kind == federation.Data, Group: g.id, Initiator: c.Initiator.ID, Broadcast: c.Broadcast, Encrypted: c.Encrypted,
		Urgency: c.Urgency, Offer: offer, Private: c.Form == federation.Private,
		Hides: func(user, from string) bool {
			return g.System.IsLocal(user) && user != c.Initiator.ID && !g.System.Env().Discloses(g.System.SystemOf(from), user)
		},
		OnLost: func(tag string) {
			g.post(context.Background(), func(t *turn) {
				t.withLeg(tag, func(u upkeep) { t.timed("media lost", u.mediaLost) })
			})
		},
		OnMoved: func() {
			g.groups.PostOnce(g.key, "media moved", func(t *owner.Turn, _ *group) { t.Soon() })
		},
		OnTalker: func(user string) { g.Incidents.Talks(g.id, user) },
		OnInactive: func() {
			g.post(context.Background(), func(t *turn) {
				t.account.Why = "nobody had talked for too long"
				t.timed("inactivity", func() { t.apply(federation.Release{Request: "media", Kind: c.Kind}) })
			})
		},
	}
}

// mediaLost has a user invited anew, unless their connection keeps failing.
func (u upkeep) mediaLost() {
	const why, patience, memory = "the media connection was lost", 3, 5 * time.Minute
	t, user := u.turn, u.l.User
	t.losses[user]++
	t.later("losses "+user, memory, func(t *turn) { delete(t.losses, user) })
	if t.losses[user] < patience {
		u.lose(why)
		return
	}
	t.System.Telemetry.Logger().WarnContext(t.ctx, "a participant is out until they rejoin", "group", t.id, "user", user, "cause", why)
	u.hangUp(why)
}

func mediaRefusal(err error) *federation.Refusal {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, media.ErrUnusable):
		return system.Refuse(488, 0, "%v", err)
	}
	return system.Refuse(503, 0, "%v", err)
}

// open opens the conference of a communication, unless it has one. If the rules
// then refuse the communication, closeIdle closes it again.
func (t mediaPlane) open(c *federation.Communication, offer []byte) *federation.Refusal {
	if t.conferences[c.Kind] != nil {
		return nil
	}
	conference, err := t.Media.Open(t.spec(c, offer))
	if err == nil {
		t.conferences[c.Kind] = conference
		t.suitCodec(c)
	}
	return mediaRefusal(err)
}

func (t mediaPlane) begun(b federation.Begun) {
	if refusal := t.open(b.Communication, nil); refusal != nil {
		t.giveUp(b.Communication.Kind, refusal.Text)
	}
	t.suitCodec(b.Communication) // now that the invitees are known
}

func (t mediaPlane) giveUp(kind federation.Kind, cause string) {
	t.System.Telemetry.Logger().ErrorContext(t.ctx, "a communication is released for want of media", "group", t.id, "kind", kind, "cause", cause)
	t.account.Why = "there was no media for it"
	t.queue(federation.Release{Request: "media", Kind: kind})
}

// resume opens the stored conferences again: on the same ports if it can.
func (t mediaPlane) resume(moved bool) {
	for kind, state := range t.Conferences {
		c := t.Rules.Communication(kind)
		if c == nil {
			continue
		}
		conference, relocated, err := t.Media.Restore(t.spec(c, nil), state, moved)
		if err != nil {
			t.giveUp(kind, err.Error())
			continue
		}
		t.conferences[kind] = conference
		for _, l := range t.Legs {
			// A new offer is also what makes a peer open its MSRP connection again (RFC 4975 8.4).
			l.Outdated = l.Outdated || l.Kind == kind && (moved || relocated || kind == federation.Data)
		}
	}
	t.Conferences = nil
	t.dropStrays()
	for _, l := range t.Legs {
		t.join(l)
	}
}

// dropStrays frees the ports of legs that came to nothing.
func (t mediaPlane) dropStrays() {
	expected := map[string]bool{}
	for _, r := range t.requests {
		expected[r.tag] = true
	}
	for _, i := range t.invitations {
		expected[i.tag] = true
	}
	for _, conference := range t.conferences {
		for _, tag := range conference.Legs() {
			if t.Legs[tag] == nil && !expected[tag] {
				conference.Remove(tag)
			}
		}
	}
}

// closeIdle closes a conference that no communication and no set-up needs.
func (t mediaPlane) closeIdle() {
conferences:
	for kind, conference := range t.conferences {
		if t.Rules.Communication(kind) != nil {
			continue
		}
		for _, r := range t.requests {
			if r.setUp == kind {
				continue conferences
			}
		}
		delete(t.conferences, kind)
		t.undo = append(t.undo, func() { t.conferences[kind] = conference })
		t.After(conference.Close)
	}
}

func (t mediaPlane) party(tag, user string, priority int, flow sip.Flow) media.Party {
	p := media.Party{Leg: tag, User: user, Local: t.System.IsLocal(user), Priority: priority, Origin: endpoint.Origin{Hop: flow.Remote.Addr()}}
	p.Bind, p.Advertise = t.System.MediaAddress(flow)
	if !t.System.IsLocal(user) {
		p.System = t.System.SystemOf(user)
	}
	return p
}

func (t mediaPlane) partyOf(l *userLeg) media.Party {
	return t.party(l.LocalTag, l.User, l.Priority, l.Flow)
}

// admit gives the sender of an INVITE a place in the conference, and returns the SDP for its 200.
func (t mediaPlane) admit(r *incoming) ([]byte, *federation.Refusal) {
	priority := t.env.Priority(r.by.ID, maxFloorPriority)
	return t.negotiate(r.setUp, t.party(r.tag, r.by.ID, priority, r.x.Request.Source), r)
}

// negotiate returns the answer to a request's offer, or an offer if it has none (RFC 3261 13.2.1).
func (t mediaPlane) negotiate(kind federation.Kind, p media.Party, r *incoming) ([]byte, *federation.Refusal) {
	p.Origin = endpoint.OriginOf(r.x.Request.Source.Remote.Addr(), r.x.Request.Upstream)
	return t.propose(kind, p, r.body.SDP)
}

func (t mediaPlane) offer(kind federation.Kind, p media.Party) ([]byte, *federation.Refusal) {
	return t.propose(kind, p, nil)
}

// propose changes a leg's media once the turn is stored. A request that gets 503 changes none.
func (t mediaPlane) propose(kind federation.Kind, p media.Party, offer []byte) ([]byte, *federation.Refusal) {
	conference := t.conferences[kind]
	if conference == nil {
		return nil, mediaRefusal(errNoMedia)
	}
	sdp, change, err := conference.Propose(p, offer)
	if err == nil {
		t.After(change.Commit)
		t.undo = append(t.undo, change.Abort)
	}
	return sdp, mediaRefusal(err)
}

// check refuses a new offer that could not be answered, and changes nothing.
func (t mediaPlane) check(l *userLeg, offer []byte) *federation.Refusal {
	if conference := t.conferences[l.Kind]; conference != nil && offer != nil {
		return mediaRefusal(conference.Check(l.LocalTag, offer))
	}
	return nil
}

// accept takes the answer that m carries.
func (t mediaPlane) accept(l *userLeg, m *sip.Message, answer []byte) error {
	conference := t.conferences[l.Kind]
	if conference == nil {
		return errNoMedia
	}
	origin := endpoint.OriginOf(m.Source.Remote.Addr(), m.Upstream)
	if m.Method == "ACK" {
		return conference.AcceptAck(l.LocalTag, origin, answer)
	}
	return conference.Accept(l.LocalTag, origin, answer)
}

// forked says that a device other than the leg's may still send to its ports.
func (t mediaPlane) forked(l *userLeg) {
	if conference := t.conferences[l.Kind]; conference != nil {
		conference.Forked(l.LocalTag)
	}
}

func (t mediaPlane) join(l *userLeg) {
	if conference, tag := t.conferences[l.Kind], l.LocalTag; conference != nil {
		t.After(func() { conference.Join(tag) })
	}
}

func (t mediaPlane) remove(kind federation.Kind, tag string) {
	if conference := t.conferences[kind]; conference != nil {
		t.After(func() { conference.Remove(tag) })
	}
}
