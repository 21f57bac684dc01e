package scenario

import (
	"bufio"
	"context"
	"net"
	"net/netip"
	"sync"
	"time"
)

// link carries what one system sends to another, and the answers, so that a step
// can cut or slow it. Its address is known before either gateway starts, so no port
// has to be guessed.
type link struct {
	from, to *runningSystem
	address  string // for the sender's configuration
	reverse  *link
	reads    bool // it rewrites messages; otherwise TLS is from end to end

	mu      sync.Mutex
	target  netip.AddrPort
	cut     bool
	delay   time.Duration
	conns   map[net.Conn]bool
	sockets []interface{ Close() error }
	running sync.WaitGroup
}

func newLink(from, to *runningSystem, reads bool) (*link, error) {
	l := &link{from: from, to: to, reads: reads, conns: map[net.Conn]bool{}}
	if to.Link == "udp" {
		return l, l.listenUDP()
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(to.Host, "0"))
	if err != nil {
		return l, err
	}
	l.address, l.sockets = to.Link+"://"+listener.Addr().String(), append(l.sockets, listener)
	l.running.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			l.running.Go(func() { l.carry(conn) })
		}
	})
	return l, nil
}

func (l *link) state() (target netip.AddrPort, open bool, delay time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.target, !l.cut && l.target.IsValid(), l.delay
}

// change alters the link, and ends its connections if it is now cut.
func (l *link) change(f func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if f(); l.cut {
		for conn := range l.conns {
			conn.Close()
		}
	}
}

func (l *link) close() {
	l.change(func() { l.cut = true })
	for _, s := range l.sockets {
		s.Close()
	}
	l.running.Wait()
}

// carry joins a connection to one that leaves from the sender's own IP address.
func (l *link) carry(near net.Conn) {
	defer near.Close()
	target, open, _ := l.state()
	if !open {
		return
	}
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(l.from.Host)}, Timeout: 5 * time.Second}
	far, err := dialer.Dial("tcp", target.String())
	if err != nil {
		return
	}
	l.change(func() { l.conns[near], l.conns[far] = true, true })
	defer l.change(func() { delete(l.conns, near); delete(l.conns, far) })
	end := func() { near.Close(); far.Close() }
	sender, receiver := near, far
	if l.reads {
		sender, receiver = l.open(near, far)
	}
	l.running.Go(func() { l.pump(l.to, l.stream(receiver), sender.Write, end) })
	l.pump(l.from, l.stream(sender), receiver.Write, end)
}

// source returns the next piece of what a link carries.
type source func() ([]byte, error)

func (l *link) stream(conn net.Conn) source {
	if !l.reads {
		return pieces(conn.Read)
	}
	in := bufio.NewReader(conn)
	return func() ([]byte, error) { return readMessage(in) }
}

func pieces(read func([]byte) (int, error)) source {
	buffer := make([]byte, 65536)
	return func() ([]byte, error) {
		n, err := read(buffer)
		return append([]byte(nil), buffer[:n]...), err
	}
}

func (l *link) listenUDP() error {
	front, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(l.to.Host)})
	if err != nil {
		return err
	}
	l.address, l.sockets = "udp://"+front.LocalAddr().String(), append(l.sockets, front)
	back, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(l.from.Host)})
	if err != nil {
		return err
	}
	l.sockets = append(l.sockets, back)
	var sender netip.AddrPort
	receive := func(b []byte) (int, error) {
		n, from, err := front.ReadFromUDPAddrPort(b)
		l.change(func() { sender = from })
		return n, err
	}
	forward := func(b []byte) (int, error) {
		target, _, _ := l.state()
		return back.WriteToUDPAddrPort(b, target)
	}
	answer := func(b []byte) (int, error) {
		l.mu.Lock()
		defer l.mu.Unlock()
		return front.WriteToUDPAddrPort(b, sender)
	}
	l.running.Go(func() { l.pump(l.from, pieces(receive), forward, func() {}) })
	l.running.Go(func() { l.pump(l.to, pieces(back.Read), answer, func() {}) })
	return nil
}

// pump copies one direction until reading fails, each piece after the link's delay.
func (l *link) pump(sender *runningSystem, next source, write func([]byte) (int, error), end func()) {
	type piece struct {
		data []byte
		due  time.Time
	}
	queue := make(chan piece, 256)
	defer close(queue)
	l.running.Go(func() {
		defer end()
		for p := range queue {
			time.Sleep(time.Until(p.due))
			if _, open, _ := l.state(); open {
				_, _ = write(p.data) // a broken connection also ends the reading
			}
		}
	})
	for {
		data, err := next()
		if err != nil {
			return
		}
		_, _, delay := l.state()
		if l.reads {
			data = l.rewrite(data, sender)
		}
		queue <- piece{data, time.Now().Add(delay)}
	}
}

// fault changes the links between a step's system and its `from`, or all others.
func (t *Testbed) fault(s *step, what string, change func(*link)) error {
	for _, l := range t.links {
		a, b := l.from.name(), l.to.name()
		if a == s.subject && (s.From == "" || b == s.From) || b == s.subject && (s.From == "" || a == s.From) {
			l.change(func() { change(l) })
		}
	}
	if s.From == "" {
		t.ladder.Note("the links of " + s.subject + " are " + what)
	} else {
		t.ladder.Note("the link between " + s.subject + " and " + s.From + " is " + what)
	}
	return nil
}

func (t *Testbed) cut(_ context.Context, s *step) error {
	return t.fault(s, "cut", func(l *link) { l.cut = true })
}

func (t *Testbed) slow(_ context.Context, s *step) error {
	return t.fault(s, "slowed by "+s.By.String(), func(l *link) { l.delay = s.By })
}

func (t *Testbed) heal(_ context.Context, s *step) error {
	return t.fault(s, "whole again", func(l *link) { l.cut, l.delay = false, 0 })
}
