package ports

import (
	"encoding/binary"
	"net/netip"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A border has six sockets for each leg, and most are silent. Here they hold no buffer while they wait, and
// a packet costs one call to read and one to send. Neither blocks, so neither is announced to Go's scheduler.

// inbox is room for one recvmmsg. If that does not fill it, the socket is empty, which spares a further call.
type inbox struct {
	headers [2]struct {
		unix.Msghdr
		size uint32
	}
	vectors [2]unix.Iovec
	senders [2]address
	packets [2][MaxDatagram]byte
}

// address is a sockaddr_in or a sockaddr_in6.
type address [unix.SizeofSockaddrInet6]byte

var inboxes = sync.Pool{New: func() any {
	in := new(inbox)
	for i := range in.headers {
		in.vectors[i] = unix.Iovec{Base: &in.packets[i][0], Len: MaxDatagram}
		in.headers[i].Msghdr = unix.Msghdr{Name: &in.senders[i][0], Iov: &in.vectors[i], Iovlen: 1}
	}
	return in
}}

// Relay is Serve at less cost. Close waits for receive, so it must not be called with a lock that receive takes.
func (u *UDP) Relay(receive func(packet []byte, from netip.AddrPort)) {
	// Read waits for the next packet whenever take finds no more. Otherwise it returns, and so notices a Close.
	take := func(fd uintptr) (more bool) {
		in := inboxes.Get().(*inbox)
		defer inboxes.Put(in)
		for i := range in.headers {
			in.headers[i].Namelen = unix.SizeofSockaddrInet6
		}
		n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, fd, uintptr(unsafe.Pointer(&in.headers)), uintptr(len(in.headers)), 0, 0, 0) //nolint:gosec // The call needs the address.
		if errno != 0 {
			return errno != unix.EAGAIN
		}
		for i := range n {
			receive(in.packets[i][:in.headers[i].size], in.senders[i].addrPort())
		}
		return n == uintptr(len(in.headers))
	}
	for u.raw.Read(take) == nil {
		continue
	}
}

func (a *address) addrPort() netip.AddrPort {
	ip := netip.AddrFrom4([4]byte(a[4:]))
	if binary.NativeEndian.Uint16(a[:]) == unix.AF_INET6 {
		ip = netip.AddrFrom16([16]byte(a[8:])).Unmap()
	}
	return netip.AddrPortFrom(ip, binary.BigEndian.Uint16(a[2:]))
}

// Send writes a datagram. Anything but IPv4 on a socket that has room takes the usual way.
func (u *UDP) Send(packet []byte, to netip.AddrPort) error {
	sent := false
	if bound := u.lease.addr.Addr(); to.Addr().Is4() && bound.Is4() && !bound.IsUnspecified() {
		_ = u.raw.Control(func(fd uintptr) { sent = sendTo(fd, packet, to) }) // an error shows again below
	}
	if sent {
		return nil
	}
	_, err := u.WriteToUDPAddrPort(packet, to)
	return err
}

func sendTo(fd uintptr, packet []byte, to netip.AddrPort) bool {
	var a address
	binary.NativeEndian.PutUint16(a[:], unix.AF_INET)
	binary.BigEndian.PutUint16(a[2:], to.Port())
	*(*[4]byte)(a[4:]) = to.Addr().As4()
	//nolint:gosec // The call needs the addresses.
	_, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, fd, uintptr(unsafe.Pointer(unsafe.SliceData(packet))), uintptr(len(packet)),
		0, uintptr(unsafe.Pointer(&a)), unix.SizeofSockaddrInet4)
	return errno == 0
}
