package sip

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"sync/atomic"
)

// connection is an open TCP or TLS connection, accepted or dialled.
type connection struct {
	endpoint *Endpoint
	flow     Flow
	sentBy   string
	socket   *socket
	stream   net.Conn // socket, or what follows its PROXY header, or TLS on top of either
	dial     *dial    // nil if it was accepted

	tlsState *tls.ConnectionState
	trusted  atomic.Pointer[trust] // the last that the peer was found to meet
	received atomic.Uint64         // messages

	mu       sync.Mutex
	awaiting map[*clientTransaction]struct{} // the requests sent on it that have no final response
	lost     bool
}

// trust is whom a TLS peer must prove to be.
type trust struct {
	config *tls.Config
	name   string
}

func (e *Endpoint) newConnection(transport string, tcp *net.TCPConn, l *listener) (*connection, error) {
	s, err := newSocket(tcp, e.options.Limits.WriteTimeout)
	if err != nil {
		return nil, err
	}
	c := &connection{endpoint: e, socket: s, stream: s, flow: Flow{
		Transport: transport, Local: addrPortOf(tcp.LocalAddr()), Remote: addrPortOf(tcp.RemoteAddr()),
		ID: rand.Uint64()>>11 | 1,
	}}
	if c.sentBy = hostPort(c.flow.Local); l != nil {
		c.sentBy = l.sentBy(c.flow.Remote.Addr())
	}
	return c, nil
}

// serveIncoming takes a connection that has just been accepted.
func (e *Endpoint) serveIncoming(l *listener, tcp *net.TCPConn) {
	c, err := e.newConnection(l.Transport, tcp, l)
	switch {
	case err != nil:
	case e.options.IsBalancer != nil && e.options.IsBalancer(c.flow.Remote.Addr()):
		e.serveBalanced(c)
	default:
		e.admitAndServe(c)
	}
}

// count holds an incoming connection against the limits, and closes one that is over them.
func (e *Endpoint) count(c *connection, limits *Limits) bool {
	err := e.connections.admit(c.flow.Remote.Addr(), limits)
	if err != nil {
		e.fault(FaultConnections, c.flow, err.Error())
		_ = c.socket.Close()
	}
	return err == nil
}

// admitAndServe judges an incoming connection by its source, and starts its goroutine.
func (e *Endpoint) admitAndServe(c *connection) {
	if !e.admits(c.flow) {
		_ = c.socket.Close()
		return
	}
	if !e.count(c, &e.options.Limits) {
		return
	}
	e.running.Go(func() {
		defer e.connections.leave(c.flow.Remote.Addr())
		if c.flow.Transport == TLS {
			ctx, cancel := context.WithTimeout(e.ctx, e.options.Limits.ReadTimeout)
			err := c.handshake(ctx, tls.Server(c.stream, e.options.TLS))
			if cancel(); err != nil {
				c.handshakeFailed(err)
				return
			}
		}
		if e.connections.add(c) {
			c.read()
		}
	})
}

func (c *connection) handshake(ctx context.Context, secure *tls.Conn) error {
	if err := secure.HandshakeContext(ctx); err != nil {
		c.socket.release()
		return err
	}
	state := secure.ConnectionState()
	c.stream, c.tlsState = secure, &state
	return nil
}

func (c *connection) handshakeFailed(err error) {
	if errors.Is(err, context.DeadlineExceeded) {
		c.endpoint.fault(FaultSlowSender, c.flow, "the TLS handshake took too long")
	} else if !c.endpoint.closed() {
		c.endpoint.fault(FaultHandshake, c.flow, withoutOperation(err).Error())
	}
}

func (c *connection) link() link { return link{flow: c.flow, conn: c, sentBy: c.sentBy} }

func (c *connection) certificates() []*x509.Certificate {
	if c == nil || c.tlsState == nil {
		return nil
	}
	return c.tlsState.PeerCertificates
}

// read hands each message to the endpoint, in order, until the connection ends.
func (c *connection) read() {
	e := c.endpoint
	r := &streamReader{conn: c.stream, limits: &e.options.Limits, onPing: func() { _ = c.write(crlf, false) }}
	var err error
	for err == nil && !c.socket.ended() {
		var a *arrival
		if a, err = r.next(); a == nil {
			break
		}
		a.Source = c.flow
		c.received.Add(1)
		bodyUnread := err == nil && a.refusal == 413
		e.receive(a, c.link())
		if bodyUnread {
			err = r.skipBody(a.length)
		}
	}
	switch {
	case c.socket.stalled.Load():
		e.fault(FaultSlowReader, c.flow, "the peer stopped reading")
	case isTimeout(err) && r.midMessage:
		e.fault(FaultSlowSender, c.flow, "a message took too long to arrive")
	}
	c.shutDown()
	c.end()
	if (err == nil || errors.Is(err, errUnframed)) && !e.closed() {
		r.discard()
	}
	c.socket.release()
}

func (c *connection) write(data []byte, reserved bool) error {
	room := int64(c.endpoint.options.Limits.QueueSize)
	if reserved {
		room *= 2
	}
	if backlog := c.socket.backlog.Load(); backlog > 0 && backlog+int64(len(data)) > room {
		c.endpoint.fault(FaultSlowReader, c.flow, errQueueFull.Error())
		return errQueueFull
	}
	if _, err := c.stream.Write(data); err != nil {
		return errLost
	}
	return nil
}

// shutDown ends the connection in good order, and stops its reader.
func (c *connection) shutDown() {
	if secure, ok := c.stream.(*tls.Conn); ok {
		_ = secure.CloseWrite()
	}
	c.socket.shutDown()
	if c.endpoint.closed() {
		_ = c.socket.Conn.(*net.TCPConn).CloseRead()
	}
}

// end tells those who depend on the connection that it has gone, the oldest request first.
func (c *connection) end() {
	e := c.endpoint
	defer e.survive(c.flow, nil)
	c.mu.Lock()
	awaiting := slices.SortedFunc(maps.Keys(c.awaiting), func(a, b *clientTransaction) int { return cmp.Compare(a.serial, b.serial) })
	c.lost, c.awaiting = true, nil
	c.mu.Unlock()
	e.connections.remove(c)
	for _, tx := range awaiting {
		tx.connectionLost()
	}
	if e.options.OnFlowClosed != nil {
		e.options.OnFlowClosed(c.flow)
	}
}

// await has tx told if the connection ends. It reports false if it already has.
func (c *connection) await(tx *clientTransaction) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.lost {
		return false
	}
	if c.awaiting == nil {
		c.awaiting = map[*clientTransaction]struct{}{}
	}
	c.awaiting[tx] = struct{}{}
	return true
}

func (c *connection) forget(tx *clientTransaction) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.awaiting, tx)
}

// verify checks the peer of an open TLS connection as a new handshake would.
func (c *connection) verify(t trust) error {
	if last := c.trusted.Load(); last != nil && *last == t {
		return nil
	}
	if err := t.check(*c.tlsState); err != nil {
		return fmt.Errorf("the peer on the open connection is not the one expected: %w", err)
	}
	c.trusted.Store(&t)
	return nil
}

func (t trust) check(state tls.ConnectionState) error {
	chain := state.PeerCertificates
	if len(chain) == 0 {
		return errors.New("it showed no certificate")
	}
	state.VerifiedChains = nil
	raw := make([][]byte, len(chain))
	intermediates := x509.NewCertPool()
	for i, certificate := range chain {
		raw[i] = certificate.Raw
		intermediates.AddCert(certificate)
	}
	var err error
	if !t.config.InsecureSkipVerify {
		state.VerifiedChains, err = chain[0].Verify(x509.VerifyOptions{
			DNSName: t.name, Roots: t.config.RootCAs, Intermediates: intermediates,
			KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
		})
	}
	if err == nil && t.config.VerifyPeerCertificate != nil {
		err = t.config.VerifyPeerCertificate(raw, state.VerifiedChains)
	}
	if err == nil && t.config.VerifyConnection != nil {
		err = t.config.VerifyConnection(state)
	}
	return err
}
