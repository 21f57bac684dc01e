package sip

import (
	"errors"
	"net"
	"net/netip"
	"strings"
	"syscall"
)

// udpBuffer is the socket buffer asked for, to ride out bursts. The system may grant less.
const udpBuffer = 8 << 20

// datagramSocket is a listener's UDP socket, which also sends.
type datagramSocket struct {
	*net.UDPConn
	raw syscall.RawConn
}

func listenUDP(network string, addr netip.AddrPort) (*datagramSocket, error) {
	conn, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(addr))
	if err != nil {
		return nil, err
	}
	_, _ = conn.SetReadBuffer(udpBuffer), conn.SetWriteBuffer(udpBuffer)
	raw, err := conn.SyscallConn()
	return &datagramSocket{conn, raw}, err
}

// readDatagrams serves a UDP listener.
func (e *Endpoint) readDatagrams(l *listener) {
	buf := make([]byte, 1<<16)
	var backlog backlog
	for {
		n, source, err := l.udp.readFrom(buf)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		flow := Flow{Transport: UDP, Local: l.AddrPort, Remote: unmapped(source)}
		if err != nil || isKeepAlive(buf[:n]) || !e.admits(flow) || e.sheds(&backlog, l.udp, flow, buf[:n]) {
			continue
		}
		a := parseDatagram(buf[:n])
		if a.Source = flow; n > e.options.Limits.MessageSize {
			a.refuse(413, StatusText(413))
		}
		flow.Remote = netip.AddrPortFrom(flow.Remote.Addr(), a.top.replyPort(flow.Remote))
		e.receive(a, link{flow: flow, udp: l.udp})
	}
}

// isKeepAlive reports whether a datagram only holds a NAT binding open: a few line ends or zeros,
// or a STUN message, whose first two bits are zero (RFC 5626 8).
func isKeepAlive(data []byte) bool {
	return (len(data) <= 4 && strings.Trim(string(data), "\r\n\x00 ") == "") ||
		(len(data) >= 20 && data[0] < 2 && string(data[4:8]) == "\x21\x12\xa4\x42")
}
