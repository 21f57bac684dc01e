package media

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/mcfed/mcfed/gateway/internal/anchor"
	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip/floor"
)

// farListener is a partner's user, with the session that anchors their leg at that partner's border.
type farListener struct {
	*talker
	session *anchor.Session
}

func (r *rig) borderOf(system string, copier *anchor.Copier) anchor.Options {
	side := anchor.Interface{Bind: loopback, Host: loopback.String()}
	return anchor.Options{
		Ports: r.ports, Counters: new(anchor.Counters), Interfaces: [2]anchor.Interface{side, side},
		Copier: copier, Partner: system, Encryption: anchor.EncryptNever,
	}
}

// invitesAcross has a partner's user answer through a border.
func (r *rig) invitesAcross(c *Conference, name string, border anchor.Options) *farListener {
	r.Helper()
	k := &farListener{r.talker(name, pcmu), anchor.New(border)}
	r.Cleanup(func() { k.session.Close() })
	p, invite := party(name), anchor.Request{From: anchor.Outside, CSeq: 1}
	p.System = "south.example"
	offer, err := c.Offer(p)
	r.ok(err)
	k.remote = r.parse(k.session.Propose(invite, anchor.Outside, fromLoopback, offer, nil))
	if _, shown := k.remote.Audio().Attr(endpoint.SharedAttribute); shown {
		r.Errorf("the client was shown the extension:\n%s", k.remote.Bytes())
	}
	answer, err := k.session.Propose(invite, anchor.Inside, fromLoopback, k.local.Bytes(), nil)
	r.ok(err)
	k.session.Commit(invite)
	r.ok(c.Accept(name, fromLoopback, answer))
	c.Join(name)
	return k
}

// sharedCall has Ana talk to some users behind one border.
func (r *rig) sharedCall(spec Spec, border anchor.Options, n int) (c *Conference, ana *talker, far []*farListener) {
	ana = r.talker("ana", pcmu)
	spec.Group, spec.Offer = "sip:g@north.example", ana.local.Bytes()
	c = r.start(spec)
	ana.calls(c)
	for i := range n {
		far = append(far, r.invitesAcross(c, fmt.Sprint("far", i), border))
	}
	ana.press()
	return c, ana, far
}

func (r *rig) sentInAll(n uint64) {
	r.Helper()
	r.until("the packets are counted", func() bool { return r.voiceSent.Load() >= n })
	if sent := r.voiceSent.Load(); sent != n {
		r.Errorf("the conference sent %d packets, want %d", sent, n)
	}
}

func (k *talker) reaches(payload string, far ...*farListener) {
	k.Helper()
	k.say(payload)
	for _, listener := range far {
		listener.hears(payload)
	}
}

func TestAPartnersListenersShareOneStream(t *testing.T) {
	for _, encrypted := range []bool{false, true} {
		r := newRig(t)
		_, ana, far := r.sharedCall(Spec{Encrypted: encrypted}, r.borderOf("north.example", anchor.NewCopier("a")), 6)
		for i := range 10 {
			sent := ana.say(fmt.Sprint("word ", i))
			for _, listener := range far {
				if got := listener.read(listener.voice); string(got[rtpHeader:]) != string(sent[rtpHeader:]) || encrypted && string(got) != string(sent) {
					t.Fatalf("%s heard %q, want %q", listener.name, got, sent)
				}
			}
		}
		r.sentInAll(10)
	}
}

func TestABorderThatDoesNotCopyGetsAStreamForEach(t *testing.T) {
	r := newRig(t)
	_, ana, far := r.sharedCall(Spec{}, r.borderOf("north.example", nil), 3)
	ana.reaches("hello", far...)
	r.sentInAll(3)
}

func TestEachNodeOfAPartnerGetsItsOwnSharedStream(t *testing.T) {
	r := newRig(t)
	c, ana, far := r.sharedCall(Spec{}, r.borderOf("north.example", anchor.NewCopier("a")), 2)
	other := r.borderOf("north.example", anchor.NewCopier("b"))
	far = append(far, r.invitesAcross(c, "x", other), r.invitesAcross(c, "y", other))
	ana.reaches("hello", far...)
	r.sentInAll(2)
}

func TestASharedStreamSkipsTheTalkerAndTheRemoved(t *testing.T) {
	r := newRig(t)
	c, ana, far := r.sharedCall(Spec{}, r.borderOf("north.example", anchor.NewCopier("a")), 3)
	carl, dora, emil := far[0], far[1], far[2]
	ana.reaches("one", dora, emil)
	before := carl.hears("one")
	ana.signal(floor.Message{Type: floor.Release})
	r.until("the floor is idle", func() bool { return c.Talker() == "" })

	carl.press()
	carl.reaches("two", dora, emil)
	carl.signal(floor.Message{Type: floor.Release})
	r.until("the floor is idle", func() bool { return c.Talker() == "" })

	c.Remove(dora.name) // her border is not told
	ana.press()
	ana.reaches("three", emil)
	if h := carl.hears("three"); h.SequenceNumber != before.SequenceNumber+1 || h.SSRC != before.SSRC || !h.Marker {
		t.Errorf("Carl got\n%v after\n%v", h, before)
	}
	// Seats are served in order, and Emil's is the last: whatever was for Dora is in her socket by now.
	_, err := emil.voice.WriteToUDPAddrPort(append(make([]byte, rtpHeader), "the end"...), netip.MustParseAddrPort(dora.voice.LocalAddr().String()))
	r.ok(err)
	if got := dora.read(dora.voice); string(got[rtpHeader:]) != "the end" {
		t.Errorf("Dora heard %q after her removal", got)
	}
}

func TestASharedStreamOutlivesACarrierThatVanishes(t *testing.T) {
	r := newRig(t)
	c, ana, far := r.sharedCall(Spec{}, r.borderOf("north.example", anchor.NewCopier("a")), 3)
	far[0].session.Close() // the conference is not told
	for range patienceForReceipt {
		ana.say("lost")
	}
	ana.reaches("found", far[1:]...)
	r.until("another leg carries the stream", func() bool {
		c.mu.Lock()
		defer c.mu.Unlock()
		return c.shares[c.byName[far[1].name].shareKey()].unconfirmed == 0
	})
	ana.reaches("shared again", far[1:]...)
	r.sentInAll(patienceForReceipt + 3 + 1)
}

func TestNoVoiceIsLostWhenItsCarrierHangsUp(t *testing.T) {
	r := newRig(t)
	c, ana, far := r.sharedCall(Spec{}, r.borderOf("north.example", anchor.NewCopier("a")), 3)
	ana.reaches("hello", far...)
	far[0].session.End() // the conference is not told
	for i := range 2 * patienceForReceipt {
		ana.reaches(fmt.Sprint("word ", i), far[1:]...)
	}
	r.until("another leg carries the stream", func() bool {
		ana.reaches("more", far[1:]...)
		c.mu.Lock()
		defer c.mu.Unlock()
		return c.shares[c.byName[far[1].name].shareKey()].carrier.Name != far[0].name
	})
	c.Close()
	far[1].session.End()
	far[2].session.End()
	r.until("every port is free", func() bool { return r.ports.InUse() == 0 })
}

func TestTheNewUserOfASeatGetsNothingThatIsForItsLastOne(t *testing.T) {
	r := newRig(t)
	border := r.borderOf("north.example", anchor.NewCopier("a"))
	c, ana, far := r.sharedCall(Spec{}, border, 3)
	ana.signal(floor.Message{Type: floor.Release})
	r.until("the floor is idle", func() bool { return c.Talker() == "" })
	far[1].session.Close() // the conference is not told
	dora := r.invitesAcross(c, "dora", border)

	dora.press()
	dora.reaches("her own voice", far[0], far[2])
	dora.signal(floor.Message{Type: floor.Release})
	r.until("the floor is idle", func() bool { return c.Talker() == "" })
	ana.press()
	ana.reaches("the first that she hears", dora)
}

func TestASharedStreamGoesOnAfterTheBorderRestarts(t *testing.T) {
	r := newRig(t)
	border := r.borderOf("north.example", anchor.NewCopier("a"))
	_, ana, far := r.sharedCall(Spec{}, border, 2)
	ana.reaches("before", far[0])
	before := far[1].hears("before")
	restart := func(node string) (relocated bool) {
		border.Copier = anchor.NewCopier(node)
		for i := len(far) - 1; i >= 0; i-- {
			stored, err := far[i].session.State()
			r.ok(err)
			far[i].session.Close()
			var moved bool
			far[i].session, moved, err = anchor.Restore(border, stored)
			r.ok(err)
			relocated = relocated || moved
		}
		return relocated
	}
	if restart("a") {
		t.Fatal("the same node needs a new offer")
	}
	ana.reaches("after", far[0])
	if h := far[1].hears("after"); h.SequenceNumber != before.SequenceNumber+1 {
		t.Errorf("the listener got\n%v after\n%v", h, before)
	}
	if !restart("b") {
		t.Error("another node does not tell the conference that it copies now")
	}
}

// joinsAcross has a partner's user come in by their own INVITE. With forked, its second early dialog is the one that is answered.
func (r *rig) joinsAcross(c *Conference, name string, border anchor.Options, forked bool) *farListener {
	r.Helper()
	k := &farListener{r.talker(name, pcmu), anchor.New(border)}
	r.Cleanup(func() { k.session.Close() })
	p, invite := party(name), anchor.Request{From: anchor.Inside, CSeq: 1}
	p.System = "south.example"
	offer, err := k.session.Propose(invite, anchor.Inside, fromLoopback, k.local.Bytes(), nil)
	r.ok(err)
	if first := k.session; forked {
		k.session = first.Fork(invite)
		defer first.Close()
	}
	answer, err := c.Answer(p, offer)
	r.ok(err)
	k.remote = r.parse(k.session.Propose(invite, anchor.Outside, fromLoopback, answer, nil))
	k.session.Commit(invite)
	c.Join(name)
	return k
}

func TestUsersWhoJoinByThemselvesShareTheStream(t *testing.T) {
	for invited, streams := range []uint64{2, 1} { // With nobody invited, the first to join has a stream of their own.
		r := newRig(t)
		border := r.borderOf("north.example", anchor.NewCopier("a"))
		border.CallNames = func() []string { return []string{"", "session"} }
		ana := r.talker("ana", pcmu)
		c := r.start(Spec{Group: "sip:g@north.example", Offer: ana.local.Bytes()})
		ana.calls(c)
		var far []*farListener
		for range invited {
			far = append(far, r.invitesAcross(c, "invited", border))
		}
		for i := range 4 {
			far = append(far, r.joinsAcross(c, fmt.Sprint("late", i), border, i == 2))
		}
		ana.press()
		ana.reaches("hello", far...)
		r.sentInAll(streams)
	}
}
