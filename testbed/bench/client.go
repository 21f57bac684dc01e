package main

import (
	"bytes"
	"context"
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/digest"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/internal/lab"
)

// answerTag is the To tag of every client, so that the bare sender can make its ACKs beforehand.
const answerTag = "client"

// client is the least that can stand for a radio: one TCP connection on which it accepts everything,
// reading no body. A cheap client keeps its own cost from hiding the server's.
type client struct {
	*sip.Endpoint
	tally *tally
	sdp   []byte
}

// newClient returns a client that names the media port in its answers, and the one two above it. It prefers
// PCMU, as the dispatcher's radio does, so that their voice is forwarded and not transcoded.
func newClient(r *run, t *tally, media netip.AddrPort) *client {
	return listeningClient(r, t, media, sip.Options{})
}

// listeningClient is newClient with listeners, to stand for a server.
func listeningClient(r *run, t *tally, media netip.AddrPort, o sip.Options) *client {
	c := &client{tally: t, sdp: fmt.Appendf(nil, "v=0\r\no=- 1 1 IN IP4 %[1]s\r\ns=-\r\nc=IN IP4 %[1]s\r\nt=0 0\r\n"+
		"m=audio %d RTP/AVP 0 97\r\ni=speech\r\na=rtpmap:97 AMR-WB/16000\r\nm=application %d udp MCPTT\r\n", media.Addr(), media.Port(), media.Port()+2)}
	var err error
	c.Endpoint, err = sip.Listen(o, c)
	r.must(err)
	r.Cleanup(func() { _ = c.Close() })
	return c
}

func (c *client) Handle(x *sip.Exchange) {
	c.tally.count(c, x.Request)
	res := sip.NewResponse(x.Request, 200)
	if res.ToTag() == "" {
		res.SetToTag(answerTag)
	}
	if x.Request.Method == "INVITE" {
		res.Headers.Add("Contact", "<"+x.Request.URI+">")
		res.SetBody(mc.TypeSDP, c.sdp)
	}
	x.Respond(res)
}

// ask returns the final response to a request over TCP.
func (c *client) ask(req *sip.Message, to netip.AddrPort) *sip.Message {
	final := make(chan *sip.Message, 1)
	var first sync.Once
	c.send(req, to, func(res *sip.Message) {
		if res.Status >= 200 {
			first.Do(func() { final <- res })
		}
	})
	return <-final
}

func (c *client) send(req *sip.Message, to netip.AddrPort, onResponse func(*sip.Message)) {
	c.Send(sip.NewExchange(context.Background(), req, onResponse), sip.Target{Addresses: []string{"tcp://" + to.String()}})
}

func (c *client) register(s *lab.System, name string) error {
	id := "sip:" + name + "@" + s.Domain
	req := sip.NewRequest("REGISTER", "sip:"+s.Domain, id, id)
	req.Headers.Add("Contact", "<sip:"+name+"@127.0.0.1:9;transport=tcp>"+mc.ContactParams(mc.PTT, mc.Data))
	req.Headers.Add("Expires", "3600")
	req, err := (&digest.Client{User: name, Password: lab.Password}).Retry(req, c.ask(req, s.Local))
	if err != nil {
		return fmt.Errorf("registering %s: %w", id, err)
	}
	if res := c.ask(req, s.Local); !res.IsSuccess() {
		return fmt.Errorf("registering %s: %d %s %s", id, res.Status, res.Reason, res.Local)
	}
	return nil
}

// registerAll registers each user on the client that is given for it.
func registerAll(r *run, s *lab.System, users []lab.User, clientOf func(i int) *client) {
	registering, ctx := errgroup.WithContext(context.Background())
	registering.SetLimit(256)
	for i := 0; i < len(users) && ctx.Err() == nil; i++ {
		c := clientOf(i)
		registering.Go(func() error { return c.register(s, users[i].ID) })
	}
	r.must(registering.Wait())
}

// registerIdle registers users whose delays are not measured, many to a connection. It returns
// the tally of what they get.
func registerIdle(r *run, s *lab.System, users []lab.User) *tally {
	var shared [8]*client
	t := &tally{}
	for i := range shared {
		shared[i] = newClient(r, t, netip.AddrPort{})
	}
	registerAll(r, s, users, func(i int) *client { return shared[i%len(shared)] })
	return t
}

// delivery is a request as a client received it.
type delivery struct {
	to      *client
	request *sip.Message
}

// tally notes when an expected number of requests has reached the clients. ACKs and
// location configurations do not count.
type tally struct {
	total atomic.Int64 // of all time

	mu         sync.Mutex
	deliveries []delivery
	last       time.Time
	want       int
	complete   chan struct{}
}

func (t *tally) count(c *client, req *sip.Message) {
	if req.Method == "ACK" || isLocationPrompt(req) {
		return
	}
	t.total.Add(1)
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.want == 0 {
		return
	}
	if t.deliveries = append(t.deliveries, delivery{c, req}); len(t.deliveries) == t.want {
		t.last = time.Now()
		close(t.complete)
	}
}

func isLocationPrompt(req *sip.Message) bool {
	return req.Method == "MESSAGE" && (bytes.Contains(req.Body, []byte("<Configuration ")) || bytes.Contains(req.Body, []byte("<Request ")))
}

// time calls act, and returns how long it was until the last of n requests arrived, with them all.
// It returns only after a pause in which what follows them can finish.
func (t *tally) time(r *run, n int, pause time.Duration, act func()) (float64, []delivery) {
	t.mu.Lock()
	t.deliveries, t.want, t.complete = make([]delivery, 0, n), n, make(chan struct{})
	t.mu.Unlock()
	start := time.Now()
	act()
	select {
	case <-t.complete:
	case <-time.After(lab.Patience):
	}
	time.Sleep(pause)
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.deliveries) != n {
		r.Fatalf("%d requests reached the clients, not %d", len(t.deliveries), n)
	}
	return milliseconds(t.last.Sub(start)), t.deliveries
}
