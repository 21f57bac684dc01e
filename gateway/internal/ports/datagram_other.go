//go:build !linux

package ports

import "net/netip"

// Relay calls receive with each datagram until the socket is closed. The packet must not be kept.
// Close waits for receive, so it must not be called with a lock that receive takes.
func (u *UDP) Relay(receive func(packet []byte, from netip.AddrPort)) { u.Serve(receive) }

// Send writes a datagram.
func (u *UDP) Send(packet []byte, to netip.AddrPort) error {
	_, err := u.WriteToUDPAddrPort(packet, to)
	return err
}
