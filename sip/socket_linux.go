package sip

import (
	"encoding/binary"
	"io"
	"net/netip"
	"strconv"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The sockets never block, so on Linux they are read and written without telling Go's scheduler.
// Telling it wakes its monitor thread whenever the process has been idle, which at a few thousand
// messages a second costs more than parsing them.

// writeNow returns how much of p the system takes without waiting. An error shows again when the
// rest is flushed.
func writeNow(raw syscall.RawConn, p []byte) (n int) {
	_ = raw.Write(func(fd uintptr) bool {
		n, _ = sendTo(fd, p[:min(len(p), flushChunk)], nil, 0)
		return true
	})
	return n
}

func (s *socket) Read(p []byte) (int, error) {
	n, err := receive(s.raw, p, nil)
	if err == nil && n == 0 && len(p) > 0 {
		return 0, io.EOF
	}
	return n, err
}

// sockaddr has room for a sockaddr_in or a sockaddr_in6.
type sockaddr [unix.SizeofSockaddrInet6]byte

func (s *datagramSocket) readFrom(p []byte) (int, netip.AddrPort, error) {
	var from sockaddr
	n, err := receive(s.raw, p, &from)
	ip := netip.AddrFrom4([4]byte(from[4:8]))
	if binary.NativeEndian.Uint16(from[:]) == unix.AF_INET6 {
		ip = netip.AddrFrom16([16]byte(from[8:24]))
		if scope := binary.NativeEndian.Uint32(from[24:]); scope != 0 {
			ip = ip.WithZone(strconv.Itoa(int(scope)))
		}
	}
	return n, netip.AddrPortFrom(ip, binary.BigEndian.Uint16(from[2:])), err
}

// writeTo drops a datagram for which the system has no room, as the network might.
func (s *datagramSocket) writeTo(p []byte, to netip.AddrPort) error {
	if to.Addr().Zone() != "" {
		_, err := s.WriteToUDPAddrPort(p, to)
		return err
	}
	var addr sockaddr
	family, size, offset := unix.AF_INET, unix.SizeofSockaddrInet4, 4
	if to.Addr().Is6() {
		family, size, offset = unix.AF_INET6, unix.SizeofSockaddrInet6, 8
	}
	binary.NativeEndian.PutUint16(addr[:], uint16(family))
	binary.BigEndian.PutUint16(addr[2:], to.Port())
	copy(addr[offset:], to.Addr().AsSlice())
	var errno syscall.Errno
	err := s.raw.Control(func(fd uintptr) { _, errno = sendTo(fd, p, &addr, size) })
	if errno != 0 && errno != unix.EAGAIN && errno != unix.ENOBUFS {
		return errno
	}
	return err
}

// sends shows the race detector that a receive follows its send, as package syscall does.
var sends atomic.Uint32

func sendTo(fd uintptr, p []byte, to *sockaddr, size int) (int, syscall.Errno) {
	sends.Add(1)
	n, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, fd, uintptr(unsafe.Pointer(unsafe.SliceData(p))), uintptr(len(p)),
		unix.MSG_NOSIGNAL, uintptr(unsafe.Pointer(to)), uintptr(size))
	if errno != 0 {
		return 0, errno
	}
	return int(n), 0
}

// receive waits for data. The sender's address is stored unless from is nil.
func receive(raw syscall.RawConn, p []byte, from *sockaddr) (int, error) {
	var n uintptr
	var errno syscall.Errno
	err := raw.Read(func(fd uintptr) bool {
		size := uint32(len(sockaddr{}))
		n, _, errno = unix.RawSyscall6(unix.SYS_RECVFROM, fd, uintptr(unsafe.Pointer(unsafe.SliceData(p))), uintptr(len(p)),
			0, uintptr(unsafe.Pointer(from)), uintptr(unsafe.Pointer(&size)))
		return errno != unix.EAGAIN
	})
	sends.Load()
	switch {
	case err != nil:
		return 0, err
	case errno != 0:
		return 0, errno
	}
	return int(n), nil
}

// limitUnacknowledged has the system end a connection whose data stays unacknowledged, so that a
// cut link is noticed in seconds and not after a quarter of an hour of retransmissions. A timeout of 0 lifts the limit.
func limitUnacknowledged(raw syscall.RawConn, timeout time.Duration) {
	_ = raw.Control(func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, int(timeout.Milliseconds()))
	})
}

// awaitsAcknowledgement reports whether the system still holds data that was written.
func awaitsAcknowledgement(raw syscall.RawConn) bool {
	var held int
	_ = raw.Control(func(fd uintptr) { held, _ = unix.IoctlGetInt(int(fd), unix.SIOCOUTQ) })
	return held > 0
}

// isNearlyFull reports whether over three quarters of the socket's buffer hold datagrams that wait to be read.
func (s *datagramSocket) isNearlyFull() bool {
	var memory [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(memory))
	_ = s.raw.Control(func(fd uintptr) { // if it fails, the socket seems empty
		_, _, _ = unix.RawSyscall6(unix.SYS_GETSOCKOPT, fd, unix.SOL_SOCKET, unix.SO_MEMINFO,
			uintptr(unsafe.Pointer(&memory)), uintptr(unsafe.Pointer(&size)), 0)
	})
	return memory[unix.SK_MEMINFO_RMEM_ALLOC] > memory[unix.SK_MEMINFO_RCVBUF]/4*3
}
