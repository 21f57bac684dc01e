package ports

import (
	"errors"
	"net/netip"
	"testing"

	"github.com/mcfed/mcfed/config"
)

// Each test has a loopback address to itself, so nothing else holds its ports.
func small(ip string) (*Pool, netip.Addr) {
	return New(config.Media{Ports: config.PortRange{First: 12001, Last: 12006}}), netip.MustParseAddr(ip)
}

func TestPairsAreEvenAndRunOut(t *testing.T) {
	p, ip := small("127.77.0.1")
	var held []*UDP
	for range 2 {
		rtp, rtcp, err := p.Pair(ip, 0)
		if err != nil {
			t.Fatal(err)
		}
		if rtp.Port()%2 != 0 || rtcp.Port() != rtp.Port()+1 || rtcp.Port() > 12006 {
			t.Errorf("got the ports %d and %d", rtp.Port(), rtcp.Port())
		}
		held = append(held, rtp, rtcp)
	}
	if _, _, err := p.Pair(ip, 0); !errors.Is(err, ErrExhausted) {
		t.Errorf("a third pair: %v", err)
	}
	for _, u := range held {
		_ = u.Close()
	}
	if n := p.InUse(); n != 0 {
		t.Errorf("%d ports are still in use", n)
	}
}

func TestPortsOfAnotherPoolAreSkipped(t *testing.T) {
	one, ip := small("127.77.0.2")
	other, _ := small("127.77.0.2")
	for i := range 6 {
		l, err := []*Pool{one, other}[i%2].TCP(ip, 0)
		if err != nil {
			t.Fatalf("listener %d: %v", i, err)
		}
		t.Cleanup(func() { _ = l.Close() })
	}
	if _, err := one.TCP(ip, 0); !errors.Is(err, ErrExhausted) {
		t.Errorf("a seventh listener: %v", err)
	}
}

func TestWantedPort(t *testing.T) {
	p, ip := small("127.77.0.3")
	first, err := p.UDP(ip, 12003)
	if err != nil || first.Port() != 12003 {
		t.Fatalf("got %v, %v", first, err)
	}
	for _, want := range []int{12003, 12000, 12007} {
		if _, err := p.UDP(ip, want); !errors.Is(err, ErrExhausted) {
			t.Errorf("port %d: %v", want, err)
		}
	}
	_ = first.Close()
	second, err := p.UDP(ip, 12003)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = second.Close() })
	if _ = first.Close(); p.InUse() != 1 {
		t.Error("closing twice gave back a port that is lent again")
	}
}
