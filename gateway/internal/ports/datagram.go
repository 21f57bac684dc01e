package ports

import (
	"errors"
	"net"
	"net/netip"
	"syscall"
)

// MaxDatagram is above any packet that fits an Ethernet frame. One that fills it has been cut short.
const MaxDatagram = 2048

// UDP is a lent UDP socket.
type UDP struct {
	*net.UDPConn
	loan
	raw syscall.RawConn
}

// Close closes the socket and gives its port back. It may be called twice.
func (u *UDP) Close() error { return u.giveBack(u.UDPConn.Close()) }

// Serve calls receive with each datagram until the socket is closed. The packet must not be kept.
func (u *UDP) Serve(receive func(packet []byte, from netip.AddrPort)) {
	for buffer := make([]byte, MaxDatagram); ; {
		n, from, err := u.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil {
			receive(buffer[:n], netip.AddrPortFrom(from.Addr().Unmap().WithZone(""), from.Port()))
		}
	}
}
