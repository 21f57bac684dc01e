package endpoint

import (
	"cmp"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcfed/mcfed/sip/msrp"
)

// Fault is why a frame or a connection was refused.
type Fault string

// The faults.
const (
	Malformed Fault = "malformed"
	Stranger  Fault = "stranger" // not for a session that is here
)

// Options configures MSRP connections.
type Options struct {
	// MaxSize is the largest message that Receive takes.
	MaxSize int
	// Timeout bounds each write, and the time that an accepted connection has to name its session.
	Timeout time.Duration
	// Refused is told of each fault.
	Refused func(Fault)
	// Certificate, if set, returns the one for a peer that connects with TLS. Nil is a self-signed one.
	Certificate func() *tls.Certificate
}

// Conn is an MSRP connection that serves one session. One goroutine calls Receive or Relay, and any
// may call the other methods.
type Conn struct {
	// Local and Remote are the paths of the two ends. They must be set before Send or Receive.
	Local, Remote msrp.Path

	options Options
	tcp     *net.TCPConn
	socket  net.Conn // tcp, or TLS over it
	reader  *msrp.Reader
	head    *msrp.Frame // read by Accept, and not yet handled
	worked  atomic.Bool
	order   sync.Mutex // keeps a response ahead of whatever its message causes to be sent

	mu         sync.Mutex
	unanswered map[string]*sending // by the transaction of each chunk
	reportable []*sending          // the latest messages, oldest first
	draining   bool
	writeErr   error
}

func newConn(tcp *net.TCPConn, o Options) *Conn {
	return &Conn{options: o, tcp: tcp, socket: tcp, unanswered: map[string]*sending{}}
}

// use makes frames travel over socket.
func (c *Conn) use(socket net.Conn) {
	c.socket, c.reader = socket, msrp.NewReader(socket, c.options.MaxSize)
}

// Close ends the connection, and waits for no peer. It may be called twice.
func (c *Conn) Close() { _ = c.tcp.Close() }

// Drain gives the connection one more second, for the last messages. It answers nothing any more.
func (c *Conn) Drain() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.draining = true
	_ = c.socket.SetDeadline(time.Now().Add(time.Second))
}

// CloseWrite follows the last message. A full close would reset the connection when the last
// responses arrive, and could take unread messages with it.
func (c *Conn) CloseWrite() {
	if secured, ok := c.socket.(*tls.Conn); ok {
		_ = secured.CloseWrite()
	}
	_ = c.tcp.CloseWrite()
}

// Worked reports whether the far end has accepted a frame.
func (c *Conn) Worked() bool { return c.worked.Load() }

// write sends whole frames. If they are not taken in time, it closes the connection.
func (c *Conn) write(frames []byte) {
	c.mu.Lock()
	if !c.draining {
		_ = c.socket.SetWriteDeadline(time.Now().Add(c.options.Timeout))
	}
	c.mu.Unlock()
	if _, err := c.socket.Write(frames); err != nil {
		c.mu.Lock()
		c.writeErr = cmp.Or(c.writeErr, err)
		c.mu.Unlock()
		c.Close()
	}
}

// reply sends a response or a report, unless that is nil.
func (c *Conn) reply(f *msrp.Frame) {
	c.mu.Lock()
	draining := c.draining
	c.mu.Unlock()
	if f != nil && !draining {
		c.write(f.Marshal())
	}
}

// next returns the head of the next frame, or an error that ends the connection.
func (c *Conn) next() (f *msrp.Frame, err error) {
	if f, c.head = c.head, nil; f != nil {
		return f, nil
	}
	f, err = c.reader.ReadHead()
	if _, network := errors.AsType[net.Error](err); err != nil && !network && !errors.Is(err, io.EOF) {
		c.options.Refused(Malformed)
	}
	return f, err
}

// Receive reads and answers frames until the connection fails, and then closes it. take is given
// each whole message, and returns its status. If a write ended the connection, the error is its.
func (c *Conn) Receive(take func(*msrp.Message) int) error {
	err := c.receive(take)
	c.Close()
	c.mu.Lock()
	unanswered := c.unanswered
	c.unanswered, err = nil, cmp.Or(c.writeErr, err)
	c.mu.Unlock()
	for _, s := range unanswered {
		c.finish(s, msrp.StatusTimeout)
	}
	return err
}

func (c *Conn) receive(take func(*msrp.Message) int) error {
	for assembler := msrp.NewAssembler(c.options.MaxSize); ; {
		f, err := c.next()
		if err != nil {
			return err
		}
		var m *msrp.Message
		err = c.reader.ReadBody(f)
		if err == nil && f.Method == msrp.Send && f.To.Endpoint().Session == c.Local.Endpoint().Session {
			m, err = assembler.Add(f)
		}
		switch refusal, refused := errors.AsType[*msrp.Error](err); {
		case refused:
			c.options.Refused(Malformed)
			c.reply(f.Response(refusal.Status))
		case err != nil:
			return err
		case f.Method == "":
			c.answered(f)
		case f.To.Endpoint().Session != c.Local.Endpoint().Session:
			c.options.Refused(Stranger)
			c.reply(f.Response(msrp.StatusNoSession))
		case f.Method == msrp.Report:
			c.reported(f)
		case f.Method != msrp.Send:
			c.reply(f.Response(msrp.StatusUnknownMethod))
		case m == nil:
			c.reply(f.Response(msrp.StatusOK))
		default:
			c.order.Lock()
			status := take(m)
			if c.reply(f.Response(status)); status == msrp.StatusOK {
				c.reply(m.Report(status))
			}
			c.order.Unlock()
		}
	}
}

// Relay copies frames to another connection, with that one's paths, until either fails. It holds no
// message, so responses and reports are the far end's own, and the sender sees a slow reader as slow.
func (c *Conn) Relay(to *Conn, relayed *atomic.Int64) {
	for {
		f, err := c.next()
		if err != nil || c.reader.Forward(to.socket, f, to.Remote, to.Local) != nil {
			return
		}
		relayed.Add(1)
	}
}
