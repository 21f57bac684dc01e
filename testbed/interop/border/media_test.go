//go:build interop

package border

import (
	"net"
	"net/netip"
	"time"

	"github.com/pion/rtcp"

	"github.com/mcfed/mcfed/testbed/internal/lab"
	"github.com/mcfed/mcfed/testbed/radio"
)

// rtcpMark is the SSRC of the server's RTCP, as it is on the wire.
const rtcpMark = "SSRC"

// serverSocket opens a media port of the operator's server, since SIPp only signals.
func (f *federation) serverSocket(port uint16) *net.UDPConn {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(f.serverAddr.Addr(), port)))
	f.must(err)
	f.t.Cleanup(func() { conn.Close() })
	return conn
}

// exchangeMedia has the caller speak to the server, which answers with RTCP that names its address.
func (f *federation) exchangeMedia(call *radio.Session, audio, control *net.UDPConn) {
	f.must(call.Talk(f.ctx, 10))
	f.must(audio.SetReadDeadline(time.Now().Add(lab.Patience)))
	_, anchor, err := audio.ReadFromUDPAddrPort(make([]byte, 1500))
	if f.must(err); anchor.Addr() != f.north.Local.Addr() {
		f.t.Errorf("the voice came from %v, not from the border's inside address", anchor)
	}
	const ssrc = 'S'<<24 | 'S'<<16 | 'R'<<8 | 'C'
	report, err := rtcp.Marshal([]rtcp.Packet{
		&rtcp.ReceiverReport{SSRC: ssrc}, rtcp.NewCNAMESourceDescription(ssrc, "mcs@"+f.serverAddr.Addr().String()),
	})
	f.must(err)
	_, err = control.WriteToUDPAddrPort(report, netip.AddrPortFrom(anchor.Addr(), anchor.Port()+1))
	f.must(err)
}
