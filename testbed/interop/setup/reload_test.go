//go:build interop

package setup

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"math/big"
	"testing"

	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/radio"
)

// What the log says when a reload has been applied, and when it has not.
const (
	reloaded    = "reloaded"
	notReloaded = "old settings"
)

const tunnel = `{"type": "Feature", "properties": {"name": "tunnel"},
	"geometry": {"type": "Polygon", "coordinates": [[[8.5, 46.4], [8.7, 46.4], [8.7, 46.6], [8.5, 46.6]]]}}`

// call is a call from north to south, with voice.
type call struct {
	t              *testing.T
	caller         *radio.Radio
	talker, hearer *radio.Session
}

func startCall(t *testing.T, north, south *operator) call {
	ctx, caller, callee := patiently(t), north.radio("ana"), south.radio("ana")
	talker := must(caller.Call(ctx, radio.Request{Criteria: "role:dispatcher"}))(t)
	c := call{t, caller, talker, must(callee.WaitSession(ctx, mc.PTT, talker.Group()))(t)}
	c.isHeard()
	return c
}

func (c call) isHeard() {
	c.t.Helper()
	ctx, before := patiently(c.t), c.hearer.State().Heard[c.caller.ID()]
	check(c.t, c.talker.Talk(ctx, 10))
	must(c.hearer.Wait(ctx, func(s radio.SessionState) bool { return s.Heard[c.caller.ID()] > before }))(c.t)
}

// release shows that the dialogs still work, across both borders.
func (c call) release() {
	c.t.Helper()
	check(c.t, c.talker.Release(patiently(c.t)))
	check(c.t, c.hearer.WaitEnded(patiently(c.t)))
}

// serial returns that of the certificate which o shows to a partner.
func (o *operator) serial(partner *operator) *big.Int {
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM([]byte(o.read("ca.pem")))
	own := must(tls.LoadX509KeyPair(partner.path(partner.domain+".pem"), partner.path(partner.domain+".key")))(o.t)
	dialer := tls.Dialer{Config: &tls.Config{ServerName: o.domain, RootCAs: roots, Certificates: []tls.Certificate{own}}}
	conn := must(dialer.DialContext(patiently(o.t), "tcp", o.interconnect.String()))(o.t).(*tls.Conn)
	serial := conn.ConnectionState().PeerCertificates[0].SerialNumber
	check(o.t, conn.Close())
	return serial
}

func TestReloadTakesEffectAndKeepsTheCall(t *testing.T) {
	north, south := linked(t)
	c := startCall(t, north, south)
	oldSerial := south.serial(north)

	south.write("users.csv", south.read("users.csv")+"carl,secret,mc,Rail,driver,,,46.5,8.6\n")
	south.run("renew")
	south.reload(reloaded)
	north.write("areas.geojson", tunnel)
	north.edit("mcfed.yaml", "# areas:", "areas:")
	north.reload(reloaded)
	c.isHeard()

	if south.serial(north).Cmp(oldSerial) == 0 {
		t.Error("south still shows its old certificate")
	}
	ctx, carl := patiently(t), south.radio("carl")
	alert := must(c.caller.RaiseAlert(ctx, radio.Request{Criteria: "area:tunnel, role:driver"}))(t)
	must(carl.WaitAlert(ctx, alert.Group))(t)

	data := radio.Request{Service: mc.Data, Criteria: "role:driver"}
	check(t, must(c.caller.Call(ctx, data))(t).Release(ctx))
	south.edit("mcfed.yaml", "[alert, call, data]", "[alert, call]")
	south.reload(reloaded)
	if _, err := c.caller.Call(ctx, data); !errors.As(err, new(*radio.Refusal)) {
		t.Errorf("a data session that the new agreement forbids gave %v", err)
	}
	c.isHeard()
	c.release()
}

func TestABadReloadKeepsTheOldSettings(t *testing.T) {
	north, south := linked(t)
	c := startCall(t, north, south)

	south.edit("mcfed.yaml", "[alert, call, data]", "[call]") // sound in itself, and not to be applied
	south.edit("users.csv", "46.521", "146.521")
	south.reload(notReloaded)
	south.node.WaitOutput("users.csv:3: lat 146.521")
	south.fails("users.csv:3: lat 146.521", "check")

	ctx, secondDevice := patiently(t), south.radio("ana")
	alert := must(c.caller.RaiseAlert(ctx, radio.Request{Criteria: "role:dispatcher"}))(t)
	must(secondDevice.WaitAlert(ctx, alert.Group))(t)
	c.isHeard()
	c.release()
}
