// Package lab runs real mcfed processes and test peers on loopback, for the interop tests and the
// benchmarks. It knows the product only as an operator does: by its binary, files and sockets.
//
//	l := lab.New(t)
//	north := l.System("north.example", lab.User{ID: "ana", Permissions: "alert"})
//	south := l.System("south.example", lab.User{ID: "ben", Roles: "medic"})
//	l.Link(north, south)
//	north.Start()
//	south.Start()
//
// Whatever a lab starts is killed when the test ends, and its output is shown if the test failed.
package lab

import (
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"sync/atomic"
	"time"
)

// Patience is how long the lab waits for anything. It is generous, for busy machines.
const Patience = 90 * time.Second

// T is the part of testing.TB that a lab needs, so that a program can run one too.
type T interface {
	Helper()
	Fatalf(format string, args ...any)
	Errorf(format string, args ...any)
	Logf(format string, args ...any)
	Failed() bool
	Cleanup(f func())
	TempDir() string
}

// Lab is a scratch folder and a block of loopback addresses, 127.x.y.0/24, picked at random so that
// labs can run side by side.
type Lab struct {
	Dir string

	t      T
	block  [2]byte
	hosts  atomic.Uint32
	ports  atomic.Uint32
	serial atomic.Uint32
}

// New returns an empty lab.
func New(t T) *Lab {
	l := &Lab{Dir: t.TempDir(), t: t}
	l.block = [2]byte{1 + rand.N[byte](250), rand.N[byte](255)}
	l.ports.Store(10_000 + 2*rand.Uint32N(4000))
	return l
}

// IP returns a loopback address that nothing else in the lab has.
func (l *Lab) IP() netip.Addr {
	n := l.hosts.Add(1)
	if n > 254 {
		l.t.Fatalf("a lab has only 254 addresses")
	}
	return netip.AddrFrom4([4]byte{127, l.block[0], l.block[1], byte(n)})
}

// Port returns an even port that is free on ip for UDP and TCP. It is below the ports that the
// system hands out by itself, so it stays free while its user is down. The lab does not hand out
// the three above it either.
func (l *Lab) Port(ip netip.Addr) netip.AddrPort {
	l.t.Helper()
	for range 100 {
		addr := netip.AddrPortFrom(ip, uint16(l.ports.Add(4)))
		if isFree(addr) {
			return addr
		}
	}
	l.t.Fatalf("no free port on %s", ip)
	return netip.AddrPort{}
}

func isFree(addr netip.AddrPort) bool {
	tcp, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(addr))
	if err != nil {
		return false
	}
	defer tcp.Close()
	udp, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(addr))
	return err == nil && udp.Close() == nil
}

// Write makes a private file under the lab's folder and returns its path.
func (l *Lab) Write(name string, content []byte) string {
	l.t.Helper()
	path := filepath.Join(l.Dir, name)
	l.must(os.MkdirAll(filepath.Dir(path), 0o700))
	l.must(os.WriteFile(path, content, 0o600))
	return path
}

// Until waits for check to return nil, and fails with its last error if it never does.
func (l *Lab) Until(what string, check func() error) {
	l.t.Helper()
	deadline := time.Now().Add(Patience)
	for pause := 2 * time.Millisecond; ; pause = min(2*pause, 50*time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			l.t.Fatalf("waiting for %s: %v", what, err)
		}
		time.Sleep(pause)
	}
}

// Require returns the path of a test peer such as sipp. A missing peer fails the test.
func Require(t T, program string) string {
	t.Helper()
	for _, name := range []string{program, "/usr/sbin/" + program, "/sbin/" + program} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	t.Fatalf("%s is not installed; .ci/run lists the packages that the interop tests need", program)
	return ""
}

// Shared returns the path of a file in the reference folder that $MCFED_SHARED names.
func Shared(t T, name string) string {
	t.Helper()
	path := filepath.Join(os.Getenv("MCFED_SHARED"), name)
	if _, err := os.Stat(path); err != nil {
		t.Fatalf("%v; set MCFED_SHARED to the folder that holds %s", err, name)
	}
	return path
}

// unique returns name with a number that nothing else in the lab has.
func (l *Lab) unique(name string) string { return fmt.Sprintf("%s-%d", name, l.serial.Add(1)) }

func (l *Lab) must(err error) {
	l.t.Helper()
	if err != nil {
		l.t.Fatalf("%v", err)
	}
}
