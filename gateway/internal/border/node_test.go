package border

import (
	"context"
	"fmt"
	"testing"

	"go.uber.org/goleak"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/cluster"
	"github.com/mcfed/mcfed/gateway/internal/incident"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/gateway/internal/ports"
	"github.com/mcfed/mcfed/gateway/internal/reload"
	"github.com/mcfed/mcfed/gateway/internal/store"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// node is one run of the border, on a real store.
type node struct {
	border  *Border
	store   *store.Store
	runtime *owner.Runtime
	ports   *ports.Pool
	stop    func()
}

func (n *node) portsInUse() int { return n.ports.InUse() }

func (r *rig) start() {
	r.run(r.config())
	r.t.Cleanup(func() { r.stop() })
}

// restart starts the border again with the current options, on the same data and ports.
func (r *rig) restart() {
	r.t.Helper()
	cfg := r.config()
	keepPorts(cfg.Local.Listen, r.border.LocalAddrs())
	keepPorts(cfg.Interconnect.Listen, r.border.InterconnectAddrs())
	must(r.t, r.runtime.Drain(r.t.Context()))
	r.stop()
	r.run(cfg)
}

func keepPorts(listen []config.Address, before []sip.Addr) {
	for i, a := range listen {
		for _, old := range before {
			if old.String() == fmt.Sprintf("%s://%s:%d", a.Transport, a.Host, old.AddrPort.Port()) {
				listen[i].Port = old.AddrPort.Port()
			}
		}
	}
}

func (r *rig) run(cfg *config.Config) {
	r.t.Helper()
	ctx, n := r.t.Context(), &node{ports: ports.New(cfg.Media)}
	var err error
	n.store, err = store.Open(ctx, store.Options{DataDir: cfg.DataDir, Settings: cfg.Store})
	must(r.t, err)
	nodes, err := cluster.Join(ctx, cluster.Options{Settings: cfg.Cluster, Store: n.store})
	must(r.t, err)
	observer, err := telemetry.New(telemetry.Options{Domain: cfg.Domain, Settings: cfg.Telemetry})
	must(r.t, err)
	n.runtime = owner.New(owner.Options{Store: n.store, Cluster: nodes})
	incidents := incident.Start(incident.Options{Config: reload.New(cfg), Store: n.store, Telemetry: observer})
	n.border, err = New(Options{
		Config: reload.New(cfg), Runtime: n.runtime, Ports: n.ports, Telemetry: observer, Secret: n.store.Secret(), Timers: r.options.timers,
		Incidents: incidents,
	})
	must(r.t, err)
	n.stop = func() {
		n.runtime.Close()
		n.border.Close()
		incidents.Close()
		nodes.Close()
		n.store.Close()
		observer.Close(context.Background())
		if held := n.portsInUse(); held != 0 {
			r.t.Errorf("%d media ports are held after the stop", held)
		}
	}
	r.node = n
	must(r.t, n.border.Listen())
	must(r.t, n.runtime.Start(ctx))
}
