package media

import (
	"crypto/tls"
	"errors"
	"net"
	"testing"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/config/certificate"
	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip/msrp"
	"github.com/mcfed/mcfed/sip/sdp"
)

// certified returns the TLS settings of a client with a new certificate, and that one's fingerprint.
func (r *rig) certified() (*tls.Config, string) {
	authority, err := certificate.NewAuthority("client.example")
	r.ok(err)
	pair, err := authority.Issue("client.example")
	r.ok(err)
	own, err := pair.TLS()
	r.ok(err)
	return &tls.Config{Certificates: []tls.Certificate{own}, InsecureSkipVerify: true}, "SHA-256 " + certificate.Fingerprint(own.Leaf)
}

// withTLS makes the texter's SDP that of MSRP over TLS.
func (k *texter) withTLS(fingerprint string) *texter {
	m := k.local.MSRP()
	k.from[0].Secure, m.Proto = true, "TCP/TLS/MSRP"
	m.SetAttr("path", k.from.String())
	m.AddAttr("fingerprint", fingerprint)
	return k
}

func TestAClientConnectsWithTLS(t *testing.T) {
	r := newRig(t, func(m *config.Media) { m.MSRP.Timeout = patience })
	own, fingerprint := r.certified()
	ana := r.texter("ana", sdp.Active).withTLS(fingerprint)
	c := r.start(Spec{Data: true, Offer: ana.local.Bytes()})
	answer := r.parse(c.Answer(party("ana"), ana.local.Bytes()))
	c.Join("ana")
	r.parse(c.Offer(party("ben"))) // keeps the port open to the end
	m := answer.Media[0]
	var err error
	ana.to, err = endpoint.PathOf(m)
	r.ok(err)

	// Neither of these is bound, though each names the session. They wait for SDP that would fit them.
	other, _ := r.certified()
	var strangers []texter
	for _, dial := range []func() (net.Conn, error){
		func() (net.Conn, error) { return net.Dial("tcp", ana.to[0].Address()) },
		func() (net.Conn, error) { return tls.Dial("tcp", ana.to[0].Address(), other) },
	} {
		ana.use(dial())
		ana.write(msrp.Bind(ana.to, ana.from).Marshal())
		strangers = append(strangers, *ana)
	}
	conn, err := tls.Dial("tcp", ana.to[0].Address(), own)
	ana.use(conn, err)
	named, _ := m.Attr("fingerprint")
	if !endpoint.IsSecureMSRP(m) || !ana.to[0].Secure || named != "sha-256 "+certificate.Fingerprint(conn.ConnectionState().PeerCertificates[0]) {
		t.Errorf("the answer is\n%s", answer.Bytes())
	}
	ana.write(msrp.Bind(ana.to, ana.from).Marshal())
	ana.gets(msrp.StatusOK)
	c.Remove("ana")
	for _, s := range strangers {
		s.gets(msrp.StatusNoSession)
	}
}

func TestRequireTLS(t *testing.T) {
	r := newRig(t, func(m *config.Media) { m.MSRP.RequireTLS, m.MSRP.Timeout = true, patience })
	c := r.start(Spec{Data: true})
	if offer := r.parse(c.Offer(party("a partner's user"))); offer.MSRP() == nil {
		t.Errorf("the border is offered\n%s", offer.Bytes())
	}
	p, ben := party("ben"), r.texter("ben", sdp.Passive)
	p.Local = true
	if offer := r.parse(c.Offer(p)); !endpoint.IsSecureMSRP(offer.Media[0]) {
		t.Errorf("ben is offered\n%s", offer.Bytes())
	}
	if err := c.Accept("ben", fromLoopback, ben.local.Bytes()); !errors.Is(err, endpoint.ErrNeedsTLS) {
		t.Errorf("a plain answer gave %v", err)
	}
	own, fingerprint := r.certified()
	r.ok(c.Accept("ben", fromLoopback, ben.withTLS(fingerprint).local.Bytes()))
	c.Join("ben")

	r.ok(ben.listener.SetDeadline(time.Now().Add(patience)))
	other, _ := r.certified()
	ben.use(tls.NewListener(ben.listener, other).Accept())
	if f, err := ben.reader.Read(); err == nil {
		t.Errorf("a listener with another certificate was sent %+v", f)
	}
	ben.use(tls.NewListener(ben.listener, own).Accept())
	if f := ben.frame(); f.Method != msrp.Send || !f.From[0].Secure {
		t.Errorf("the connection began with %+v", f)
	}
}
