package sip

import (
	"bytes"
	"errors"
	"io"
	"net"
	"slices"
	"time"
)

const (
	// A read buffer starts small, since most connections are quiet, and grows while reads fill it.
	minReadBuffer = 4 << 10
	maxReadBuffer = 2 * maxHead
	// firstMessageTimeout is the longest that a connection may stay open without a message.
	firstMessageTimeout = time.Minute
)

// errUnframed ends a stream in which the start of the next message cannot be found.
var errUnframed = errors.New("the end of a message cannot be found")

// streamReader cuts a TCP or TLS stream into messages (RFC 3261 7.5, 18.3).
type streamReader struct {
	conn   net.Conn
	limits *Limits
	onPing func()

	buf      []byte
	start    int // of the unread part of buf
	filled   bool
	lineEnds int // CRLFs since the last message or ping

	midMessage bool      // the deadline is that of a message that has begun
	heard      bool      // a message has arrived
	idleFrom   time.Time // when the idle deadline was last set
}

// next returns the next message. With errUnframed it also returns what it could read of it.
func (r *streamReader) next() (*arrival, error) {
	head, err := r.readHead()
	if head == nil {
		return nil, err
	}
	a := parseHead(head)
	switch {
	case err != nil:
		a.refusal, a.problem = 413, "Header Section Too Large"
		return a, err
	case a.length == lengthAbsent && a.Headers.Has("Content-Type"):
		a.refuse(400, "Missing Content-Length")
		return a, errUnframed
	case a.length == lengthBad:
		return a, errUnframed
	case len(head)+a.length > r.limits.MessageSize:
		// The caller refuses it at once, and then skips the body.
		a.refusal, a.problem = 413, StatusText(413)
		return a, nil
	}
	if a.length > 0 {
		if a.Body, err = r.readBody(a.length); err != nil {
			return nil, err
		}
	}
	r.endMessage()
	return a, nil
}

func (r *streamReader) endMessage() {
	if r.midMessage || !r.heard {
		r.idleFrom = time.Time{}
	}
	r.midMessage, r.heard, r.lineEnds = false, true, 0
}

// readHead returns the next start line and header fields. They are valid until the next read.
func (r *streamReader) readHead() ([]byte, error) {
	searched := 0
	for {
		if searched == 0 {
			r.skipKeepAlives()
		}
		unread := r.buf[r.start:]
		if i := bytes.Index(unread[searched:], endOfHead); i >= 0 && searched+i < maxHead {
			n := searched + i + len(endOfHead)
			r.start += n
			return unread[:n], nil
		}
		if len(unread) >= maxHead+len(endOfHead) {
			whole := unread[:max(bytes.LastIndex(unread[:maxHead], crlf), 0)]
			return append(bytes.Clone(whole), endOfHead...), errUnframed
		}
		searched = max(len(unread)-len(endOfHead)+1, 0)
		if err := r.fill(len(unread) > 1); err != nil {
			return nil, err
		}
	}
}

// skipKeepAlives passes the line ends between messages. Two in a row are a ping (RFC 5626 3.5.1).
func (r *streamReader) skipKeepAlives() {
	for ; r.start < len(r.buf) && (r.buf[r.start] == '\r' || r.buf[r.start] == '\n'); r.start++ {
		if r.buf[r.start] == '\n' {
			if r.lineEnds++; r.lineEnds == 2 {
				r.lineEnds = 0
				r.onPing()
			}
		}
	}
}

// readBody grows the body as it arrives, so that a mere claim of a length costs no memory.
func (r *streamReader) readBody(length int) ([]byte, error) {
	body := make([]byte, 0, min(length, maxHead))
	err := r.consume(length, func(piece []byte) { body = append(body, piece...) })
	return slices.Clip(body), err
}

// skipBody passes the body of a message that was too large.
func (r *streamReader) skipBody(length int) error {
	err := r.consume(length, func([]byte) {})
	r.endMessage()
	return err
}

func (r *streamReader) consume(n int, take func(piece []byte)) error {
	for n > 0 {
		if r.start == len(r.buf) {
			if err := r.fill(true); err != nil {
				return err
			}
		}
		piece := r.buf[r.start:min(r.start+n, len(r.buf))]
		take(piece)
		r.start, n = r.start+len(piece), n-len(piece)
	}
	return nil
}

// fill reads more, after moving what is unread to the front of the buffer.
func (r *streamReader) fill(midMessage bool) error {
	r.setDeadline(midMessage)
	unread := r.buf[r.start:]
	if size := min(max(2*cap(r.buf), minReadBuffer), maxReadBuffer); r.buf == nil || (r.filled && size > cap(r.buf)) {
		r.buf = make([]byte, 0, size)
	}
	r.buf, r.start = append(r.buf[:0], unread...), 0
	n, err := r.conn.Read(r.buf[len(r.buf):cap(r.buf)])
	r.buf = r.buf[:len(r.buf)+n]
	if r.filled = len(r.buf) == cap(r.buf); n > 0 {
		return nil
	}
	return err
}

// setDeadline bounds the next read. A message has one deadline however it is cut up. The idle
// deadline is moved only now and then, to keep timers off the path of each message.
func (r *streamReader) setDeadline(midMessage bool) {
	idle := r.limits.IdleTimeout
	switch {
	case r.midMessage:
	case midMessage:
		r.midMessage = true
		_ = r.conn.SetReadDeadline(time.Now().Add(r.limits.ReadTimeout))
	case r.idleFrom.IsZero() && !r.heard:
		r.idleFrom = time.Now()
		_ = r.conn.SetReadDeadline(r.idleFrom.Add(min(idle, firstMessageTimeout)))
	case r.heard && time.Since(r.idleFrom) > idle/16:
		r.idleFrom = time.Now()
		_ = r.conn.SetReadDeadline(r.idleFrom.Add(idle + idle/16))
	}
}

// discard reads to the end of a stream that is being shut down.
func (r *streamReader) discard() { _, _ = io.Copy(io.Discard, r.conn) }

func isTimeout(err error) bool {
	timeout, ok := errors.AsType[net.Error](err)
	return ok && timeout.Timeout()
}
