//go:build interop

package softphone

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/testbed/internal/lab"
	"github.com/mcfed/mcfed/testbed/radio"
)

const everything = "alert|call|data|modify|participants|emergency"

// world is two systems. Ana has an MC radio, and Sam and Tess have softphones.
type world struct {
	*lab.Lab
	t            *testing.T
	ctx          context.Context
	north, south *lab.System
	ana          *radio.Radio
}

// newWorld starts both systems. grow, if set, adds nodes to the south before that.
func newWorld(t *testing.T, grow func(*world) []*lab.System) *world {
	w := &world{Lab: lab.New(t), t: t}
	w.north = w.System("north.example",
		lab.User{ID: "ana", Org: "Rail", Roles: "dispatcher", Aliases: "control-1", Permissions: everything, Lat: 46.521, Lon: 8.611},
		lab.User{ID: "sam", Client: "softphone", Roles: "driver"})
	w.south = w.System("south.example", lab.User{ID: "tess", Client: "softphone", Org: "Fire", Roles: "medic", Permissions: everything})
	w.south.Set("labels.drivers", "role:driver")
	systems := []*lab.System{w.north, w.south}
	if grow != nil {
		systems = append(systems, grow(w)...)
	}
	w.Link(systems...)
	for _, s := range systems {
		s.Start()
	}
	ctx, cancel := context.WithTimeout(t.Context(), lab.Patience)
	t.Cleanup(cancel)
	w.ctx = ctx
	var err error
	w.ana, err = radio.Start(ctx, radio.Options{ID: "sip:ana@north.example", Password: lab.Password, Servers: []string{"tcp://" + w.north.Local.String()}, Media: true})
	w.ok(err)
	t.Cleanup(w.ana.Close)
	return w
}

func (w *world) ok(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) until(s *radio.Session, condition func(radio.SessionState) bool) {
	w.t.Helper()
	if state, err := s.Wait(w.ctx, condition); err != nil {
		w.t.Fatalf("%v\n%+v", err, state)
	}
}

func TestAlertCallAndTonesAtThePartner(t *testing.T) {
	w := newWorld(t, nil)
	sam, tess := startPhone(t, w.Lab, w.north, "sam", "udp"), startPhone(t, w.Lab, w.south, "tess", "udp")

	alert, err := w.ana.RaiseAlert(w.ctx, radio.Request{Criteria: "role:medic", Alias: "control-1", AdditionalInfo: "Fire in the tunnel. " + strings.Repeat("Keep out. ", 100) + "Over"})
	w.ok(err)
	tess.shows("EMERGENCY ALERT", "from ana@north.example (control-1, Rail)", "Note: Fire in the tunnel", "Over", "Position: geo:46.52")
	_, err = w.ana.CancelAlert(w.ctx, radio.Request{Group: alert.Group})
	w.ok(err)
	tess.shows("is cancelled")

	call, err := w.ana.Call(w.ctx, radio.Request{Criteria: "role:driver", Emergency: true})
	w.ok(err)
	sam.reports("CALL_ESTABLISHED")
	if tess.hasReported("CALL_INCOMING") {
		t.Fatal("tess was called before she matched")
	}
	_, err = call.Modify(w.ctx, radio.Request{Criteria: "role:driver|role:medic"})
	w.ok(err)
	if caller := tess.reports("CALL_ESTABLISHED").PeerDisplayName; !strings.HasPrefix(caller, "EMERGENCY call") || !strings.Contains(caller, "ana@north.example") {
		t.Errorf("tess saw the caller as %q", caller)
	}

	sam.plays(440, 0.3)
	tess.hears(440)
	w.until(call, func(s radio.SessionState) bool { return s.Talker == "sip:sam@north.example" })
	sam.fallsSilent()
	w.until(call, func(s radio.SessionState) bool { return s.Floor == radio.FloorIdle })
	tess.plays(700, 0.3)
	sam.hears(700)
	w.until(call, func(s radio.SessionState) bool { return s.Talker == "sip:tess@south.example" })
	if sam.recorded(440) > 0 || tess.recorded(700) > 0 {
		t.Error("a phone was sent its own tone")
	}

	_, err = call.Modify(w.ctx, radio.Request{Criteria: "role:driver"})
	w.ok(err)
	tess.reports("CALL_CLOSED")
	if sam.hasReported("CALL_CLOSED") {
		t.Error("sam, who still matches, was removed")
	}
	w.ok(call.Release(w.ctx))
	sam.reports("CALL_CLOSED")
}

func TestCommandsDiallingAndKeys(t *testing.T) {
	w := newWorld(t, nil)
	sam, tess := startPhone(t, w.Lab, w.north, "sam", "tcp"), startPhone(t, w.Lab, w.south, "tess", "tcp")

	tess.writes("help")
	tess.shows("alert WHO; NOTE", "drivers")
	tess.writes("alret near:2km")
	tess.shows(`Did you mean "alert"?`)
	tess.writes("position 46.52 8.61")
	tess.shows("Your position is now")
	tess.writes("alert near:2km; Rauch in Göschenen")
	tess.shows("is raised", "2 participants")
	w.ok(w.ana.Wait(w.ctx, func() bool { return len(w.ana.Alerts()) == 1 }))
	alert := w.ana.Alerts()[0]
	if alert.Info.AdditionalInfo != "Rauch in Göschenen" || alert.Info.CallingUser != "sip:tess@south.example" {
		t.Errorf("ana got %+v", alert.Info)
	}
	tess.writes("modify drivers")
	sam.shows("EMERGENCY ALERT", "tess@south.example")
	w.ok(w.ana.WaitNoAlert(w.ctx, alert.Group))
	tess.writes("call")
	tess.reports("CALL_ESTABLISHED")
	sam.reports("CALL_ESTABLISHED")
	tess.writes("end")
	tess.reports("CALL_CLOSED")
	sam.reports("CALL_CLOSED")
	tess.writes("cancel")
	sam.shows("is cancelled")

	tess.do("dial", "drivres")
	tess.reports("CALL_CLOSED")
	tess.shows(`Did you mean "drivers"?`)
	tess.do("dial", "drivers")
	tess.reports("CALL_ESTABLISHED")
	sam.reports("CALL_ESTABLISHED")
	// Too soft to count as speech, so only the key can have taken the floor.
	sam.plays(1000, 0.006)
	sam.do("sndcode", "5")
	tess.hears(1000)
	sam.do("sndcode", "5")
	sam.fallsSilent()

	// Hold and resume are re-INVITEs from the phone.
	sam.do("hold", "")
	tess.writes("who")
	tess.shows("2 participants")
	sam.read = len(sam.Output())
	sam.do("resume", "")
	tess.plays(600, 0.3)
	// baresip records nothing after a hold. It does report a call's first packet, which this is.
	sam.shows("incoming rtp for 'audio' established")
	sam.do("hangup", "")
	tess.do("hangup", "")
	w.Until("tess's call is forgotten", func() error {
		tess.writes("status")
		tess.shows("Your position is")
		if text := tess.Output()[tess.read:]; !strings.Contains(text, "in no alert, call or data session") {
			return fmt.Errorf("her status is %s", text)
		}
		return nil
	})
}
