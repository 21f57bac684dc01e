package gateway_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/mcfed/mcfed/gateway/internal/store/storetest"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

func TestOneMembersChangeWritesNoMoreInALargeGroup(t *testing.T) {
	small, large := bytesForANewcomer(t, 10), bytesForANewcomer(t, 200)
	t.Logf("the largest write among 10 members: %v; among 200: %v", small, large)
	for _, kind := range []string{"group", "watch", "delivery"} {
		if large[kind] > 2*small[kind] {
			t.Errorf("a write of a %s has %d bytes among 10 members, and %d among 200", kind, small[kind], large[kind])
		}
	}
}

// bytesForANewcomer has a user join some others in an alert with a call, and in a partner's alert. It
// returns the largest write that this causes, by kind of record.
func bytesForANewcomer(t *testing.T, members int) map[string]int {
	const newcomers = 3 // the cheapest counts, as a write may also carry the late answers of others
	server, south, r := storetest.Server(t), newPeer(t, sip.TCP), &rig{t: t, dir: t.TempDir()}
	var names []string
	for range members + newcomers {
		names = append(names, strings.ToLower(sip.Token()[:16])) // these do not compress
	}
	r.write("users.csv", users+strings.Join(names, ",secret,Fire,driver,,,,\n")+",secret,Fire,driver,,,,\n")
	r.launch(southSettings(south, "") + fmt.Sprintf("media: {codecs: [PCMU]}\nstore: {url: 'nats://%s', bucket: b, replicas: 1}\n", server))
	south.beSouthOf(r)

	var drivers []*peer
	for _, name := range names[:members] {
		drivers = append(drivers, r.registered(name))
	}
	ana := r.registered("ana")
	group := ana.body(ana.expect(ana.alert("role:driver, system:"+domain), 200, 0)).Info.CallingGroup
	invite := ana.request("INVITE", &mc.Body{SDP: []byte(voice), Info: &mc.Info{SessionType: mc.AdHoc, RequestURI: group, AlertGroup: mc.True}})
	final := ana.begin(invite)
	south.expect(south.request("MESSAGE", &mc.Body{Info: &mc.Info{Type: mc.GetUserlist, RequestURI: southGroup, Criteria: "role:driver"}}), 200, 0)
	south.gets(mc.NameUserlist)
	takePart := func(p *peer, name string) {
		p.accept(voice, nil)
		notice := south.begin(south.numbered(name, true, 1, "Fire"))
		for alerted := ""; alerted != southGroup; {
			alerted = p.gets(mc.NameAlert).Info.CallingGroup
		}
		south.check(receive(t, notice, "the acknowledgement"), 200, 0)
	}
	for i, p := range drivers {
		takePart(p, names[i])
	}
	ana.confirm(invite, final, "")

	spy, err := nats.Connect(server)
	r.ok(err)
	defer spy.Close()
	writes := make(chan *nats.Msg, 10000)
	_, err = spy.ChanSubscribe("$KV.b.2.>", writes)
	r.ok(err)
	r.ok(spy.Flush())
	cheapest := map[string]int{"group": math.MaxInt, "watch": math.MaxInt, "delivery": math.MaxInt}
	for _, name := range names[members:] {
		takePart(r.registered(name), name)
		south.gets(mc.NameAddUser)
		r.ok(spy.Flush())
		largest := map[string]int{}
		// NATS may acknowledge a write before it has passed it to the spy.
		for len(writes) > 0 || largest["group"] == 0 || largest["watch"] == 0 || largest["delivery"] == 0 {
			m := receive(t, writes, "a write of each kind")
			kind := strings.Split(m.Subject, ".")[3]
			largest[kind] = max(largest[kind], len(m.Data))
		}
		for kind := range cheapest {
			cheapest[kind] = min(cheapest[kind], largest[kind])
		}
	}
	return cheapest
}
