package sip

import (
	"net"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestOnlyAConnectionThatIsWrittenToEndsOverOneSilence(t *testing.T) {
	l := tcpListener(t)
	tcp := must(net.DialTCP("tcp", nil, l.Addr().(*net.TCPAddr)))
	s := must(newSocket(tcp, time.Hour))
	defer s.Close()
	option := func(name int) (value int) {
		_ = s.raw.Control(func(fd uintptr) { value = must(unix.GetsockoptInt(int(fd), unix.IPPROTO_TCP, name)) })
		return value
	}
	equal(t, option(unix.TCP_KEEPCNT), keepAlive.Count)
	for range 2 {
		equal(t, option(unix.TCP_USER_TIMEOUT), 0)
		must(s.Write([]byte("ping")))
		equal(t, option(unix.TCP_USER_TIMEOUT), int(time.Hour.Milliseconds()))
		eventually(t, "the data is acknowledged", func() bool { return !awaitsAcknowledgement(s.raw) })
		s.quiet.Stop()
		s.liftLimit()
	}
}
