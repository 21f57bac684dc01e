package media

import (
	"strings"
	"testing"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/sip/msrp"
	"github.com/mcfed/mcfed/sip/sdp"
)

func (k *texter) limit(size string) *texter {
	k.local.MSRP().AddAttr("max-size", size)
	return k
}

// posts sends a text that asks only for failures, and returns its Message-ID.
func (k *texter) posts(s string) string {
	k.Helper()
	kind, body, err := text(s).Body()
	k.ok(err)
	id := msrp.NewID()
	k.write(msrp.Message{To: k.to, From: k.from, ID: id, ContentType: kind, Body: body, FailureReport: "partial"}.Marshal())
	return id
}

func (k *texter) isTold(id string, status int) {
	k.Helper()
	if f := k.frame(); f.Method != msrp.Report || f.MessageID != id || f.Status != status {
		k.Fatalf("%s got %+v, not a REPORT of %d about %s", k.name, f, status, id)
	}
}

func TestMaxSizeOfEachReceiverIsHonoured(t *testing.T) {
	r, long := newRig(t), strings.Repeat("x", 1500)
	c := r.start(Spec{Data: true})
	ana, ben := r.texter("ana", sdp.Active).calls(c), r.texter("ben", sdp.Active).limit("1000").answers(c)
	ana.sends(text(long), msrp.StatusTooLarge) // nobody can take it

	cy := r.texter("cy", sdp.Passive).calls(c)
	ana.sends(text(long), msrp.StatusTooLarge) // in place of the success report
	cy.reads("ana", long)
	ana.sends(text("short"), 200)
	ben.reads("ana", "short")

	ben.local.MSRP().SetAttr("max-size", "9000")
	r.parse(c.Answer(party("ben"), ben.local.Bytes()))
	r.parse(c.Offer(party("di")))
	id := ana.posts(long)
	ben.reads("ana", long)
	di := r.texter("di", sdp.Active).limit("1000").answers(c) // whose limit comes after the message
	ana.isTold(id, msrp.StatusTooLarge)
	ana.posts("short again")
	di.reads("ana", "short again")
}

func TestAReceiversFailureReachesTheSenderOnce(t *testing.T) {
	for name, test := range map[string]struct {
		fail   func(k *texter)
		status int
	}{
		"first chunk refused": {func(k *texter) {
			k.write(k.frame().Response(msrp.StatusUnsupportedType).Marshal())
			k.write(k.frame().Response(msrp.StatusOK).Marshal())
		}, msrp.StatusUnsupportedType},
		"report after 200":  {func(k *texter) { k.write(k.message().Report(msrp.StatusForbidden).Marshal()) }, msrp.StatusForbidden},
		"connection closed": {func(k *texter) { k.frame(); k.ok(k.conn.Close()) }, msrp.StatusTimeout},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			c := r.start(Spec{Data: true})
			ana := r.texter("ana", sdp.Active).calls(c)
			receivers := []*texter{r.texter("ben", sdp.Active).answers(c), r.texter("cy", sdp.Active).answers(c)}
			id := ana.posts(strings.Repeat("x", msrp.ChunkSize))
			for _, k := range receivers {
				test.fail(k)
			}
			ana.isTold(id, test.status)
			r.counted("msrp", "unsent", 2)
			r.texter("di", sdp.Active).calls(c).posts("and no second report")
			ana.reads("di", "and no second report")
		})
	}
}

func TestSenderIsToldOfAParticipantWithoutAConnection(t *testing.T) {
	r := newRig(t, func(m *config.Media) { m.MSRP.Timeout = time.Second })
	c := r.start(Spec{Data: true})
	ana := r.texter("ana", sdp.Active).calls(c)
	r.parse(c.Answer(party("ben"), r.texter("ben", sdp.Active).local.Bytes()))
	c.Join("ben")
	for range 2 {
		ana.isTold(ana.posts("waits in vain"), msrp.StatusTimeout)
	}
}
