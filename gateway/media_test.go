package gateway_test

import (
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/sip/sdp"
)

// audioSocket returns a socket, and SDP that names it.
func (r *rig) audioSocket() (*net.UDPConn, string) {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	r.ok(err)
	r.t.Cleanup(func() { conn.Close() })
	return conn, strings.Replace(voice, "audio 9", fmt.Sprint("audio ", conn.LocalAddr().(*net.UDPAddr).Port), 1)
}

func TestAReInviteThatCannotBeStoredMovesNoAudio(t *testing.T) {
	r := start(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	mouth, offer := r.audioSocket()
	ear, answer := r.audioSocket()
	invite := ana.call("org:Fire", offer)
	final := ana.begin(invite)
	dialog := ben.accept(answer, nil)
	_, res := ana.confirm(invite, final, "")
	conference, err := sdp.Parse(ana.body(res).SDP)
	r.ok(err)

	r.ok(r.CloseStore())
	_, elsewhere := r.audioSocket()
	move := dialog.Request("INVITE")
	move.Headers.Add("Contact", ben.contact())
	move.SetBody(mc.TypeSDP, []byte(elsewhere))
	ben.expect(move, 503, 0)

	loud := "\x80\x00\x00\x01\x00\x00\x00\x00\x00\x00\x00\x07" + strings.Repeat("\x90\x10", 80)
	_, err = mouth.WriteToUDPAddrPort([]byte(loud), conference.Addr(conference.Audio()))
	r.ok(err)
	r.ok(ear.SetReadDeadline(time.Now().Add(patience)))
	_, err = ear.Read(make([]byte, 200))
	r.ok(err)
}
