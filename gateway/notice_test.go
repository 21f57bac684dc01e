package gateway_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

func TestANoticeForManyReachesEachInStandardForm(t *testing.T) {
	r, south := withSouth(t, ", disclose: '!org:Police'")
	ana, ben := r.registered("ana"), r.registered("ben")
	r.registered("cleo")
	final := south.begin(south.request("MESSAGE", &mc.Body{
		Info: &mc.Info{CallingUser: "sip:sam@south.example", CallingGroup: southGroup, Alert: mc.True, Ext: mc.Ext{Recipients: true}},
		List: []mc.Entry{{URI: ana.id}, {URI: ben.id}, {URI: id("cleo")}, {URI: id("nobody")}},
	}))
	if got := ben.gets(mc.NameAlert); got.HasList || got.Info.Ext.Recipients || got.Info.RequestURI != ben.id {
		t.Errorf("ben got %+v with %+v", got, got.Info)
	}
	ana.next(mc.NameAlert) // and never answers
	// Ben's acknowledgement is missing too if the machine stalls, which the primary would make up for.
	if got := south.body(south.check(receive(t, final, "the answer"), 200, 0)); !got.HasList || slices.ContainsFunc(got.List, func(e mc.Entry) bool { return e.URI != ben.id }) {
		t.Errorf("acknowledged are %v", got.List)
	}
}

func TestOnlyAPartnerWithExtensionsGetsANoticeForMany(t *testing.T) {
	for _, extended := range []bool{true, false} {
		r, south := withSouth(t, "")
		ana := r.registered("ana")
		ana.begin(ana.alert("role:driver"))
		asked := south.gets(mc.NameGetUserlist).Info
		report := &mc.Body{Info: &mc.Info{Type: mc.UserlistResult, RequestURI: asked.RequestURI, Criteria: asked.Criteria}}
		if extended {
			report.Info.Ext = mc.Ext{Revision: asked.Ext.Revision, Seq: 1}
		}
		for i := range 10 {
			report.List = append(report.List, mc.Entry{URI: fmt.Sprintf("sip:u%d@south.example", i)})
		}
		south.expect(south.request("MESSAGE", report), 200, 0)
		x, first := south.next(mc.NameAlert)
		if first.Info.Ext.Recipients != extended || extended && len(first.List) != 10 {
			t.Fatalf("a partner with extensions %v got\n%s", extended, x.Request)
		}
		if !extended {
			continue
		}
		res := sip.NewResponse(x.Request, 200)
		(&mc.Body{List: slices.DeleteFunc(first.List, func(e mc.Entry) bool { return e.URI == "sip:u3@south.example" })}).Attach(res)
		x.Respond(res)
		if retry := south.gets(mc.NameAlert); retry.HasList || retry.Info.RequestURI != "sip:u3@south.example" {
			t.Errorf("the retry is %+v", retry.Info)
		}
	}
}

func TestACancelWithdrawsAnAlertThatIsStillRetransmitted(t *testing.T) {
	r, south := withSouth(t, "")
	ben := r.client("ben", sip.UDP)
	ben.expect(ben.registration("600"), 200, 0)
	alert := south.begin(south.notice("ben", true))
	ben.next(mc.NameAlert) // as if the answer were lost
	cancel := south.begin(south.notice("ben", false))
	south.check(receive(t, alert, "the end of the alert"), 480, 0)
	ben.gets(mc.NameAlertCancel)
	south.check(receive(t, cancel, "the acknowledgement"), 200, 0)
}

func TestARepeatedRaiseMakesNoSecondAlert(t *testing.T) {
	r := start(t, "")
	ana := r.registered("ana")
	for _, wished := range []string{"", id("fire")} {
		req := ana.request("MESSAGE", &mc.Body{Info: &mc.Info{Alert: mc.True, Criteria: "role:medic", RequestURI: wished}})
		group := func() string { return ana.body(ana.expect(req, 200, 0)).Info.CallingGroup }
		first := group()
		req = req.Clone()
		if req.SetCSeq(7); group() != first {
			t.Errorf("the repeat did not come to %s", first)
		}
		req = req.Clone()
		if req.Headers.Set("Call-ID", sip.Token()); group() == first {
			t.Errorf("a new request came to %s", first)
		}
	}
}

func TestWhatIsCopiedToEveryParticipantIsBounded(t *testing.T) {
	ana := start(t, "").registered("ana")
	long := strings.Repeat("x", 100_000)
	ana.expect(ana.request("MESSAGE", &mc.Body{Info: &mc.Info{Alert: mc.True, Criteria: "role:medic", AdditionalInfo: long}}), 413, 0)
	ana.expect(ana.request("MESSAGE", &mc.Body{
		Info: &mc.Info{Alert: mc.True, Criteria: "role:medic"}, Other: []mc.Part{{Type: "application/mikey", Data: []byte(long)}},
	}), 413, 0)
}
