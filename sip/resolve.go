package sip

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/miekg/dns"
)

const (
	// The time to live of an answer is kept between shortestTTL and longestTTL. One without any gets usualTTL.
	shortestTTL = time.Second
	usualTTL    = 30 * time.Second
	longestTTL  = 5 * time.Minute
	// maxHops bounds the addresses taken from one name.
	maxHops = 16
)

// Resolve returns the places that one of [Target.Addresses] stands for, in the order in which to try
// them (RFC 3263 4.2, without NAPTR). A nil resolver is the system's.
func Resolve(ctx context.Context, resolver *net.Resolver, address string) ([]Addr, error) {
	h, err := parseHop(address, "")
	if err != nil {
		return nil, err
	}
	hops := []hop{h}
	if !h.addr.IsValid() {
		if hops, err = newResolution(cmp.Or(resolver, net.DefaultResolver), records{}).hops(ctx, h); err != nil {
			return nil, err
		}
	}
	addrs := make([]Addr, len(hops))
	for i, h := range hops {
		addrs[i] = Addr{cmp.Or(h.transport, UDP), h.addr}
	}
	return addrs, nil
}

var services = []struct{ transport, prefix string }{{UDP, "_sip._udp."}, {TCP, "_sip._tcp."}, {TLS, "_sips._tcp."}}

// records is what DNS said of each name on the way to a hop. An empty entry is an answer that there is no record.
type records struct {
	services  map[string][]*net.SRV
	addresses map[string][]netip.Addr
}

// resolution is one run from a name to its hops. Where a query fails, the answer of the run before stands in.
type resolution struct {
	resolver      *net.Resolver
	before, found records
	// ttl is how long the result holds.
	ttl time.Duration
	// failed is set if a query failed that might have changed the result.
	failed bool
}

func newResolution(resolver *net.Resolver, before records) *resolution {
	return &resolution{resolver: resolver, before: before, ttl: longestTTL}
}

// hops resolves a name. Each result keeps that name as the one to expect over TLS, whatever the
// SRV target is called (RFC 5922 4).
func (r *resolution) hops(ctx context.Context, name hop) ([]hop, error) {
	var failure error
	for _, s := range services {
		if name.port != 0 || (name.transport != "" && name.transport != s.transport) {
			continue
		}
		targets, err := r.targets(ctx, s.prefix+name.host)
		if len(targets) > 0 {
			name.transport = s.transport
			return r.hopsOf(ctx, name, targets)
		}
		failure = cmp.Or(failure, err)
	}
	// The name's own addresses are next only if DNS has said that there are no SRV records. They may well be a web site's.
	if failure != nil {
		if hops := inHostsFile(ctx, name); hops != nil {
			return hops, nil
		}
		return nil, fmt.Errorf("DNS: %w", failure)
	}
	return r.hopsOf(ctx, name, []*net.SRV{{Target: name.host, Port: uint16(name.port)}})
}

// inHostsFile returns the hops that the operator has written down for a name, for a network that has no DNS.
func inHostsFile(ctx context.Context, name hop) (hops []hop) {
	withoutDNS := net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) { return nil, errors.ErrUnsupported }}
	ips, _ := withoutDNS.LookupNetIP(context.WithoutCancel(ctx), "ip", name.host)
	for _, ip := range ips[:min(len(ips), maxHops)] {
		hops = append(hops, name.at(ip, 0))
	}
	return hops
}

func (r *resolution) hopsOf(ctx context.Context, name hop, targets []*net.SRV) ([]hop, error) {
	var hops []hop
	var failure error
	for _, target := range targets[:min(len(targets), maxHops)] {
		ips, err := r.addresses(ctx, target.Target)
		failure = cmp.Or(failure, err)
		for _, ip := range ips {
			hops = append(hops, name.at(ip, int(target.Port)))
		}
	}
	if len(hops) == 0 {
		return nil, fmt.Errorf("DNS: %w", failure)
	}
	return hops[:min(len(hops), maxHops)], nil
}

// targets returns the SRV records of a service's name. If DNS says that there are none, so does it, without an error.
func (r *resolution) targets(ctx context.Context, name string) ([]*net.SRV, error) {
	resolver, w := watch(r.resolver)
	_, targets, err := resolver.LookupSRV(ctx, "", "", name)
	someFailed, nameFailed := w.failures(name, dns.TypeSRV)
	before, known := r.before.services[name]
	switch failed := nameFailed || !isNotFound(err); {
	case len(targets) > 0:
	case known && (failed || someFailed && len(before) > 0):
		targets, r.failed = before, true
	case failed:
		r.failed = true
		if isNotFound(err) { // That is about a search domain.
			err = &net.DNSError{Err: "no server answered the query", Name: name}
		}
		return nil, err
	}
	r.limitTTL(w)
	put(&r.found.services, name, targets)
	return targets, nil
}

// addresses returns a host's IP addresses, or else an error.
func (r *resolution) addresses(ctx context.Context, host string) ([]netip.Addr, error) {
	resolver, w := watch(r.resolver)
	ips, err := resolver.LookupNetIP(ctx, "ip", host)
	failed := err != nil && !isNotFound(err)
	// The query for one IP version can fail while that for the other is answered.
	for _, recordType := range []uint16{dns.TypeA, dns.TypeAAAA} {
		ofType := func(ip netip.Addr) bool { return ip.Unmap().Is4() == (recordType == dns.TypeA) }
		if someFailed, _ := w.failures(host, recordType); !someFailed && !failed || slices.ContainsFunc(ips, ofType) {
			continue
		}
		r.failed = r.failed || len(ips) == 0 || slices.ContainsFunc(r.before.addresses[host], ofType)
		for _, ip := range r.before.addresses[host] {
			if ofType(ip) {
				ips = append(ips, ip)
			}
		}
	}
	r.limitTTL(w)
	put(&r.found.addresses, host, ips)
	if len(ips) == 0 {
		return nil, err
	}
	return ips, nil
}

func (r *resolution) limitTTL(w *dnsWatch) {
	ttl, ok := w.timeToLive()
	if !ok {
		ttl = usualTTL
	}
	r.ttl = min(r.ttl, max(ttl, shortestTTL))
}

func isNotFound(err error) bool {
	dnsError, ok := errors.AsType[*net.DNSError](err)
	return ok && dnsError.IsNotFound
}
