package sip

import (
	"cmp"
	"crypto/tls"
	"log/slog"
	"net"
	"net/netip"
	"time"
)

// Options configures an [Endpoint]. Every field may be left zero.
type Options struct {
	// Listen has addresses such as "udp://127.0.0.1:5060". Port 0 takes a free port, the same one
	// for UDP and TCP on one IP. Outgoing traffic leaves from a listener's IP. With no listener the
	// endpoint can still send over TCP and TLS, and receive on those connections.
	Listen []string
	// Advertise is the host, or host:port, that stands for the listeners in Via and Contact, for NAT.
	Advertise string
	// TLS serves the tls:// listeners. It also dials, for a [Target] that has no TLS of its own.
	TLS *tls.Config
	// Resolver looks up host names and SRV records; nil means the system's. Its answers are kept
	// for their time to live, and after that for as long as DNS fails.
	Resolver *net.Resolver
	Limits   Limits
	Timers   Timers
	Logger   *slog.Logger

	// IsBalancer, if set, says whether a TCP or TLS connection comes from a load balancer. The source
	// in a balancer's PROXY header, of version 1 or 2, counts as the connection's for every purpose.
	IsBalancer func(source netip.Addr) bool
	// Admit, if set, is asked about the source of each new connection and each datagram. What it
	// refuses is closed or dropped unread.
	Admit func(transport string, source netip.Addr) bool
	// Outdated, if set, is asked about each new request that arrives, and about each that is to be
	// sent or repeated, with the time at which the endpoint got it. If it reports true, the request
	// goes no further and its sender gets 503. It is for a process that may have been paused.
	Outdated func(req *Message, takenOn time.Time) bool
	// MayBeUrgent, if set, is asked about new requests while a UDP socket is nearly full. Those for which it
	// reports false are dropped unparsed, so that the system need not drop any of the others. It is not asked
	// about OPTIONS, or a request with Resource-Priority: those are kept. Only Linux tells how full a socket is.
	MayBeUrgent func(datagram []byte) bool
	// Tap sees each message that is sent or received, without Via and without retransmissions.
	// It must not block or change the message, and must clone what it keeps.
	Tap func(sent bool, flow Flow, m *Message)
	// OnFlowClosed is told when a TCP or TLS connection has ended.
	OnFlowClosed func(flow Flow)
	// OnFault is told of what the endpoint refuses or drops by itself, for counting and audit.
	OnFault func(fault Fault, flow Flow, detail string)
}

// Fault is a kind of trouble that an [Endpoint] deals with by itself.
type Fault string

// The faults.
const (
	FaultMalformed    Fault = "malformed"    // a message was answered 400 or 505, or dropped
	FaultTooLarge     Fault = "too_large"    // a message was over Limits.MessageSize
	FaultSlowSender   Fault = "slow_sender"  // a message or handshake took over Limits.ReadTimeout
	FaultSlowReader   Fault = "slow_reader"  // a connection's queue was full, or its peer stopped reading
	FaultConnections  Fault = "connections"  // a connection was over a limit on connections
	FaultTransactions Fault = "transactions" // a request was over Limits.Transactions
	FaultHandshake    Fault = "handshake"    // an incoming TLS handshake failed
	FaultNotAdmitted  Fault = "not_admitted" // Options.Admit refused the source
	FaultOverload     Fault = "overload"     // a UDP socket is nearly full, and ordinary requests are being dropped
	FaultPanic        Fault = "panic"        // a handler or callback panicked
)

// Limits bounds what peers can make an [Endpoint] hold. Zero means the default.
type Limits struct {
	// MessageSize is the most bytes in a message; a larger request gets 413. The default is 4 MiB.
	// The header section may have 64 KiB of them. A body that arrives compressed with deflate or gzip
	// is inflated, and counts at that size.
	MessageSize int
	// Connections is the most incoming connections. The default is 200,000.
	Connections int
	// ConnectionsPerSource is the most from one IP address. The default is half of Connections.
	ConnectionsPerSource int
	// Transactions is the most unanswered requests from one IP address; the next gets 503.
	// The default is 100,000.
	Transactions int
	// QueueSize is how many bytes may wait to be written to one connection before ordinary requests
	// get a local 503. Urgent requests, responses and requests inside a dialog have as much again.
	// The default is 16 MiB.
	QueueSize int
	// ReadTimeout is the time that a message may take from its first byte to its last, and that a
	// new connection has for its handshake. The default is 10 s.
	ReadTimeout time.Duration
	// WriteTimeout is how long a peer may accept no data before it is cut off. The default is 10 s.
	WriteTimeout time.Duration
	// IdleTimeout closes a connection on which nothing, not even a keep-alive, has arrived. One that
	// has never carried a message gets a minute at most. The default is 2 h.
	IdleTimeout time.Duration
}

// Timers holds the timers of one [Endpoint] (RFC 3261 17). Zero means the default.
type Timers struct {
	// T1 is the first retransmission interval; a transaction times out after 64 times this.
	// The default is 500 ms.
	T1 time.Duration
	// T2 is the longest retransmission interval. The default is 8 times T1.
	T2 time.Duration
	// Ring is how long an INVITE may go without a final response after a provisional one, before
	// it is cancelled and fails with 408 (Timer C). The default is 3 min.
	Ring time.Duration
	// Connect bounds a DNS lookup, and a connection's set-up with its handshake. While another
	// address is left to try, it is also how long an INVITE or a UDP request waits for any response.
	// The default is 3 s.
	Connect time.Duration
}

// timeout is how long a transaction lasts: Timers B, F, H, J, L and M.
func (t Timers) timeout() time.Duration { return 64 * t.T1 }

func (o Options) withDefaults() Options {
	l, t := &o.Limits, &o.Timers
	l.MessageSize = cmp.Or(l.MessageSize, 4<<20)
	l.Connections = cmp.Or(l.Connections, 200_000)
	l.ConnectionsPerSource = cmp.Or(l.ConnectionsPerSource, (l.Connections+1)/2)
	l.Transactions = cmp.Or(l.Transactions, 100_000)
	l.QueueSize = cmp.Or(l.QueueSize, 16<<20)
	l.ReadTimeout = cmp.Or(l.ReadTimeout, 10*time.Second)
	l.WriteTimeout = cmp.Or(l.WriteTimeout, 10*time.Second)
	l.IdleTimeout = cmp.Or(l.IdleTimeout, 2*time.Hour)
	t.T1 = cmp.Or(t.T1, 500*time.Millisecond)
	t.T2 = cmp.Or(t.T2, 8*t.T1)
	t.Ring = cmp.Or(t.Ring, 3*time.Minute)
	t.Connect = cmp.Or(t.Connect, 3*time.Second)
	o.Resolver = cmp.Or(o.Resolver, net.DefaultResolver)
	if o.Logger == nil {
		o.Logger = slog.New(slog.DiscardHandler)
	}
	return o
}

// Target says where [Endpoint.Send] takes a request.
type Target struct {
	// Flow is used while it lives. A UDP flow lives as long as its listener.
	Flow Flow
	// Addresses are tried in order when there is no live flow, moving on after a transport failure
	// or a 503, and putting last those that failed lately or asked for time with Retry-After.
	// Each is "udp://HOST[:PORT]", "tcp://…", "tls://…" or a SIP URI. A host name without a port is
	// looked up by SRV first (RFC 3263).
	Addresses []string
	// TLS says whom to trust and which name to expect on a TLS hop; without a ServerName it is the
	// host of the address. It is applied to Flow too, whichever end opened that. Connections are
	// shared only between targets with the same pointer, so keep one per peer.
	TLS *tls.Config
}
