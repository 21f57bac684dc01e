// Package storetest gives tests a NATS server on loopback, and stores whose link to it can be cut.
package storetest

import (
	"io"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/store"
	"github.com/mcfed/mcfed/gateway/internal/store/natstest"
)

// Server starts a NATS server that ends with the test, and returns its host and port.
func Server(t testing.TB) string {
	t.Helper()
	return natstest.Start(t, t.TempDir()).Addr().String()
}

// Open returns a store on the given server, and the link between them.
func Open(t testing.TB, server string) (*store.Store, *Link) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	link := new(Link)
	link.running.Go(func() { link.serve(listener, server) })
	t.Cleanup(func() { listener.Close(); link.Cut(); link.running.Wait() })
	settings := config.Store{URL: "nats://" + listener.Addr().String(), Replicas: 1}
	s, err := store.Open(t.Context(), store.Options{DataDir: t.TempDir(), Settings: settings})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s, link
}

// Link relays a store's connections.
type Link struct {
	mu      sync.Mutex
	cut     bool
	conns   []net.Conn
	running sync.WaitGroup
}

// Cut closes the link's connections, and refuses new ones until Heal.
func (l *Link) Cut() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, conn := range l.conns {
		conn.Close()
	}
	l.cut, l.conns = true, nil
}

// Heal undoes Cut.
func (l *Link) Heal() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cut = false
}

func (l *Link) serve(listener net.Listener, server string) {
	for {
		near, err := listener.Accept()
		if err != nil {
			return
		}
		if !l.relay(near, server) {
			near.Close()
		}
	}
}

func (l *Link) relay(near net.Conn, server string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.cut {
		return false
	}
	far, err := net.Dial("tcp", server)
	if err != nil {
		return false
	}
	l.conns = append(l.conns, near, far)
	for to, from := range map[net.Conn]net.Conn{near: far, far: near} {
		l.running.Go(func() {
			_, _ = io.Copy(to, from) // either end's error ends the relay
			to.Close()
		})
	}
	return true
}

// Until waits for a condition, and fails the test if it does not come within a minute.
func Until(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never happened: %s", what)
		}
	}
}
