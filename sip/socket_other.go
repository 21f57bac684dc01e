//go:build !linux

package sip

import (
	"syscall"
	"time"
)

// writeNow leaves everything to the queue.
func writeNow(syscall.RawConn, []byte) int { return 0 }

// limitUnacknowledged leaves a cut link to the transaction timers.
func limitUnacknowledged(syscall.RawConn, time.Duration) {}
