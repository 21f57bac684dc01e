package lab

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"strings"
)

// The account of every store that a lab starts.
const (
	StoreUser     = "mcfed"
	StorePassword = "password-of-the-store"
)

// StoreServer is one of the NATS servers that hold a cluster's store.
type StoreServer struct {
	*Process // of the last Start

	// Name is its name among the servers.
	Name string
	// Clients takes the nodes' TLS connections, and Status is its HTTP monitor.
	Clients, Status netip.AddrPort

	lab    *Lab
	routes netip.AddrPort
	config string
}

// StartStore starts three NATS servers that sync every write. The operator's authority signs their certificates.
func (l *Lab) StartStore(operator *System) (servers []*StoreServer) {
	l.t.Helper()
	var routes []string
	for i := range 3 {
		ip := l.IP()
		s := &StoreServer{lab: l, Name: fmt.Sprint("nats-", i), Clients: l.Port(ip), routes: l.Port(ip), Status: l.Port(ip)}
		servers, routes = append(servers, s), append(routes, fmt.Sprintf("%q", "nats://"+s.routes.String()))
	}
	for _, s := range servers {
		pair, err := operator.Authority.Issue(s.Clients.Addr().String())
		l.must(err)
		s.config = l.Write(s.Name+"/nats.conf", fmt.Appendf(nil, `
			server_name: %q
			listen: %q
			http: %q
			jetstream { store_dir: %q, sync_interval: always }
			authorization { user: %q, password: %q }
			tls { cert_file: %q, key_file: %q }
			cluster { name: north, listen: %q, routes: [%s] }
		`, s.Name, s.Clients, s.Status, filepath.Join(l.Dir, s.Name), StoreUser, StorePassword,
			l.Write(s.Name+"/cert.pem", pair.Cert), l.Write(s.Name+"/key.pem", pair.Key), s.routes, strings.Join(routes, ", ")))
		s.Start()
	}
	return servers
}

// Start runs the server. After Kill it starts it again on the same addresses and data.
func (s *StoreServer) Start() {
	s.Process = s.lab.Start(s.Name, Build(s.lab.t, "github.com/nats-io/nats-server/v2"), "--config", s.config)
}

// UseStore has the node keep its records on the NATS servers at the given addresses.
func (s *System) UseStore(servers []netip.AddrPort) *System {
	var urls []string
	for _, addr := range servers {
		urls = append(urls, "tls://"+addr.String())
	}
	return s.Set("store", Settings{"url": strings.Join(urls, ","), "user": StoreUser, "password": StorePassword, "ca": s.CA})
}
