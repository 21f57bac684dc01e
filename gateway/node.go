// Package gateway runs one node of mcfed: the border, the built-in MC server if the
// configuration has users, their store and the admin listener. It holds no global
// state, so several nodes can run in one process.
package gateway

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"syscall"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/admin"
	"github.com/mcfed/mcfed/gateway/internal/border"
	"github.com/mcfed/mcfed/gateway/internal/cluster"
	"github.com/mcfed/mcfed/gateway/internal/incident"
	"github.com/mcfed/mcfed/gateway/internal/leg"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/gateway/internal/ports"
	"github.com/mcfed/mcfed/gateway/internal/protection"
	"github.com/mcfed/mcfed/gateway/internal/reload"
	"github.com/mcfed/mcfed/gateway/internal/server"
	"github.com/mcfed/mcfed/gateway/internal/store"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip"
)

// Options configures a Node. Every field may be left zero.
type Options struct {
	// Logger gets the node's log. Nil logs nothing.
	Logger *slog.Logger
	// Version is the program's, for traces and the admin API.
	Version string
	// The taps see each SIP message of one side, as sip.Options.Tap does.
	LocalTap, InterconnectTap func(sent bool, flow sip.Flow, m *sip.Message)
}

// Node is a running gateway.
type Node struct {
	options Options
	config  *reload.Source
	log     *slog.Logger

	telemetry *telemetry.Telemetry
	store     *store.Store
	cluster   *cluster.Cluster
	runtime   *owner.Runtime
	incidents *incident.Recorder
	border    *border.Border
	server    *server.Server // nil without local.users
	admin     *admin.Server

	indexes     *protection.Indexes
	stopIndexes func()

	reloading sync.Mutex
	closing   sync.Once
	closed    error
}

// Start opens the store and the listeners, and takes up the stored groups. ctx bounds
// only the start: the node runs until Close.
func Start(ctx context.Context, cfg *config.Config, o Options) (*Node, error) {
	n := &Node{options: o, config: reload.New(cfg), log: cmp.Or(o.Logger, slog.New(slog.DiscardHandler))}
	if err := n.start(ctx, cfg); err != nil {
		return nil, errors.Join(withCure(err), n.Close())
	}
	return n, nil
}

// withCure says what to do about a listener that the system refused.
func withCure(err error) error {
	switch call, ok := errors.AsType[*os.SyscallError](err); {
	case !ok || call.Syscall != "bind":
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		return fmt.Errorf("%w; listen on an address that this machine has, and behind NAT name the outside one in advertise", err)
	case errors.Is(err, syscall.EADDRINUSE):
		return fmt.Errorf("%w; stop the program that listens there, or choose another port", err)
	case errors.Is(err, syscall.EACCES):
		return fmt.Errorf("%w; choose a port of 1024 or above", err)
	}
	return err
}

func (n *Node) start(ctx context.Context, cfg *config.Config) (err error) {
	if n.store, err = store.Open(ctx, store.Options{DataDir: cfg.DataDir, Settings: cfg.Store, Logger: n.log}); err != nil {
		return err
	}
	if n.cluster, err = cluster.Join(ctx, cluster.Options{Settings: cfg.Cluster, Store: n.store, Logger: n.log}); err != nil {
		return err
	}
	n.telemetry, err = telemetry.New(telemetry.Options{
		Domain: cfg.Domain, Node: n.cluster.Name(), Version: n.options.Version, Settings: cfg.Telemetry, Logger: n.log,
	})
	if err != nil {
		return err
	}
	n.log = n.telemetry.Logger()
	n.incidents = incident.Start(incident.Options{Config: n.config, Store: n.store, Telemetry: n.telemetry, Node: n.cluster.Name(), Alone: n.cluster.Alone()})
	n.indexes, n.stopIndexes = protection.KeepIndexes(ctx, protection.IndexOptions{Store: n.store, Config: n.config.Load, Logger: n.log})
	n.cluster.OnChange(n.indexes.Renew)
	n.config.Follow(n.indexes.Reloaded)
	n.runtime = owner.New(owner.Options{Store: n.store, Cluster: n.cluster, Logger: n.log, Telemetry: n.telemetry})
	if err = n.assemble(cfg); err != nil {
		return err
	}
	if err = n.border.Listen(); err != nil {
		return err
	}
	if n.server != nil {
		if err = n.server.Start(); err != nil {
			return err
		}
	}
	if err = n.runtime.Start(ctx); err != nil {
		return err
	}
	n.admin, err = n.startAdmin()
	return err
}

// assemble makes the border and, if there are users, the built-in server behind it.
func (n *Node) assemble(cfg *config.Config) (err error) {
	o := border.Options{
		Config: n.config, Node: n.cluster.Name(), Runtime: n.runtime, Ports: ports.New(cfg.Media), Telemetry: n.telemetry, Secret: n.store.Secret(),
		LocalTap: n.options.LocalTap, InterconnectTap: n.options.InterconnectTap, Incidents: n.incidents, Indexes: n.indexes,
	}
	n.telemetry.Gauge("media_sockets", "Media sockets in use.", func(report telemetry.Report) { report(float64(o.Ports.InUse())) })
	var outbound sip.Handler
	if cfg.Local.HasUsers() {
		n.server = server.New(server.Options{
			Config: n.config, Store: n.store, Cluster: n.cluster, Runtime: n.runtime, Ports: o.Ports, Telemetry: n.telemetry, Tap: n.options.LocalTap,
			Border: sip.HandlerFunc(func(x *sip.Exchange) { outbound.Handle(x) }), Incidents: n.incidents, Indexes: n.indexes,
		})
		o.Local = n.server
	}
	if cfg.Local.BehindServer() {
		o.FromServer = n.server.FromServer
	}
	if n.border, err = border.New(o); err != nil {
		return err
	}
	outbound = leg.FollowRedirects(n.border.Outbound(), cfg.Domain)
	if cfg.Local.BehindServer() {
		n.server.ReachUsersThrough(n.border)
	}
	return nil
}

// LocalAddrs returns the addresses at which clients, or the operator's own server, reach the node.
func (n *Node) LocalAddrs() []sip.Addr {
	if n.config.Load().Local.BuiltIn() {
		return n.server.Addrs()
	}
	return n.border.LocalAddrs()
}

// InterconnectAddrs returns the addresses at which partners reach the node.
func (n *Node) InterconnectAddrs() []sip.Addr { return n.border.InterconnectAddrs() }

// AdminAddr returns the host and port of the admin listener, or "".
func (n *Node) AdminAddr() string { return n.admin.Addr() }

// ready says why the node cannot take work, or returns nil.
func (n *Node) ready() error { return n.runtime.Ready() }

// Drain hands the node's groups and dialogs to the other nodes, if there are any. Call Close next.
func (n *Node) Drain(ctx context.Context) error { return n.runtime.Drain(ctx) }

// Close stops the node. Whatever it has stored goes on after the next Start, or on another node.
func (n *Node) Close() error {
	n.closing.Do(func() {
		var errs []error
		if n.admin != nil {
			n.admin.Close()
		}
		if n.runtime != nil {
			n.runtime.Close()
		}
		if n.server != nil {
			errs = append(errs, n.server.Close())
		}
		if n.border != nil {
			errs = append(errs, n.border.Close())
		}
		if n.incidents != nil {
			n.incidents.Close()
		}
		if n.stopIndexes != nil {
			n.stopIndexes()
		}
		if n.cluster != nil {
			n.cluster.Close()
		}
		if n.store != nil {
			errs = append(errs, n.store.Close())
		}
		if n.telemetry != nil {
			n.telemetry.Close(context.Background())
		}
		n.closed = errors.Join(errs...)
	})
	return n.closed
}
