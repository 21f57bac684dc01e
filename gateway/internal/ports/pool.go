// Package ports lends out the sockets of the configured media range. It does not know what they carry.
package ports

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/mcfed/mcfed/config"
)

// ErrExhausted means that no port of the range is free, or that the wanted one is not.
var ErrExhausted = errors.New("no media port is free; widen media.ports")

// Pool is a range of ports. Other programs may use the range too: a port that is taken is skipped.
type Pool struct {
	first, size int
	// cursor only moves on, so a port rests before it is lent again and late packets find nobody.
	cursor atomic.Uint32

	mu   sync.Mutex
	lent map[lease]struct{}
}

type lease struct {
	addr   netip.AddrPort
	stream bool
}

// New returns the pool of settings.Ports.
func New(settings config.Media) *Pool {
	p := &Pool{first: settings.Ports.First, size: max(settings.Ports.Last-settings.Ports.First+1, 0), lent: map[lease]struct{}{}}
	p.cursor.Store(rand.Uint32N(1 << 16)) //nolint:gosec // Only keeps the nodes of one host apart.
	return p
}

// TCP is a lent TCP listener.
type TCP struct {
	*net.TCPListener
	loan
}

// Close closes the listener and gives its port back. It may be called twice.
func (t *TCP) Close() error { return t.giveBack(t.TCPListener.Close()) }

type loan struct {
	pool  *Pool
	lease lease
}

// Port returns the socket's port.
func (l loan) Port() int { return int(l.lease.addr.Port()) }

func (l loan) giveBack(closing error) error {
	if !errors.Is(closing, net.ErrClosed) {
		l.pool.release(l.lease)
	}
	return closing
}

// UDP opens the port want on ip, or any port if want is 0.
func (p *Pool) UDP(ip netip.Addr, want int) (u *UDP, err error) {
	err = p.search(want, 1, func(port int) (err error) {
		u, err = p.openUDP(ip, port)
		return err
	})
	return u, err
}

// Pair opens an even port for RTP and the next for RTCP (RFC 3550 11). want is the RTP port, or 0 for any.
func (p *Pool) Pair(ip netip.Addr, want int) (rtp, rtcp *UDP, err error) {
	err = p.search(want, 2, func(port int) (err error) {
		if rtp, err = p.openUDP(ip, port); err != nil {
			return err
		}
		if rtcp, err = p.openUDP(ip, port+1); err != nil {
			_ = rtp.Close()
			rtp = nil
		}
		return err
	})
	return rtp, rtcp, err
}

// TCP listens on the port want of ip, or on any port if want is 0.
func (p *Pool) TCP(ip netip.Addr, want int) (t *TCP, err error) {
	err = p.search(want, 1, func(port int) error {
		l := lease{addr: netip.AddrPortFrom(ip.Unmap(), uint16(port)), stream: true} //nolint:gosec // The range holds ports only.
		if !p.reserve(l) {
			return syscall.EADDRINUSE
		}
		listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(l.addr))
		if err != nil {
			p.release(l)
			return err
		}
		t = &TCP{TCPListener: listener, loan: loan{p, l}}
		return nil
	})
	return t, err
}

// InUse returns how many sockets are lent.
func (p *Pool) InUse() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.lent)
}

// search calls open with the first port of runs of width ports, until one is free.
func (p *Pool) search(want, width int, open func(port int) error) error {
	first := (p.first + width - 1) / width * width
	runs := (p.first + p.size - first) / width
	if want != 0 {
		if want < p.first || want+width > p.first+p.size {
			return fmt.Errorf("port %d is out of range: %w", want, ErrExhausted)
		}
		first, runs = want, 1
	}
	start := int(p.cursor.Add(2)) / width
	for i := range runs {
		switch err := open(first + (start+i)%runs*width); {
		case err == nil:
			p.cursor.Add(uint32(i * width)) //nolint:gosec // At most the size of the range.
			return nil
		case errors.Is(err, syscall.EMFILE), errors.Is(err, syscall.ENFILE):
			return fmt.Errorf("%w, or raise the limit on open files: %w", ErrExhausted, err)
		case !errors.Is(err, syscall.EADDRINUSE):
			return fmt.Errorf("open a media port: %w", err)
		}
	}
	return ErrExhausted
}

func (p *Pool) openUDP(ip netip.Addr, port int) (*UDP, error) {
	l := lease{addr: netip.AddrPortFrom(ip.Unmap(), uint16(port))} //nolint:gosec // The range holds ports only.
	if !p.reserve(l) {
		return nil, syscall.EADDRINUSE
	}
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(l.addr))
	if err != nil {
		p.release(l)
		return nil, err
	}
	raw, _ := conn.SyscallConn() // it fails only for a nil conn
	return &UDP{UDPConn: conn, loan: loan{p, l}, raw: raw}, nil
}

func (p *Pool) reserve(l lease) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	_, taken := p.lent[l]
	p.lent[l] = struct{}{}
	return !taken
}

func (p *Pool) release(l lease) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.lent, l)
}
