package controlling

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/cluster"
	"github.com/mcfed/mcfed/gateway/internal/media"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/gateway/internal/ports"
	"github.com/mcfed/mcfed/gateway/internal/reload"
	"github.com/mcfed/mcfed/gateway/internal/store"
	"github.com/mcfed/mcfed/gateway/internal/store/storetest"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	ana, ben, cleo = "sip:ana@north.example", "sip:ben@north.example", "sip:cleo@north.example"
	groupID        = "sip:fire@north.example"
	voice          = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 9 RTP/AVP 0\r\n"
)

// failing is a store whose writes can be made to fail.
type failing struct {
	*store.Store
	down atomic.Bool
}

func (f *failing) Update(ctx context.Context, kind string, r *store.Record, changed []string) error {
	if f.down.Load() {
		return errors.New("the disk is full")
	}
	return f.Store.Update(ctx, kind, r, changed)
}

// rig is the controlling function on a real store. The test plays the users.
type rig struct {
	*Function
	t       *testing.T
	cfg     *config.Config
	records *failing
	cluster *cluster.Cluster
	ports   *ports.Pool
	inbox   map[string]chan *sip.Exchange
	acks    chan *sip.Message
}

func newRig(t *testing.T) *rig {
	t.Parallel()
	r, dir := &rig{t: t, records: new(failing), inbox: map[string]chan *sip.Exchange{}, acks: make(chan *sip.Message, 100)}, t.TempDir()
	r.ok(os.WriteFile(filepath.Join(dir, "users.csv"), []byte("id,password,roles,permissions\nana,s,,call|modify\nben,s,medic,modify\ncleo,s,driver,\n"), 0o600))
	var err error
	r.cfg, err = config.Parse(filepath.Join(dir, "north.yaml"), []byte(`domain: north.example
local: {listen: ["udp://127.0.0.1:0"], users: users.csv}
interconnect: {listen: ["tcp://127.0.0.1:0"]}
`))
	r.ok(err)
	r.records.Store, err = store.Open(t.Context(), store.Options{DataDir: r.cfg.DataDir, Settings: r.cfg.Store})
	r.ok(err)
	r.cluster, err = cluster.Join(t.Context(), cluster.Options{Settings: r.cfg.Cluster, Store: r.records.Store})
	r.ok(err)
	for _, u := range r.cfg.Users {
		r.inbox[u.ID] = make(chan *sip.Exchange, 100)
	}
	r.start()
	t.Cleanup(func() {
		r.stop()
		r.cluster.Close()
		r.records.Close()
	})
	return r
}

func (r *rig) start() {
	source := reload.New(r.cfg)
	s := system.New(source, telemetry.Discard())
	var users []federation.User
	for _, u := range r.cfg.Users {
		users = append(users, u.Profile())
	}
	s.Directory.SetUsers(users)
	for user := range r.inbox {
		s.Directory.Register(user)
	}
	r.ports = ports.New(r.cfg.Media)
	r.Function = New(Options{
		System: s, Runtime: owner.New(owner.Options{Store: r.records, Cluster: r.cluster}), Media: media.New(media.Options{Config: source, Ports: r.ports}),
		FlowOf: func(string) sip.Flow { return sip.Flow{} },
		ToUser: func(user string, _ mc.Procedure, x *sip.Exchange) {
			if x.Request.Method != "ACK" {
				r.inbox[user] <- x
			} else {
				r.acks <- x.Request
			}
		},
	})
	r.ok(r.Runtime.Start(r.t.Context()))
}

func (r *rig) stop() {
	r.Runtime.Close()
	r.Media.Close()
}

// restart stops the node as a crash would, without storing anything more.
func (r *rig) restart() {
	r.stop()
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
	case <-time.After(time.Minute):
		t.Fatal("nothing came")
	}
	return v
}

// begin hands over a user's request as the participating function would.
func (r *rig) begin(user string, req *sip.Message) <-chan *sip.Message {
	final := make(chan *sip.Message, 1)
	req.Sender.User = user
	r.Handle(sip.NewExchange(context.Background(), req, func(res *sip.Message) {
		if res.Status >= 200 {
			final <- res
		}
	}))
	return final
}

func (r *rig) expect(user string, req *sip.Message, status int) *sip.Message {
	r.t.Helper()
	res := next(r.t, r.begin(user, req))
	if res.Status != status {
		r.t.Fatalf("want %d, got\n%s", status, res)
	}
	return res
}

// gets returns a user's next request, which must have the method.
func (r *rig) gets(user, method string) *sip.Exchange {
	r.t.Helper()
	x := next(r.t, r.inbox[user])
	if x.Request.Method != method {
		r.t.Fatalf("%s wants %s, got\n%s", user, method, x.Request)
	}
	return x
}

// accept answers a user's next INVITE.
func (r *rig) accept(user string) *sip.Dialog {
	r.t.Helper()
	x := r.gets(user, "INVITE")
	res := sip.NewResponse(x.Request, 200)
	res.SetBody(mc.TypeSDP, []byte(voice))
	d := sip.NewCalleeDialog(x.Request, res)
	x.Respond(res)
	return &d
}

func withCriteria(req *sip.Message, criteria string) *sip.Message {
	req.Headers.Add("Session-Expires", "1800")
	(&mc.Body{SDP: []byte(voice), Info: &mc.Info{SessionType: mc.AdHoc, Criteria: criteria}}).Attach(req)
	return req
}

func setUp() *sip.Message {
	req := sip.NewRequest("INVITE", mc.PTT.ControllingPSI("north.example"), ana, groupID)
	mc.AssertService(req, mc.PTT)
	(&mc.Body{SDP: []byte(voice), Info: &mc.Info{SessionType: mc.AdHoc, RequestURI: groupID, CallingUser: ana, Criteria: "role:medic"}}).Attach(req)
	return req
}

// call has Ana call Ben, and returns their dialogs.
func (r *rig) call() (anas, bens *sip.Dialog) {
	req := setUp()
	req.Headers.Add("Supported", "timer")
	req.Headers.Add("Session-Expires", "1800;refresher=uac")
	final := r.begin(ana, req)
	bens = r.accept(ben)
	anas = new(sip.NewCallerDialog(req, next(r.t, final)))
	r.wantCall("role:medic: ana ben")
	return anas, bens
}

// wantCall waits until the group has these criteria, and these users have joined.
func (r *rig) wantCall(want string) {
	r.t.Helper()
	storetest.Until(r.t, "the call is "+want, func() bool {
		d, _ := r.Group(groupID)
		got := fmt.Sprint(d.Summary.Criteria, ":")
		for _, p := range d.Call {
			if p.State == federation.Joined {
				got += " " + system.NameOf(p.ID)
			}
		}
		return got == want
	})
}
