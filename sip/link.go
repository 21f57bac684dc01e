package sip

import (
	"errors"
	"sync"
)

const (
	// largeRequest is the size above which a request prefers TCP (RFC 3261 18.1.1).
	largeRequest = 1300
	// maxDatagram is the most that a UDP datagram holds.
	maxDatagram = 65507
	// viaSize is about the length of the endpoint's own Via line.
	viaSize = 90
)

var (
	errQueueFull = errors.New("too much is already waiting to be sent there")
	errLost      = errors.New("the connection was lost")
	errClosed    = errors.New("the endpoint is closed")
)

// link is an open way to one peer: a connection, or a UDP socket with a destination.
type link struct {
	flow   Flow
	conn   *connection
	udp    *datagramSocket
	sentBy string // for the Via of requests
}

// linkOf returns the link of a flow that still lives.
func (e *Endpoint) linkOf(f Flow) (link, bool) {
	if f.Reliable() {
		if c := e.connections.find(f); c != nil && !c.socket.ended() {
			return c.link(), true
		}
	} else if l := e.listenerAt(f); l != nil && !e.closed() {
		return link{flow: f, udp: l.udp, sentBy: l.sentBy(f.Remote.Addr())}, true
	}
	return link{}, false
}

// write sends bytes without waiting for the peer. Reserved traffic may use the room that a full
// queue keeps.
func (l link) write(data []byte, reserved bool) error {
	if l.conn != nil {
		return l.conn.write(data, reserved)
	}
	return withoutOperation(l.udp.writeTo(data, l.flow.Remote))
}

var encodeBuffers = sync.Pool{New: func() any { return new([]byte) }}

// send writes a message with the given Via lines.
func (l link) send(m *Message, via string, reserved bool) error {
	buf := encodeBuffers.Get().(*[]byte)
	*buf = m.appendTo((*buf)[:0], via)
	err := l.write(*buf, reserved)
	if cap(*buf) <= maxHead {
		encodeBuffers.Put(buf)
	}
	return err
}
