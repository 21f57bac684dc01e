package border

import (
	"crypto"
	"crypto/rand"
	"crypto/x509"
	"math/big"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// revoke reloads the border with a list of east's that names the certificate of holder.
func (r *tlsRig) revoke(holder *peer) {
	r.writeRevocation(holder)
	r.border.options.Config.Store(r.config())
}

func (r *tlsRig) writeRevocation(holder *peer) {
	authority, err := r.authorities["east"].Pair().TLS()
	must(r.t, err)
	list, err := x509.CreateRevocationList(rand.Reader, &x509.RevocationList{
		Number: big.NewInt(1), ThisUpdate: time.Now(), NextUpdate: time.Now().Add(time.Hour),
		RevokedCertificateEntries: []x509.RevocationListEntry{{SerialNumber: holder.tls.Certificates[0].Leaf.SerialNumber, RevocationTime: time.Now()}},
	}, authority.Leaf, authority.PrivateKey.(crypto.Signer))
	must(r.t, err)
	must(r.t, os.WriteFile(filepath.Join(r.dir, "east.crl"), list, 0o600))
	if !strings.Contains(r.options.partner, "crl") {
		r.options.partner = strings.Replace(r.options.partner, "ca: east", "crl: east.crl, ca: east", 1)
	}
}

// ringEast invites a user of east's. answer has them accept, and returns the caller's dialog.
func (r *tlsRig) ringEast() (answer func() sip.Dialog) {
	body := invitation(4000)
	body.Info.RequestURI = id("ben@east")
	invite := with(mcRequest("INVITE", "cf@north", "pf@east", body), "Contact", r.server.contact("session"))
	out := r.server.send(invite)
	x := r.east.receives("INVITE")
	return func() sip.Dialog {
		x.Respond(r.east.answer(x, 200, 5000))
		caller := sip.NewCallerDialog(invite, out.gets(200))
		r.server.send(caller.Ack(1))
		return caller
	}
}

func TestRevocationWhileTheNodeIsDownEndsTheCall(t *testing.T) {
	r := newTLSRig(t)
	r.ringEast()()
	r.east.receives("ACK")
	r.writeRevocation(r.east)
	r.restart()
	r.server.receives("OPTIONS").Reply(200)
	r.server.receives("BYE").Reply(200)
}

func TestRevocationWhileACallRingsEndsIt(t *testing.T) {
	r := newTLSRig(t)
	answer := r.ringEast()
	r.revoke(r.east)
	answer()
	r.server.receives("BYE").Reply(200)
}

func TestRevocationReachesOpenConnectionsAndCalls(t *testing.T) {
	r := newTLSRig(t)
	other := r.holder(r.issue("east", "east.example"))
	r.east.passes(alert("east", "north"), r.server)
	caller := r.ringEast()()
	r.east.receives("ACK")

	r.revoke(other)
	r.east.receives("OPTIONS").Reply(200)
	r.server.passes(caller.Request("INFO"), r.east)
	other.send(alert("east", "north")).gets(503) // made by the sender, whose handshake failed

	r.revoke(r.east)
	r.server.receives("BYE").Reply(200)
	r.east.send(alert("east", "north")).gets(403) // on the connection that it opened first
	if res := r.server.send(alert("north", "east")).gets(503); !strings.Contains(mc.Warnings(res)[0].Text, "revoked") {
		t.Errorf("the server is not told why:\n%s", res)
	}
	other.passes(alert("east", "north"), r.server)
	if n := len(r.east.requests); n > 0 {
		t.Errorf("the revoked peer received %d requests", n)
	}
}
