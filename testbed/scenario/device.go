package scenario

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/radio"
)

var reactions = map[string]radio.Reaction{"accept": radio.Accept, "decline": radio.Decline, "ring": radio.Ring}

// Radio returns a user's radio, or nil if it has never been switched on.
func (t *Testbed) Radio(name string) *radio.Radio { return t.radios[name] }

// RadioOptions returns the options of a user's radio, for starting another device.
func (t *Testbed) RadioOptions(name string) radio.Options {
	u := t.users[name]
	s := t.systems[u.system.name()]
	o := radio.Options{
		ID: u.id(), Password: t.passwords[name], Servers: s.servers(u.Transport), TLS: s.clientTLS,
		Media: true, Logger: t.opts.Logger, Tap: t.ladder.Radio(name, s.name()), MediaTap: t.ladder.Media(name, s.name()),
		Behaviour: radio.Behaviour{Invitations: reactions[u.Invitations], MissAlerts: u.Alerts == "miss"},
	}
	if u.At != nil {
		o.Position = &mc.Location{Lat: u.At.lat, Lon: u.At.lon}
	}
	return o
}

func (t *Testbed) switchOn(ctx context.Context, s *step) error {
	if r := t.radios[s.subject]; r != nil {
		return r.Reconnect(ctx)
	}
	r, err := radio.Start(ctx, t.RadioOptions(s.subject))
	if err == nil {
		t.radios[s.subject] = r
	}
	return err
}

func (t *Testbed) switchOff(ctx context.Context, s *step) error {
	r, err := t.actor(s)
	if err != nil {
		return err
	}
	defer r.Close()
	delete(t.radios, s.subject)
	return r.Unregister(ctx)
}

func (t *Testbed) disconnect(_ context.Context, s *step) error {
	r, err := t.actor(s)
	if err == nil {
		t.ladder.Note(s.subject + " loses the link")
		r.Disconnect()
	}
	return err
}

func (t *Testbed) react(_ context.Context, s *step) error {
	r, err := t.actor(s)
	if err == nil {
		r.SetBehaviour(radio.Behaviour{Invitations: reactions[s.Invitations], MissAlerts: s.Alerts == "miss", Alias: s.Alias})
	}
	return err
}

func (t *Testbed) aliases(ctx context.Context, s *step) error {
	r, err := t.actor(s)
	if err != nil {
		return err
	}
	return r.SetAliases(ctx, s.Active...)
}

// reportInterval is the time between the location reports of a moving radio.
const reportInterval = 250 * time.Millisecond

func (t *Testbed) move(ctx context.Context, s *step) error {
	r, err := t.actor(s)
	if err != nil {
		return err
	}
	from, known := r.Position()
	if !known && s.Over > 0 {
		return fmt.Errorf("%s has no position to start from; give the user `at`, or leave out `over`", s.subject)
	}
	east := wrapLongitude(s.To.lon - from.Lon)
	reports := int(s.Over / reportInterval)
	for i := range reports {
		part := float64(i) / float64(reports)
		if err := cmp.Or(r.Move(ctx, from.Lat+part*(s.To.lat-from.Lat), wrapLongitude(from.Lon+part*east)), pause(ctx, reportInterval)); err != nil {
			return err
		}
	}
	return r.Move(ctx, s.To.lat, s.To.lon)
}
