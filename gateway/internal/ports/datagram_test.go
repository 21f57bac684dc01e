package ports

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/config"
)

func TestRelayTakesEveryDatagramUntilTheSocketCloses(t *testing.T) {
	pool, ip := New(config.Media{Ports: config.PortRange{First: 20000, Last: 30000}}), netip.MustParseAddr("127.0.0.1")
	open := func() (*UDP, netip.AddrPort) {
		u, err := pool.UDP(ip, 0)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = u.Close() })
		return u, u.lease.addr
	}
	sender, from := open()
	receiver, to := open()
	send := func(packets ...string) {
		for _, packet := range packets {
			if err := sender.Send([]byte(packet), to); err != nil {
				t.Fatal(err)
			}
		}
	}
	got := make(chan string, 8)
	expect := func(packets ...string) {
		for _, packet := range packets {
			if next, want := <-got, fmt.Sprint(from, " ", packet[:min(len(packet), MaxDatagram)]); next != want {
				t.Fatalf("got %.40q, want %.40q", next, want)
			}
		}
	}
	waiting := []string{"one", "", "three", strings.Repeat("long", MaxDatagram), "five"}
	send(waiting...)
	go func() {
		defer close(got)
		receiver.Relay(func(packet []byte, from netip.AddrPort) { got <- fmt.Sprint(from, " ", string(packet)) })
	}()
	expect(waiting...)
	for n := range 100 {
		send(waiting[:1+n%3]...)
		expect(waiting[:1+n%3]...)
	}
	_ = receiver.Close()
	if more, open := <-got; open {
		t.Errorf("got %q", more)
	}
}
