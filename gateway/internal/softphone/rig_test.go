package softphone

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/cluster"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/gateway/internal/ports"
	"github.com/mcfed/mcfed/gateway/internal/reload"
	"github.com/mcfed/mcfed/gateway/internal/store"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	patience = time.Minute
	tess     = "sip:tess@south.example"
	ana      = "sip:ana@north.example"
	fire     = "sip:fire@north.example"
	flood    = "sip:flood@north.example"
	identity = "sip:s-1@north.example"
)

// rig is an adapter on a real store. The test plays both the server and Tess's phone.
type rig struct {
	*Adapter
	t        *testing.T
	cfg      *config.Config
	store    *store.Store
	cluster  *cluster.Cluster
	runtime  *owner.Runtime
	pool     *ports.Pool
	up, down chan *sip.Exchange // to the server, and to the phone but for texts
	texts    chan string
	status   atomic.Int32 // with which the phone answers texts
}

func newRig(t *testing.T) *rig {
	t.Helper()
	t.Parallel()
	r := &rig{t: t, up: make(chan *sip.Exchange, 100), down: make(chan *sip.Exchange, 100), texts: make(chan string, 1000)}
	r.status.Store(200)
	dir := t.TempDir()
	r.ok(os.WriteFile(filepath.Join(dir, "users.csv"), []byte("id,password,client\ntess,secret,softphone\ncarl,secret,mc\n"), 0o600))
	var err error
	r.cfg, err = config.Parse(filepath.Join(dir, "south.yaml"), []byte(`domain: south.example
labels: {tunnel: "circle:46.52 8.61 2km"}
local: {listen: ["udp://127.0.0.1:0"], users: users.csv}
interconnect: {listen: ["tcp://127.0.0.2:0"]}
partners: [{domain: north.example, trust: address, addresses: ["tcp://127.0.0.3:5061"], allow: [call]}]
`))
	r.ok(err)
	r.store, err = store.Open(t.Context(), store.Options{DataDir: r.cfg.DataDir, Settings: r.cfg.Store})
	r.ok(err)
	t.Cleanup(func() { r.store.Close() })
	r.cluster, err = cluster.Join(t.Context(), cluster.Options{Settings: r.cfg.Cluster, Store: r.store})
	r.ok(err)
	t.Cleanup(func() { r.cluster.Close() })
	r.pool = ports.New(r.cfg.Media)
	r.start()
	t.Cleanup(func() {
		if r.halt(); r.pool.InUse() != 0 {
			t.Errorf("%d ports are still in use", r.pool.InUse())
		}
	})
	return r
}

func (r *rig) start() {
	directory := federation.NewDirectory(r.cfg.Domain)
	directory.SetUsers([]federation.User{r.cfg.Users[0].Profile(), r.cfg.Users[1].Profile()})
	r.runtime = owner.New(owner.Options{Store: r.store, Cluster: r.cluster})
	r.Adapter = New(Options{
		Config: reload.New(r.cfg), Runtime: r.runtime, Ports: r.pool, Directory: directory,
		Submit: func(_ string, x *sip.Exchange) { r.up <- x },
		Deliver: func(_ string, x *sip.Exchange) {
			if x.Request.Method != "MESSAGE" {
				r.down <- x
				return
			}
			status := int(r.status.Load())
			r.texts <- string(x.Request.Body)
			x.Reply(status)
		},
	})
	r.ok(r.runtime.Start(r.t.Context()))
}

func (r *rig) halt() {
	r.runtime.Close()
	r.Close()
}

func (r *rig) restart() {
	r.ok(r.runtime.Drain(r.t.Context()))
	r.halt()
	r.start()
}

func (r *rig) ok(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func next[T any](t *testing.T, from <-chan T) (v T) {
	t.Helper()
	select {
	case v = <-from:
	case <-time.After(patience):
		t.Fatal("nothing came")
	}
	return v
}

// pending is the final response to a request.
type pending chan *sip.Message

func hand(to func(string, *sip.Exchange), req *sip.Message) (*sip.Exchange, pending) {
	p := make(pending, 1)
	x := sip.NewExchange(context.Background(), req, final(func(res *sip.Message) { p <- res }))
	to(tess, x)
	return x, p
}

func (r *rig) fromPhone(req *sip.Message) pending { _, p := hand(r.FromPhone, req); return p }
func (r *rig) toPhone(req *sip.Message) pending   { _, p := hand(r.ToPhone, req); return p }

func (r *rig) expect(p pending, status int) *sip.Message {
	r.t.Helper()
	res := next(r.t, p)
	if res.Status != status {
		r.t.Fatalf("want %d, got:\n%s", status, res)
	}
	return res
}

func phoneRequest(method, to, contentType, body string) *sip.Message {
	req := sip.NewRequest(method, to, tess, to)
	req.SetBody(contentType, []byte(body))
	return req
}

func serverRequest(method string, body *mc.Body) *sip.Message {
	req := sip.NewRequest(method, tess, "sip:mcptt-cf@north.example", tess)
	req.Headers.Set("Contact", "<"+identity+">;isfocus")
	mc.AssertService(req, body.Info.Service)
	body.Attach(req)
	return req
}

func (r *rig) write(text string) {
	r.t.Helper()
	r.expect(r.fromPhone(phoneRequest("MESSAGE", "sip:mcptt-pf@south.example", "text/plain", text)), 200)
}

// shown returns the phone's next text, which must hold each of the parts.
func (r *rig) shown(parts ...string) string {
	r.t.Helper()
	text := next(r.t, r.texts)
	for _, part := range parts {
		if !strings.Contains(text, part) {
			r.t.Fatalf("the phone shows no %q in:\n%s", part, text)
		}
	}
	return text
}

// submitted returns the next request that the server gets.
func (r *rig) submitted(method string) (*sip.Exchange, *mc.Body) {
	r.t.Helper()
	x := next(r.t, r.up)
	body, err := mc.Parse(x.Request)
	r.ok(err)
	if x.Request.Method != method {
		r.t.Fatalf("want %s, got:\n%s", method, x.Request)
	}
	return x, body
}

func grant(x *sip.Exchange, group string, sdp []byte) {
	res := sip.NewResponse(x.Request, 200)
	res.Headers.Set("Contact", "<"+identity+">;isfocus")
	(&mc.Body{SDP: sdp, Info: &mc.Info{CallingGroup: group}}).Attach(res)
	x.Respond(res)
}

func deny(x *sip.Exchange, warning int, detail string) {
	res := sip.NewResponse(x.Request, 403)
	mc.AddWarning(res, "south.example", mc.PTT, warning, detail)
	x.Respond(res)
}

func (r *rig) alerted(group string) {
	r.t.Helper()
	r.expect(r.toPhone(serverRequest("MESSAGE", &mc.Body{Info: &mc.Info{Alert: mc.True, CallingGroup: group, CallingUser: ana}})), 200)
	r.shown("EMERGENCY ALERT")
}
