package drill

import (
	"net"
	"net/netip"
	"sync"
	"testing"
)

// Cable is a set of loopback relays that can be cut together. A cut is silent, as a broken cable
// is: connections stay open and carry nothing. On healing they are reset, having lost data.
type Cable struct {
	t       *testing.T
	mu      sync.Mutex
	cut     bool
	conns   map[net.Conn]bool
	running sync.WaitGroup
}

// NewCable returns a cable with no relays, which ends with the test.
func NewCable(t *testing.T) *Cable {
	c := &Cable{t: t, conns: map[net.Conn]bool{}}
	t.Cleanup(func() { c.Heal(); c.running.Wait() })
	return c
}

// Cut stops all traffic until Heal.
func (c *Cable) Cut() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.cut = true
}

// Heal resets the connections, and lets new ones through.
func (c *Cable) Heal() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.cut = false
	for conn := range c.conns {
		conn.Close()
	}
	clear(c.conns)
}

func (c *Cable) isCut() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.cut
}

// Relay passes TCP and UDP from one address on to another. Datagrams go one way only.
func (c *Cable) Relay(from, to netip.AddrPort) netip.AddrPort {
	c.t.Helper()
	listener, err := net.Listen("tcp", from.String())
	if err != nil {
		c.t.Fatal(err)
	}
	c.t.Cleanup(func() { listener.Close() })
	socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(from))
	if err != nil {
		c.t.Fatal(err)
	}
	c.t.Cleanup(func() { socket.Close() })
	c.running.Go(func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			c.connect(near, to)
		}
	})
	c.running.Go(func() {
		buffer := make([]byte, 1<<16)
		for n, err := socket.Read(buffer); err == nil; n, err = socket.Read(buffer) {
			if !c.isCut() {
				_, _ = socket.WriteToUDPAddrPort(buffer[:n], to) // a datagram may be lost
			}
		}
	})
	return from
}

func (c *Cable) connect(near net.Conn, to netip.AddrPort) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.conns[near] = true; c.cut {
		return
	}
	far, err := net.Dial("tcp", to.String())
	if err != nil {
		near.Close()
		return
	}
	c.conns[far] = true
	c.running.Go(func() { c.copy(near, far) })
	c.running.Go(func() { c.copy(far, near) })
}

func (c *Cable) copy(to, from net.Conn) {
	buffer := make([]byte, 1<<15)
	for {
		n, err := from.Read(buffer)
		if c.isCut() {
			return
		}
		if err == nil {
			_, err = to.Write(buffer[:n])
		}
		if err != nil {
			to.Close()
			return
		}
	}
}
