package cluster

import (
	"bytes"
	"context"
	"net/netip"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/memberlist"
	"go.uber.org/goleak"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/store/storetest"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type node struct {
	*Cluster
	link *storetest.Link
}

func settings(name string) config.Cluster { return config.Cluster{Listen: "127.0.0.1:0", Name: name} }

func join(t *testing.T, server, name string) node {
	t.Helper()
	s, link := storetest.Open(t, server)
	c, err := Join(t.Context(), Options{Settings: settings(name), Store: s})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	return node{c, link}
}

func pair(t *testing.T) (server string, a, b node) {
	t.Parallel()
	server = storetest.Server(t)
	a, b = join(t, server, "a"), join(t, server, "b")
	a.sees(t, "a serving, b serving")
	b.sees(t, "a serving, b serving")
	storetest.Until(t, "they gossip", func() bool { return a.gossip.list.NumMembers()+b.gossip.list.NumMembers() == 4 })
	return server, a, b
}

func (n node) sees(t *testing.T, want string) {
	t.Helper()
	storetest.Until(t, n.name+" sees "+want, func() bool {
		var states []string
		for _, n := range n.Nodes() {
			states = append(states, n.Name+" "+string(n.State))
		}
		return strings.Join(states, ", ") == want
	})
}

// crash silences a node without a goodbye.
func (n node) crash() {
	n.link.Cut()
	_ = n.gossip.transport.Shutdown()
}

func next[T any](t *testing.T, c <-chan T) T {
	t.Helper()
	select {
	case v := <-c:
		return v
	case <-time.After(time.Minute):
		t.Fatal("nothing came")
		panic("unreachable")
	}
}

func request(ctx context.Context, method string) (*sip.Exchange, chan *sip.Message) {
	responses := make(chan *sip.Message, 8)
	req := sip.NewRequest(method, "sip:ben@south.example", "<sip:ana@north.example>", "<sip:ben@south.example>")
	return sip.NewExchange(ctx, req, func(res *sip.Message) { responses <- res }), responses
}

func inbox(n node) chan *sip.Exchange {
	got := make(chan *sip.Exchange, 256)
	n.Handle("calls", func(_ string, x *sip.Exchange) { got <- x })
	return got
}

func TestForwardCarriesTheWholeExchange(t *testing.T) {
	_, a, b := pair(t)
	got := inbox(b)
	const trace = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"
	x, responses := request(telemetry.WithTraceparent(t.Context(), trace), "INVITE")
	x.Urgent = true
	x.Request.Headers.Add("Subject", "Latin-1 \xe9, UTF-8 é")
	x.Request.SetBody("application/octet-stream", bytes.Repeat([]byte{0, 0xff}, 1<<20))
	x.Request.Source = sip.Flow{Transport: "tcp", Remote: netip.MustParseAddrPort("127.0.0.9:5060"), ID: 7}
	a.Forward("b", "calls", "key", x)

	far := next(t, got)
	if !reflect.DeepEqual(far.Request, x.Request) || !far.Urgent || telemetry.Traceparent(far.Context) != trace {
		t.Errorf("it arrived changed: %q", far.Request.Headers)
	}
	signals := make(chan string, 2)
	far.OnCancel(func() { signals <- "cancel" })
	far.OnNoAck(func() { signals <- "no ACK" })
	far.Reply(180)
	if res := next(t, responses); res.Status != 180 {
		t.Fatalf("got %d", res.Status)
	}
	x.Cancel()
	first := next(t, signals)
	far.Respond(sip.NewLocalResponse(far.Request, 200, "a cause"))
	if res := next(t, responses); res.Status != 200 || res.Local != "a cause" {
		t.Fatalf("got %d %q", res.Status, res.Local)
	}
	x.NoAck()
	if second := next(t, signals); first != "cancel" || second != "no ACK" {
		t.Errorf("got %s, then %s", first, second)
	}

	for i := range uint32(200) {
		x, _ := request(t.Context(), "ACK")
		x.Request.SetCSeq(i)
		a.Forward("b", "calls", "key", x)
	}
	for i := range uint32(200) {
		if n, _ := next(t, got).Request.CSeq(); n != i {
			t.Fatalf("request %d came in place of %d", n, i)
		}
	}
}

func TestADeadNodeFailsItsRequestsAndMayReturnElsewhere(t *testing.T) {
	server, a, b := pair(t)
	got := inbox(b)
	x, responses := request(t.Context(), "MESSAGE")
	a.Forward("b", "calls", "key", x)
	next(t, got)
	b.crash()
	if res := next(t, responses); res.Status != 503 {
		t.Errorf("got %d", res.Status)
	}
	a.sees(t, "a serving")

	again := join(t, server, "b")
	a.sees(t, "a serving, b serving")
	storetest.Until(t, "gossip has the new address", func() bool {
		a.mu.Lock()
		defer a.mu.Unlock()
		return a.peers["b"].gossiping && a.peers["b"].address == again.address
	})
	again.Drain()
	a.sees(t, "a serving, b draining")
	again.Close()
	a.sees(t, "a serving")
}

func TestALostResponseBecomes503(t *testing.T) {
	_, a, b := pair(t)
	got := inbox(b)
	x, responses := request(t.Context(), "MESSAGE")
	a.Forward("b", "calls", "key", x)
	next(t, got)
	b.mu.Lock()
	clear(b.received) // as after a response that never arrives
	b.mu.Unlock()
	if res := next(t, responses); res.Status != 503 {
		t.Errorf("got %d", res.Status)
	}
}

func TestANodeWithoutTheStoreIsReplacedAndComesBack(t *testing.T) {
	_, a, b := pair(t)
	b.link.Cut()
	storetest.Until(t, "both know", func() bool { return !a.Alive("b") && b.Replaced() })
	if home := a.Home("key"); home != "a" || a.Replaced() {
		t.Errorf("the key's home is %s", home)
	}
	b.link.Heal()
	a.sees(t, "a serving, b serving")
	storetest.Until(t, "b is back", func() bool { return !b.Replaced() })
}

func TestGatherAndBroadcast(t *testing.T) {
	_, a, b := pair(t)
	heard := make(chan string, 2)
	for _, n := range []node{a, b} {
		n.Answer("who", func(data []byte) []byte { return []byte(n.name + string(data)) })
		n.Subscribe("news", func(data []byte) { heard <- n.name + string(data) })
	}
	want := map[string][]byte{"a": []byte("a?"), "b": []byte("b?")}
	if got := a.Gather(t.Context(), "who", []byte("?")); !reflect.DeepEqual(got, want) {
		t.Errorf("got %q", got)
	}
	if got := a.Gather(t.Context(), "unknown", nil); len(got) != 0 {
		t.Errorf("got %q", got)
	}
	a.Broadcast("news", []byte("!"))
	if got := next(t, heard); got != "b!" {
		t.Errorf("got %q", got)
	}
}

func TestANameInUseIsRefused(t *testing.T) {
	server, a, _ := pair(t)
	s, _ := storetest.Open(t, server)
	slow := settings("a")
	slow.FailureTimeout = 12 * time.Second // it listens for a third of this
	c, err := Join(t.Context(), Options{Settings: slow, Store: s})
	if err == nil {
		c.Close()
	}
	if err == nil || !strings.Contains(err.Error(), a.address) {
		t.Errorf("got %v", err)
	}
}

func TestGossipNeedsTheKey(t *testing.T) {
	_, a, _ := pair(t)
	o := memberlist.DefaultLocalConfig()
	o.Name, o.BindAddr, o.BindPort, o.LogOutput = "stranger", "127.0.0.1", 0, a.gossip
	stranger, err := memberlist.Create(o)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = stranger.Shutdown() }()
	if _, err := stranger.Join([]string{a.address}); err == nil {
		t.Error("a node with no key has joined")
	}
}

func TestHomesAreEvenAndStable(t *testing.T) {
	homes := func(names ...string) (all []string) {
		c, v := &Cluster{gossip: new(gossip)}, new(view)
		for _, name := range names {
			v.nodes = append(v.nodes, Node{Name: name, State: Serving})
		}
		c.view.Store(v)
		for i := range 3000 {
			all = append(all, c.Home("group-"+strconv.Itoa(i)))
		}
		return all
	}
	three, two := homes("n1", "n2", "n3"), homes("n1", "n3")
	for i := range three {
		if three[i] != two[i] && three[i] != "n2" {
			t.Fatalf("key %d moved from %s, which is alive", i, three[i])
		}
	}
	for _, name := range []string{"n1", "n2", "n3"} {
		if n := len(slices.DeleteFunc(slices.Clone(three), func(s string) bool { return s != name })); n < 900 || n > 1100 {
			t.Errorf("%s has %d keys of 3000", name, n)
		}
	}
}
