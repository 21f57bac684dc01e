package sip

import (
	"context"
	"fmt"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"
)

// noAnswer stands, among the response codes, for a server that stays silent.
const noAnswer = -1

// zone is a loopback DNS server, with a resolver that asks no other.
type zone struct {
	resolver *net.Resolver

	mu      sync.Mutex
	records []string
	// failures has the response code for a "NAME TYPE".
	failures map[string]int
	queries  int
}

func newZone(t *testing.T, records ...string) *zone {
	z, conn, started := &zone{records: records}, must(net.ListenPacket("udp", "127.0.0.1:0")), make(chan struct{})
	server := &dns.Server{PacketConn: conn, Handler: z, NotifyStartedFunc: func() { close(started) }}
	go func() { _ = server.ActivateAndServe() }()
	<-started
	t.Cleanup(func() { _ = server.Shutdown() })
	z.resolver = &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) {
		return net.Dial("udp", conn.LocalAddr().String())
	}}
	return z
}

func (z *zone) ServeDNS(w dns.ResponseWriter, query *dns.Msg) {
	z.mu.Lock()
	defer z.mu.Unlock()
	z.queries++
	q := query.Question[0]
	answer := new(dns.Msg).SetRcode(query, z.failures[q.Name+" "+dns.TypeToString[q.Qtype]])
	answer.Authoritative = true
	for _, text := range z.records {
		if rr := must(dns.NewRR(text)); answer.Rcode == dns.RcodeSuccess && rr.Header().Name == q.Name && rr.Header().Rrtype == q.Qtype {
			answer.Answer = append(answer.Answer, rr)
		} else if rr.Header().Rrtype == dns.TypeSOA {
			answer.Ns = append(answer.Ns, rr)
		}
	}
	if answer.Rcode != noAnswer {
		_ = w.WriteMsg(answer)
	}
}

func (z *zone) change(failures map[string]int, records ...string) {
	z.mu.Lock()
	defer z.mu.Unlock()
	z.failures, z.records = failures, records
}

func (z *zone) asked() int {
	z.mu.Lock()
	defer z.mu.Unlock()
	return z.queries
}

func TestFailedQueryKeepsTheLastGoodAnswer(t *testing.T) {
	const srv = "_sip._tcp.south.test. SRV"
	web, first, second := "south.test. A 127.0.0.99", srv+" 1 0 1 a.test.", srv+" 2 0 2 b.test."
	hosts := []string{web, "a.test. A 127.0.0.1", "b.test. A 127.0.0.2"}
	all := append([]string{first, second}, hosts...)
	const both = "[tcp://127.0.0.1:1 tcp://127.0.0.2:2]"
	for name, test := range map[string]struct {
		failures      map[string]int
		records       []string
		want, wantNew string // with and without an earlier answer; "" is an error
	}{
		"SERVFAIL":            {map[string]int{srv: dns.RcodeServerFailure}, all, both, ""},
		"REFUSED":             {map[string]int{srv: dns.RcodeRefused}, all, both, ""},
		"one target fails":    {map[string]int{"a.test. A": dns.RcodeServerFailure}, all, both, "[tcp://127.0.0.2:2]"},
		"only IPv6 fails":     {map[string]int{"a.test. AAAA": dns.RcodeServerFailure}, all, both, both},
		"a target is gone":    {map[string]int{"a.test. A": dns.RcodeNameError}, all, "[tcp://127.0.0.2:2]", "[tcp://127.0.0.2:2]"},
		"the SRV is gone":     {nil, hosts, "[tcp://127.0.0.99:5060]", "[tcp://127.0.0.99:5060]"},
		"everything is gone":  {nil, nil, "", ""},
		"moved while failing": {map[string]int{srv: dns.RcodeServerFailure}, []string{web, "a.test. A 127.0.0.7"}, "[tcp://127.0.0.7:1]", ""},
	} {
		t.Run(name, func(t *testing.T) {
			z, south := newZone(t, all...), hop{transport: TCP, host: "south.test"}
			r := newResolution(z.resolver, records{})
			equal(t, fmt.Sprint(must(r.hops(t.Context(), south))), both)
			z.change(test.failures, test.records...)
			for i, want := range []string{test.want, test.want, test.wantNew} {
				if r = newResolution(z.resolver, r.found); i == 2 {
					r.before = records{}
				}
				if hops, err := r.hops(t.Context(), south); (err != nil) != (want == "") || err == nil && fmt.Sprint(hops) != want {
					t.Fatalf("run %d: got %v, %v; want %q", i, hops, err, want)
				}
			}
		})
	}
}

func TestNameInTheHostsFileNeedsNoDNS(t *testing.T) {
	down := &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) { return nil, net.ErrClosed }}
	contains(t, fmt.Sprint(must(Resolve(t.Context(), down, "tls://localhost"))), "tls://127.0.0.1:5061")
}

func TestResultHoldsAsLongAsItsShortestRecord(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"_sip._tcp.south.test. 90 SRV 0 0 1 a.test.;a.test. 7 A 127.0.0.1":  7 * time.Second,
		"_sip._tcp.south.test. 9 SRV 0 0 1 a.test.;a.test. 200 A 127.0.0.1": 9 * time.Second,
		"south.test. 200 A 127.0.0.1;test. 100 SOA a. b. 1 1 1 1 45":        45 * time.Second,
		"south.test. 0 A 127.0.0.1":                                         shortestTTL,
		"south.test. 86400 A 127.0.0.1;test. 86400 SOA a. b. 1 1 1 1 86400": longestTTL,
	} {
		r := newResolution(newZone(t, strings.Split(text, ";")...).resolver, records{})
		must(r.hops(t.Context(), hop{transport: TCP, host: "south.test"}))
		equal(t, r.ttl, want)
	}
}

// age waits for the endpoint's DNS queries to end, and then makes what it knows older.
func (n *node) age(by time.Duration) {
	eventually(n.t, "the queries end", func() bool {
		n.names.mu.Lock()
		defer n.names.mu.Unlock()
		for _, name := range n.names.names { // The tests use one name.
			if name.running {
				return false
			}
			name.expires = name.expires.Add(-by)
		}
		return true
	})
}

func TestRequestsFollowDNSAndOutlastItsSilence(t *testing.T) {
	old, moved := newNode(t, Options{}, anyTCP), newNode(t, Options{}, anyTCP)
	at := func(n *node) []string {
		return []string{fmt.Sprintf("_sip._tcp.south.test. 200 SRV 0 0 %d a.test.", n.Addrs()[0].AddrPort.Port()), "a.test. 200 A 127.0.0.1"}
	}
	z := newZone(t, at(old)...)
	north := newNode(t, Options{Resolver: z.resolver}, anyTCP)
	reaches := func(n *node) {
		t.Helper()
		out := north.send(request("MESSAGE", 0), to("tcp://south.test"))
		n.next("MESSAGE").Reply(200)
		out.gets(200)
	}
	reaches(old)
	z.change(nil, at(moved)...)
	north.age(100 * time.Second)
	queries := z.asked()
	reaches(old)
	equal(t, z.asked(), queries)

	z.change(map[string]int{"_sip._tcp.south.test. SRV": noAnswer})
	north.age(time.Hour)
	reaches(old)

	// DNS is known to fail, so this request does not wait to learn that it is back. The next one profits.
	z.change(nil, at(moved)...)
	north.age(failureTTL)
	reaches(old)
	north.age(0)
	reaches(moved)
}

func TestNameCacheIsBounded(t *testing.T) {
	var c nameCache
	for i := range maxNames + 1 {
		c.entry(hop{port: i}).used = time.Unix(int64(i), 0)
	}
	equal(t, len(c.names), maxNames)
	equal(t, c.names[hop{port: 0}], nil)
}
