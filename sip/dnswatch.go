package sip

import (
	"context"
	"net"
	"strings"
	"sync"
	"time"

	"github.com/miekg/dns"
)

// dnsWatch reads the DNS messages of one call to a [net.Resolver], for two things that the resolver
// does not tell: how long the answer holds, and which queries failed. The resolver's own error is
// that of the last query only, so "no such name" under a search domain can hide a SERVFAIL.
type dnsWatch struct {
	mu sync.Mutex
	// failed says of each question whether no server has answered it.
	failed map[dns.Question]bool
	// ttl is the shortest time to live in the answers, if hasTTL.
	ttl    time.Duration
	hasTTL bool
}

// watch returns a resolver that asks the same servers as r, and the watch on it.
func watch(r *net.Resolver) (*net.Resolver, *dnsWatch) {
	w, dial := &dnsWatch{failed: map[dns.Question]bool{}}, r.Dial
	if dial == nil {
		dial = new(net.Dialer).DialContext
	}
	return &net.Resolver{PreferGo: true, StrictErrors: r.StrictErrors, Dial: func(ctx context.Context, network, server string) (net.Conn, error) {
		conn, err := dial(ctx, network, server)
		if err != nil {
			return nil, err
		}
		if packets, ok := conn.(net.PacketConn); ok {
			return watchedPackets{&watchedConn{Conn: conn, watch: w}, packets}, nil
		}
		return &watchedConn{Conn: conn, watch: w, stream: true}, nil
	}}, w
}

// record takes one query, and what came back if anything did.
func (w *dnsWatch) record(query, response []byte) {
	var q, r dns.Msg
	if q.Unpack(query) != nil || len(q.Question) != 1 {
		return
	}
	answered := r.Unpack(response) == nil && r.Id == q.Id && (r.Rcode == dns.RcodeSuccess || r.Rcode == dns.RcodeNameError)
	w.mu.Lock()
	defer w.mu.Unlock()
	w.failed[q.Question[0]] = !answered
	if !answered {
		return
	}
	for _, record := range r.Answer {
		w.shorten(record.Header().Ttl)
	}
	for _, record := range r.Ns {
		// An answer that there is no record holds for as long as the zone says (RFC 2308 5).
		if soa, ok := record.(*dns.SOA); ok {
			w.shorten(min(soa.Hdr.Ttl, soa.Minttl))
		}
	}
}

func (w *dnsWatch) shorten(seconds uint32) {
	if ttl := time.Duration(seconds) * time.Second; !w.hasTTL || ttl < w.ttl {
		w.ttl, w.hasTTL = ttl, true
	}
}

// timeToLive returns false if no answer gave one, as for a name in the hosts file.
func (w *dnsWatch) timeToLive() (time.Duration, bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.ttl, w.hasTTL
}

// failures reports whether a query of the type went unanswered under any search domain, and whether one for the very name did.
func (w *dnsWatch) failures(name string, recordType uint16) (some, exact bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for q, failed := range w.failed {
		if failed && q.Qtype == recordType {
			some, exact = true, exact || strings.EqualFold(q.Name, dns.Fqdn(name))
		}
	}
	return some, exact
}

// watchedConn carries one query and its response.
type watchedConn struct {
	net.Conn
	watch           *dnsWatch
	stream          bool
	query, response []byte
}

func (c *watchedConn) Write(p []byte) (int, error) {
	c.query = append(c.query, p...)
	return c.Conn.Write(p)
}

func (c *watchedConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if !c.stream {
		c.response = nil // The resolver reads again only after a datagram that was not its response.
	}
	c.response = append(c.response, p[:n]...)
	return n, err
}

func (c *watchedConn) Close() error {
	if c.stream { // A length of two bytes comes before each message (RFC 1035 4.2.2).
		c.query, c.response = c.query[min(2, len(c.query)):], c.response[min(2, len(c.response)):]
	}
	c.watch.record(c.query, c.response)
	return c.Conn.Close()
}

// watchedPackets is a [net.PacketConn], which is how the resolver tells UDP from TCP.
type watchedPackets struct {
	*watchedConn
	packets net.PacketConn
}

func (c watchedPackets) ReadFrom(p []byte) (int, net.Addr, error) { return c.packets.ReadFrom(p) }

func (c watchedPackets) WriteTo(p []byte, to net.Addr) (int, error) { return c.packets.WriteTo(p, to) }
