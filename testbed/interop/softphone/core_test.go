//go:build interop

package softphone

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"text/template"

	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/testbed/internal/lab"
	"github.com/mcfed/mcfed/testbed/radio"
)

func TestPhonesThatRegisterAtKamailio(t *testing.T) {
	// The phones have only this: the core's domain and address, and its password, which mcfed does not know.
	ims := &lab.System{Domain: "ims.example"}
	w := newWorld(t, func(w *world) []*lab.System {
		ims.Local = w.Port(w.IP())
		w.south.Set("local.core", []string{"udp://" + ims.Local.String()})
		w.south.Set("local.users", w.Write("behind-core.csv", []byte(`id,client,public_id,roles,permissions,lat,lon
tess,softphone,sip:4101@ims.example,medic,,46.52,8.61
uma,softphone,sip:4102@ims.example,medic,alert,47.5,9.5
`)))
		return nil
	})
	var config strings.Builder
	w.ok(template.Must(template.ParseFiles("testdata/core.cfg")).Execute(&config, struct {
		Core, Mcfed netip.AddrPort
		Password    string
	}{ims.Local, w.south.Local, lab.Password}))
	w.Kamailio("core", config.String())
	tess, uma := startPhone(t, w.Lab, ims, "4101", "udp"), startPhone(t, w.Lab, ims, "4102", "tcp")

	admin := &api.Client{URL: "http://" + w.south.Admin.String(), Token: lab.Token}
	registered := func(want string) {
		t.Helper()
		w.Until("mcfed knows who has registered at the core", func() error {
			preview, err := admin.Preview(w.ctx, api.Question{Criteria: "role:medic"})
			if got := strings.Join(preview.IDs, " "); err == nil && got != want {
				return fmt.Errorf("it has %q", got)
			}
			return err
		})
	}
	move := func(user string, lat, lon float64) {
		t.Helper()
		_, err := admin.Move(w.ctx, api.Positions{Positions: []api.Position{{User: user, Lat: &lat, Lon: &lon}}})
		w.ok(err)
	}
	registered("sip:tess@south.example sip:uma@south.example")

	const criteria = "circle:46.52 8.61 1km, role:medic"
	alert, err := w.ana.RaiseAlert(w.ctx, radio.Request{Criteria: criteria, AdditionalInfo: "Fire in the tunnel"})
	w.ok(err)
	tess.shows("EMERGENCY ALERT", "Fire in the tunnel")
	call, err := w.ana.Call(w.ctx, radio.Request{Criteria: criteria, Emergency: true})
	w.ok(err)
	if caller := tess.reports("CALL_ESTABLISHED").PeerDisplayName; !strings.Contains(caller, "ana@north.example") {
		t.Errorf("tess saw the caller as %q", caller)
	}
	if uma.hasReported("CALL_INCOMING") || strings.Contains(uma.Output(), "EMERGENCY ALERT") {
		t.Fatal("uma was reached before she was in the area")
	}

	move("uma", 46.521, 8.611)
	uma.shows("EMERGENCY ALERT")
	uma.reports("CALL_ESTABLISHED")
	tess.plays(440, 0.3)
	uma.hears(440)
	w.until(call, func(s radio.SessionState) bool { return s.Talker == "sip:tess@south.example" })
	tess.fallsSilent()
	w.until(call, func(s radio.SessionState) bool { return s.Floor == radio.FloorIdle })
	uma.plays(700, 0.3)
	tess.hears(700)

	move("tess", 47.5, 9.5)
	tess.shows("is cancelled")
	tess.do("hangup", "")
	tess.reports("CALL_CLOSED")
	w.ok(call.Release(w.ctx))
	uma.reports("CALL_CLOSED")
	_, err = w.ana.CancelAlert(w.ctx, radio.Request{Group: alert.Group})
	w.ok(err)
	uma.shows("is cancelled")

	// The core asserts who writes, and mcfed applies that user's permissions.
	tess.writes("alert role:dispatcher")
	tess.shows("NO ALERT was raised")
	uma.writes("alert role:dispatcher; Help")
	w.ok(w.ana.Wait(w.ctx, func() bool {
		return slices.ContainsFunc(w.ana.Alerts(), func(a radio.Alert) bool { return a.Info.CallingUser == "sip:uma@south.example" })
	}))

	w.ok(tess.Stop())
	registered("sip:uma@south.example")
}
