package border

import (
	"path/filepath"
	"testing"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/cluster"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/gateway/internal/reload"
	"github.com/mcfed/mcfed/gateway/internal/store"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip"
)

// BenchmarkCrossing is the border's own share of relaying an alert outward: all but the sockets and transactions.
func BenchmarkCrossing(b *testing.B) {
	cfg, err := config.Parse(filepath.Join(b.TempDir(), "north.yaml"), []byte(`domain: north.example
local: {listen: ['tcp://127.0.10.1:0'], server: 'tcp://127.0.10.2:5060'}
interconnect: {listen: ['tcp://127.0.20.1:0']}
partners: [{domain: south.example, trust: address, addresses: ['tcp://127.0.20.2:5060'], allow: [alert], rate: 0}]
`))
	must(b, err)
	records, err := store.Open(b.Context(), store.Options{DataDir: cfg.DataDir, Settings: cfg.Store})
	must(b, err)
	defer records.Close()
	nodes, err := cluster.Join(b.Context(), cluster.Options{Settings: cfg.Cluster, Store: records})
	must(b, err)
	defer nodes.Close()
	runtime := owner.New(owner.Options{Store: records, Cluster: nodes})
	defer runtime.Close()
	border, err := New(Options{Config: reload.New(cfg), Runtime: runtime, Telemetry: telemetry.Discard(), Secret: records.Secret()})
	must(b, err)
	defer border.Close()

	req := alert("north", "south")
	ok := sip.NewResponse(req, 200)
	b.ReportAllocs()
	for b.Loop() {
		c := border.newCrossing(border.settings.Load(), sip.NewExchange(b.Context(), req, nil), outbound, nil)
		if !c.mayCross() {
			b.Fatal("the alert was refused")
		}
		c.complete(c.NewRequest("tag"))
		c.relayResponse(ok)
	}
}
