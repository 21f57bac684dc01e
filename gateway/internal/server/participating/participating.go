// Package participating is the function that serves the local users (TS 24.379 6.3.2):
// their registrar, and the proxy that vouches for their requests and finds their
// devices. It keeps nothing about a dialog, so any node can serve any request, and it
// knows no group.
package participating

import (
	"context"
	"crypto/tls"
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/cluster"
	"github.com/mcfed/mcfed/gateway/internal/directory"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/digest"
	"github.com/mcfed/mcfed/sip/mc"
)

// Phones translates for the users whose client has no MC support.
type Phones interface {
	FromPhone(user string, x *sip.Exchange)
	ToPhone(user string, x *sip.Exchange)
}

// Radios translates for the users whose MC client has no ad hoc groups.
type Radios interface {
	FromRadio(user string, x *sip.Exchange)
	ToRadio(user string, x *sip.Exchange)
}

// Options configures a Function.
type Options struct {
	System   *system.System
	Registry *directory.Registry
	Cluster  *cluster.Cluster
	// ToControlling takes a request for one of this system's groups, or for a new one.
	ToControlling func(x *sip.Exchange)
	// ToPartner takes a request for another system's group.
	ToPartner sip.Handler
	Tap       func(sent bool, flow sip.Flow, m *sip.Message)
	// Secret signs what a dialog through a core or server carries. It must be the same on every node.
	Secret []byte
}

// Function is the participating function of one node.
type Function struct {
	Options
	// Phones and Radios must be set before Listen.
	Phones Phones
	Radios Radios
	// Server must be set before Listen if the users are behind local.server. The function then has no endpoint.
	Server OwnServer

	endpoint atomic.Pointer[sip.Endpoint]
	started  atomic.Bool
	dialling atomic.Pointer[dialling]
	digest   *digest.Server
	tokens   tokenVerifier
	presence presence
	notices  notices

	countFault func(labels ...string)
	life       context.Context
	end        context.CancelFunc
	slots      chan struct{}
	working    sync.WaitGroup
}

// A request that must wait for the store or the identity server gets a goroutine.
const (
	maxWorking  = 10_000
	workTimeout = 10 * time.Second
)

// New returns a function that does not listen yet.
func New(o Options) *Function {
	f := &Function{Options: o, slots: make(chan struct{}, maxWorking)}
	f.life, f.end = context.WithCancel(context.Background())
	limits := o.System.Settings().Limits
	f.digest = digest.NewServer(digest.Options{
		Realm: o.System.Domain, Lookup: f.secret, FailedLogins: limits.FailedLogins, Lockout: limits.LoginLockout,
	})
	f.countFault = o.System.Telemetry.Counter("client_faults", "Clients' traffic that was refused unread, by kind.")
	o.Cluster.Handle(deviceTopic, f.forwarded)
	o.Cluster.OnChange(f.shedIfReplaced)
	return f
}

// Listen opens the local side, unless the border has that.
func (f *Function) Listen() error {
	if f.Server != nil {
		f.started.Store(true)
		return nil
	}
	s := f.System.Settings()
	o := sip.Options{
		Logger: f.System.Telemetry.Logger(), Tap: f.Tap, Timers: sip.Timers{Ring: s.Limits.Ring}, Outdated: f.Cluster.Outdated,
		MayBeUrgent: request.MayBeUrgent,
		Limits: sip.Limits{
			MessageSize: s.Limits.MessageSize, ReadTimeout: s.Limits.ReadTimeout,
			Connections: s.Limits.Connections, ConnectionsPerSource: s.Limits.ConnectionsPerSource,
		},
		TLS: &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
			return f.System.Settings().Local.Certificate, nil
		}},
		OnFault: func(fault sip.Fault, _ sip.Flow, _ string) { f.countFault("kind", string(fault)) },
	}
	o.Listen, o.Advertise = config.Sockets(s.Local.Listen, s.Local.Advertise)
	o.IsBalancer = func(ip netip.Addr) bool { return f.System.Settings().Local.IsBalancer(ip) }
	e, err := sip.Listen(o, sip.HandlerFunc(f.fromClient))
	if err != nil {
		return fmt.Errorf("local.listen: %w", err)
	}
	f.endpoint.Store(e)
	f.started.Store(true)
	return nil
}

// shedIfReplaced sends the clients to another node once the others no longer send through this one.
func (f *Function) shedIfReplaced() {
	if e := f.endpoint.Load(); e != nil && f.Cluster.Replaced() {
		for _, flow := range f.Registry.Connections(f.Cluster.Name()) {
			e.CloseFlow(flow)
		}
	}
}

// Addrs returns the addresses at which clients reach this node.
func (f *Function) Addrs() []sip.Addr { return f.endpoint.Load().Addrs() }

// Close closes the local side. Registrations stay.
func (f *Function) Close() (err error) {
	f.started.Store(false)
	f.end()
	if e := f.endpoint.Load(); e != nil {
		err = e.Close()
	}
	f.working.Wait()
	f.presence.close()
	return err
}

// work runs a job that may block, and that answers x.
func (f *Function) work(x *sip.Exchange, job func(ctx context.Context)) {
	select {
	case f.slots <- struct{}{}:
	default:
		f.refuse(x, "", system.Refuse(503, 0, "too many requests are waiting for the store"))
		return
	}
	f.working.Go(func() {
		defer func() { <-f.slots }()
		ctx, cancel := context.WithTimeout(f.life, workTimeout)
		defer cancel()
		job(ctx)
	})
}

// warn says in a 2xx what of the request has not taken effect (R14).
func (f *Function) warn(res *sip.Message, format string, args ...any) {
	mc.AddWarning(res, f.System.Domain, "", 0, fmt.Sprintf(format, args...))
}

// notStored returns the response to a request whose effect the store did not take.
func (f *Function) notStored(x *sip.Exchange, err error) *sip.Message {
	f.System.Telemetry.Logger().ErrorContext(x.Context, "a request is refused because its effect cannot be stored", "error", err)
	return f.System.Refusal(x.Request, "", system.Refuse(503, 0, "the store is not available"))
}
