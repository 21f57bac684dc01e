package anchor

import (
	"context"
	"crypto/subtle"
	"crypto/tls"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip/msrp"
)

// bindTimeout is how long a connection has to name its session, and the far end to accept one.
const bindTimeout = 10 * time.Second

// accept relays an MSRP session. The ends settle between them who connects (RFC 6135): when one
// has, the anchor connects to the other.
func (s *stream) accept(side Side) {
	o := endpoint.Options{Timeout: bindTimeout, Refused: func(endpoint.Fault) { s.options.Counters.Dropped.Add(1) }}
	o.Certificate = func() *tls.Certificate {
		s.mu.Lock()
		defer s.mu.Unlock()
		return s.peers[side].security.Own
	}
	endpoint.Accept(s.faces[side].listener, o, func() int { return 1 }, func(waiting context.Context, near *endpoint.Conn, first *msrp.Frame) bool {
		if !s.awaitAnswer(waiting, side, near, first) {
			return false
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		peers := s.peers
		s.hangUp() // an earlier connection may have died unnoticed
		ctx, hangUp := context.WithCancel(s.ctx)
		s.hangUp = hangUp
		s.faces[side].running.Go(func() {
			defer hangUp()
			s.relayMessages(ctx, side, near, peers, o)
		})
		return true
	})
}

// awaitAnswer reports whether a first request is for this session, and from the path that its side has
// agreed. Every device that was invited knows the session's ID, but only the one that answered may
// use it. A connection from a new path may overtake its SDP, so it waits until ctx ends.
func (s *stream) awaitAnswer(ctx context.Context, side Side, near *endpoint.Conn, first *msrp.Frame) bool {
	for {
		s.mu.Lock()
		p, changed := s.peers[side], s.changed
		s.mu.Unlock()
		if subtle.ConstantTimeCompare([]byte(first.To.Endpoint().Session), []byte(p.alias.Session)) != 1 {
			return false
		}
		if first.From.Endpoint().Session == p.path.Endpoint().Session && near.Meets(p.security) {
			return true
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return false
		}
	}
}

// relayMessages connects to the other side, and relays until either connection fails or ctx ends.
func (s *stream) relayMessages(ctx context.Context, side Side, near *endpoint.Conn, peers [2]peer, o endpoint.Options) {
	context.AfterFunc(ctx, near.Close)
	from, to := peers[side], peers[side.other()]
	if !to.media.IsValid() {
		return
	}
	dialing, cancel := context.WithTimeout(ctx, bindTimeout)
	defer cancel()
	far, err := endpoint.Dial(dialing, s.options.Interfaces[side.other()].Bind, to.media.String(), to.security, o)
	if err != nil {
		return
	}
	context.AfterFunc(ctx, far.Close)
	near.Local, near.Remote = msrp.Path{from.alias}, from.path
	far.Local, far.Remote = msrp.Path{to.alias}, to.path
	s.faces[side].running.Go(func() {
		defer near.Close()
		defer far.Close()
		far.Relay(near, &s.options.Counters.Relayed)
	})
	near.Relay(far, &s.options.Counters.Relayed)
}
