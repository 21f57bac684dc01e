package gateway

import (
	"time"

	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/gateway/internal/admin"
	"github.com/mcfed/mcfed/gateway/internal/console"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
)

// startAdmin starts the admin side. A node without a listener needs it too, to answer the others.
func (n *Node) startAdmin() (*admin.Server, error) {
	o := admin.Options{
		Config: n.config, Version: n.options.Version, Telemetry: n.telemetry,
		Backend: adminBackend{n}, Cluster: n.cluster, Store: n.store, Incidents: n.incidents,
		Console: console.Handler(func() string { return n.config.Load().Admin.Map.Origin() }),
	}
	if n.server != nil {
		o.Local = n.server
	}
	if n.config.Load().Store.URL == "" {
		o.Backup = n.store.Backup
	}
	n.cluster.OnChange(func() { n.telemetry.Changed(telemetry.TopicNode, "") })
	return admin.Start(o)
}

// adminBackend tells the admin API what this node knows.
type adminBackend struct{ node *Node }

func (b adminBackend) Ready() error { return b.node.ready() }

func (b adminBackend) Nodes() (names []string) {
	for _, node := range b.node.cluster.Nodes() {
		names = append(names, node.Name)
	}
	return names
}

func (b adminBackend) Partners() (partners []api.Partner) {
	for _, p := range b.node.border.Partners() {
		partner := api.Partner{
			Domain: p.Domain, Trust: p.Trust, State: p.State, Since: p.Since, Error: p.Error, LastHeard: p.LastHeard, Media: p.Media,
			Inbound: texts(p.Inbound), Outbound: texts(p.Outbound),
			Received: p.Received, Sent: p.Sent, Refused: p.Refused, Pending: p.Pending, Dialogs: p.Dialogs,
		}
		for _, a := range p.Addresses {
			partner.Addresses = append(partner.Addresses, api.Address{
				Address: a.Address, State: a.State, Error: a.Error, RoundTripMS: float64(a.RoundTrip/time.Microsecond) / 1000,
			})
		}
		partners = append(partners, partner)
	}
	return partners
}

func texts[T ~string](values []T) (all []string) {
	for _, value := range values {
		all = append(all, string(value))
	}
	return all
}
