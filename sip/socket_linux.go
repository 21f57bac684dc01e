package sip

import (
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// writeNow returns how much of p the system takes without waiting. An error shows again when the
// rest is flushed.
func writeNow(raw syscall.RawConn, p []byte) (n int) {
	_ = raw.Write(func(fd uintptr) bool {
		n, _ = unix.Write(int(fd), p)
		return true
	})
	return max(n, 0)
}

// limitUnacknowledged has the system end a connection whose data stays unacknowledged, so that a
// cut link is noticed in seconds and not after a quarter of an hour of retransmissions.
func limitUnacknowledged(raw syscall.RawConn, timeout time.Duration) {
	_ = raw.Control(func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, int(timeout.Milliseconds()))
	})
}
