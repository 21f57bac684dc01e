package sip

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net"
	"sync"
	"time"
)

const (
	// nameFresh is how long a lookup is used before it is repeated in the background.
	nameFresh = 30 * time.Second
	// nameKept is how long a lookup is kept without a newer one, as when DNS is down.
	nameKept = time.Hour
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
		if hops, err = lookUp(ctx, cmp.Or(resolver, net.DefaultResolver), h); err != nil {
			return nil, err
		}
	}
	addrs := make([]Addr, len(hops))
	for i, h := range hops {
		addrs[i] = Addr{cmp.Or(h.transport, UDP), h.addr}
	}
	return addrs, nil
}

var services = []struct{ transport, service, protocol string }{
	{UDP, "sip", "udp"}, {TCP, "sip", "tcp"}, {TLS, "sips", "tcp"},
}

// lookUp resolves a name. Each result keeps that name as the one to expect over TLS, whatever the
// SRV target is called (RFC 5922 4).
func lookUp(ctx context.Context, resolver *net.Resolver, name hop) ([]hop, error) {
	for _, s := range services {
		if name.port != 0 || (name.transport != "" && name.transport != s.transport) {
			continue
		}
		// Without SRV records, for whatever reason, the name's own addresses are next.
		if _, records, _ := resolver.LookupSRV(ctx, s.service, s.protocol, name.host); len(records) > 0 {
			name.transport = s.transport
			return lookUpTargets(ctx, resolver, name, records)
		}
	}
	return lookUpTargets(ctx, resolver, name, []*net.SRV{{Target: name.host, Port: uint16(name.port)}})
}

func lookUpTargets(ctx context.Context, resolver *net.Resolver, name hop, records []*net.SRV) ([]hop, error) {
	var hops []hop
	var failure error
	for _, record := range records[:min(len(records), maxHops)] {
		ips, err := resolver.LookupNetIP(ctx, "ip", record.Target)
		failure = cmp.Or(failure, err)
		for _, ip := range ips {
			hops = append(hops, name.at(ip, int(record.Port)))
		}
	}
	if len(hops) == 0 {
		return nil, fmt.Errorf("DNS: %w", failure)
	}
	return hops[:min(len(hops), maxHops)], nil
}

// nameCache keeps lookups, so that only the first request to a name waits for DNS.
type nameCache struct {
	mu      sync.Mutex
	lookups map[hop]*lookup
}

// lookup is the result for one name. It is set before its gate opens.
type lookup struct {
	gate gate
	hops []hop
	err  error

	// These belong to nameCache.mu.
	made, tried time.Time
}

// lookupFor returns the lookup of a name, which may still be running.
func (e *Endpoint) lookupFor(name hop) *lookup {
	c := &e.names
	c.mu.Lock()
	defer c.mu.Unlock()
	current, now := c.lookups[name], time.Now()
	if current != nil && now.Sub(current.tried) < nameFresh {
		return current
	}
	next := &lookup{made: now, tried: now}
	if current == nil {
		current = next
		put(&c.lookups, name, next)
	}
	current.tried = now
	go e.runLookup(name, next) // It ends with e.ctx.
	return current
}

func (e *Endpoint) runLookup(name hop, l *lookup) {
	ctx, cancel := context.WithTimeout(e.ctx, e.options.Timers.Connect)
	defer cancel()
	l.hops, l.err = lookUp(ctx, e.options.Resolver, name)
	l.gate.open()
	c := &e.names
	c.mu.Lock()
	defer c.mu.Unlock()
	if l.err == nil {
		put(&c.lookups, name, l)
	} else if c.lookups[name] == l {
		delete(c.lookups, name)
	}
}

func (c *nameCache) expire(now time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	maps.DeleteFunc(c.lookups, func(_ hop, l *lookup) bool { return now.Sub(l.made) > nameKept })
}
