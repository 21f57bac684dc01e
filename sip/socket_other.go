//go:build !linux

package sip

import (
	"net/netip"
	"syscall"
	"time"
)

// writeNow leaves everything to the queue.
func writeNow(syscall.RawConn, []byte) int { return 0 }

func (s *datagramSocket) readFrom(p []byte) (int, netip.AddrPort, error) {
	return s.ReadFromUDPAddrPort(p)
}

func (s *datagramSocket) writeTo(p []byte, to netip.AddrPort) error {
	_, err := s.WriteToUDPAddrPort(p, to)
	return err
}

// limitUnacknowledged leaves a cut link to the transaction timers.
func limitUnacknowledged(syscall.RawConn, time.Duration) {}

func (*datagramSocket) isNearlyFull() bool { return false }

func awaitsAcknowledgement(syscall.RawConn) bool { return false }
