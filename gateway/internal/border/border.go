// Package border is the MC gateway server of TS 24.379 6.8: a back-to-back user
// agent between the local MC system and its partners. It authenticates the
// partner, checks identities and the agreement, hides topology, anchors media and
// relays. It owns no group and knows no user, and it treats the built-in server
// and the operator's own alike.
//
// The package trust proves the sender of a request, and the package screen decides what of
// it may cross. What is here admits it (admission.go) and relays it, by itself (relay.go) or
// in a dialog (dialog.go), which is stored so that it survives its node (resume.go).
package border

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/anchor"
	"github.com/mcfed/mcfed/gateway/internal/audit"
	"github.com/mcfed/mcfed/gateway/internal/border/trust"
	"github.com/mcfed/mcfed/gateway/internal/incident"
	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/gateway/internal/ports"
	"github.com/mcfed/mcfed/gateway/internal/protection"
	"github.com/mcfed/mcfed/gateway/internal/reload"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip"
)

// Options configures a Border.
type Options struct {
	Config *reload.Source
	// Local is the built-in server, if there are users.
	Local sip.Handler
	// FromServer is set if they are behind local.server. It is offered each request of that server,
	// with whether the border would route it to a partner, and reports whether it has taken it.
	FromServer func(x *sip.Exchange, forPartner bool) bool
	// Node is this node's name in its cluster.
	Node string
	// Runtime keeps the dialogs.
	Runtime *owner.Runtime
	// Ports lends the sockets on which media is anchored.
	Ports     *ports.Pool
	Telemetry *telemetry.Telemetry
	// Incidents keeps the record of the groups that cross. It may be nil.
	Incidents *incident.Recorder
	// Indexes numbers the floor control that the node sends under an SPK. Only tests leave it nil.
	Indexes *protection.Indexes
	// Secret hides session identities. It must be the same on every node and after a restart.
	Secret []byte
	// The taps are as sip.Options.Tap. LocalTap is used only with local.server.
	LocalTap, InterconnectTap func(sent bool, flow sip.Flow, m *sip.Message)
	// Timers and Resolver are for tests. The ring limit is the configuration's.
	Timers   sip.Timers
	Resolver *net.Resolver
}

// Border relays between the local system and its partners.
type Border struct {
	options    Options
	settings   atomic.Pointer[settings]
	local      sip.Handler
	telemetry  *telemetry.Telemetry
	audit      *audit.Log
	dialogs    *owner.Kind[*dialog]
	groups     groupTable
	media      anchor.Counters
	copier     *anchor.Copier
	tunnelKeys endpoint.Keyring

	// The endpoints are set before listening is.
	inside, outside *sip.Endpoint
	listening       atomic.Bool
	serverAddresses atomic.Pointer[[]netip.Addr]

	countRefusal func(labels ...string)
	strangers    *rate.Limiter
	strangerLog  rate.Sometimes
	mediaLog     rate.Sometimes

	stop    context.CancelFunc
	running sync.WaitGroup
}

// New opens the audit log and registers the dialogs with the runtime. Call
// Listen before the runtime resumes them.
func New(o Options) (*Border, error) {
	if len(o.Secret) < 16 {
		return nil, errors.New("the border needs a secret of at least 16 bytes")
	}
	o.Indexes = cmp.Or(o.Indexes, new(protection.Indexes))
	b := &Border{
		options: o, local: o.Local, telemetry: o.Telemetry, stop: func() {}, copier: anchor.NewCopier(o.Node),
		strangers: rate.NewLimiter(strangerRate, strangerBurst), strangerLog: rate.Sometimes{Interval: 10 * time.Second},
		mediaLog: rate.Sometimes{Interval: 10 * time.Second},
	}
	var err error
	a := &o.Config.Load().Audit
	b.audit, err = audit.Open(audit.Options{Path: a.File, FileSize: int64(a.FileSizeMB) << 20, Files: a.Files, Logger: o.Telemetry.Logger()})
	if err != nil {
		return nil, err
	}
	reload.Derive(o.Config, &b.settings, b.newSettings)
	o.Config.Follow(b.reloaded)
	b.serverAddresses.Store(new([]netip.Addr))
	b.dialogs = owner.Register(o.Runtime, system.DialogRecord, func(key string) *dialog { return &dialog{border: b, key: key} })
	b.addMetrics()
	return b, nil
}

// Listen opens the interconnect side and, with local.server, the local side.
// After an error, call Close.
func (b *Border) Listen() error {
	s := b.settings.Load()
	var ctx context.Context
	ctx, b.stop = context.WithCancel(context.Background())
	var err error
	if b.outside, err = sip.Listen(b.interconnectOptions(s), sip.HandlerFunc(b.fromPartner)); err != nil {
		return fmt.Errorf("interconnect.listen: %w", err)
	}
	if s.server != nil {
		b.findServer(ctx)
		if b.inside, err = sip.Listen(b.localOptions(s), sip.HandlerFunc(b.fromServer)); err != nil {
			return fmt.Errorf("local.listen: %w", err)
		}
		b.running.Go(func() { b.followServer(ctx) })
	}
	b.listening.Store(true)
	b.running.Go(func() { b.watchPartners(ctx) })
	return nil
}

func (b *Border) endpointOptions(s *settings, listen []config.Address, advertise netip.Addr) sip.Options {
	o := sip.Options{
		Logger: b.telemetry.Logger(), Timers: b.options.Timers, Resolver: b.options.Resolver, Outdated: b.options.Runtime.Outdated,
		MayBeUrgent: request.MayBeUrgent,
		Limits: sip.Limits{
			MessageSize: s.Limits.MessageSize, Connections: s.Limits.Connections, ReadTimeout: s.Limits.ReadTimeout,
			// Above the gates' limits, since the gates put emergencies first and the endpoint cannot.
			Transactions: 4 * s.Limits.Pending * max(len(s.Partners), 2),
		},
	}
	o.Timers.Ring = s.Limits.Ring
	o.Listen, o.Advertise = config.Sockets(listen, advertise)
	return o
}

func (b *Border) interconnectOptions(s *settings) sip.Options {
	o := b.endpointOptions(s, s.Interconnect.Listen, s.Interconnect.Advertise)
	o.Tap, o.OnFault, o.Limits.ConnectionsPerSource = b.options.InterconnectTap, b.onFault(inbound), s.Limits.PartnerConnections
	o.TLS = trust.ListenerTLS(func() *tls.Certificate { return b.settings.Load().Interconnect.Certificate },
		func(flow sip.Flow, chain []*x509.Certificate) error {
			_, err := b.settings.Load().peers.Prove(flow, chain)
			return err
		})
	return o
}

func (b *Border) localOptions(s *settings) sip.Options {
	o := b.endpointOptions(s, s.Local.Listen, s.Local.Advertise)
	o.Tap, o.OnFault, o.Limits.ConnectionsPerSource = b.options.LocalTap, b.onFault(outbound), s.Limits.ConnectionsPerSource
	o.IsBalancer = func(ip netip.Addr) bool { return b.settings.Load().Local.IsBalancer(ip) }
	o.TLS = trust.ListenerTLS(func() *tls.Certificate { return b.settings.Load().Local.Certificate },
		func(flow sip.Flow, chain []*x509.Certificate) error {
			return b.settings.Load().peers.ProveServer(flow, chain, *b.serverAddresses.Load())
		})
	return o
}

// Outbound returns the handler for what the built-in server sends to partners.
func (b *Border) Outbound() sip.Handler {
	return sip.HandlerFunc(func(x *sip.Exchange) { b.receive(b.settings.Load(), x, outbound, nil) })
}

// InterconnectAddrs returns the addresses at which partners reach this node.
func (b *Border) InterconnectAddrs() []sip.Addr { return b.outside.Addrs() }

// LocalAddrs returns the addresses at which the operator's own server reaches this node, if there is one.
func (b *Border) LocalAddrs() []sip.Addr {
	if b.inside == nil {
		return nil
	}
	return b.inside.Addrs()
}

// reloaded ends the dialogs of the partners that have been removed or revoked. A reload drops no other call.
func (b *Border) reloaded(cfg *config.Config) {
	if !cfg.Local.BuiltIn() {
		b.findServer(context.Background())
	}
	b.dialogs.Each(func(_ string, d *dialog) {
		if d.Partner != "" && cfg.Partner(d.Partner) == nil {
			d.post(func(t *owner.Turn) { d.end(t, "the partner is no longer configured") })
		} else if p := b.settings.Load().partners[d.Partner]; p != nil && p.revokedAnew {
			d.post(d.checkRevoked)
		}
	})
	b.telemetry.Changed(telemetry.TopicPartner, "")
}

// Close closes the sockets and the audit log. Stored dialogs stay, for a restart or another node.
func (b *Border) Close() error {
	b.listening.Store(false)
	b.stop()
	b.running.Wait()
	var errs []error
	for _, e := range []*sip.Endpoint{b.outside, b.inside} {
		if e != nil {
			errs = append(errs, e.Close())
		}
	}
	return errors.Join(append(errs, b.audit.Close())...)
}
