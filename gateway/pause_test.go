package gateway_test

import (
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/mcfed/mcfed/gateway/internal/store/storetest"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// clustered starts the only node of a cluster, with a partner. Its tap sees what goes to and from clients.
func clustered(t *testing.T, tap func(sent bool, flow sip.Flow, m *sip.Message)) (*rig, *peer) {
	south, r := newPeer(t, sip.TCP), &rig{t: t, dir: t.TempDir()}
	r.options.LocalTap = tap
	r.write("users.csv", users)
	r.launch(southSettings(south, "") + fmt.Sprintf("store: {url: 'nats://%s', replicas: 1}\ncluster: {listen: '127.0.0.1:0'}\n", storetest.Server(t)))
	south.beSouthOf(r)
	return r, south
}

// persist repeats a request while the node takes itself to have just woken, as on a busy machine it may.
func (p *peer) persist(request func() *sip.Message) {
	p.t.Helper()
	storetest.Until(p.t, "the request is taken", func() bool { return p.do(request()).IsSuccess() })
}

func TestWhatWaitedInTheSocketsOfAPausedNodeIsRefused(t *testing.T) {
	r, south := clustered(t, nil)
	ben := r.client("ben", sip.TCP)
	registration := func() *sip.Message { return ben.registration("3600") }
	ben.persist(registration)
	// Neither goes to an entity, which would refuse it too.
	message := func() *sip.Message {
		return south.request("MESSAGE", &mc.Body{Info: &mc.Info{RequestURI: id("nobody")}})
	}
	for from, request := range map[*peer]func() *sip.Message{south: message, ben: registration} {
		storetest.Until(t, "a request is refused", func() bool {
			r.NotePause()
			return from.do(request()).Status == 503
		})
	}
	ben.persist(registration)
}

func TestADeviceIsAlertedAgainAfterACancelThatMayHaveLeftLate(t *testing.T) {
	var (
		node  atomic.Pointer[rig]
		pause atomic.Bool
	)
	r, _ := clustered(t, func(sent bool, flow sip.Flow, m *sip.Message) {
		if sent && flow.Transport == sip.UDP && m.Method == "MESSAGE" && pause.CompareAndSwap(true, false) {
			node.Load().NotePause()
		}
	})
	node.Store(r)
	ana, ben := r.client("ana", sip.TCP), r.client("ben", sip.UDP)
	for _, p := range []*peer{ana, ben} {
		p.persist(func() *sip.Message { return p.registration("3600") })
	}
	raise := func() string {
		ana.persist(func() *sip.Message { return ana.alert("org:Fire") })
		return ben.gets(mc.NameAlert).Info.CallingGroup
	}
	holds, ends := raise(), raise()
	pause.Store(true)
	ana.persist(func() *sip.Message {
		return ana.request("MESSAGE", &mc.Body{Info: &mc.Info{RequestURI: ends, Alert: mc.False}})
	})
	if again := ben.gets(mc.NameAlert).Info.CallingGroup; again != holds {
		t.Errorf("ben was alerted to %s, and not to %s", again, holds)
	}
}
