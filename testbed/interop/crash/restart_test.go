//go:build interop

package crash

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/internal/lab"
	"github.com/mcfed/mcfed/testbed/radio"
)

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 2*lab.Patience)
	t.Cleanup(cancel)
	return ctx
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func switchOn(t *testing.T, s *lab.System, name string) *radio.Radio {
	t.Helper()
	r, err := radio.Start(patient(t), radio.Options{
		ID: "sip:" + name + "@" + s.Domain, Password: lab.Password, Servers: []string{"tcp://" + s.Local.String()}, Media: true,
	})
	must(t, err)
	t.Cleanup(r.Close)
	return r
}

// connect starts a session with all drivers, and returns the legs of the caller and of one of them.
func connect(t *testing.T, service mc.Service, caller, driver *radio.Radio) (near, far *radio.Session) {
	t.Helper()
	near, err := caller.Call(patient(t), radio.Request{Service: service, Criteria: "role:driver"})
	must(t, err)
	far, err = driver.WaitSession(patient(t), service, near.Group())
	must(t, err)
	return near, far
}

func hears(t *testing.T, l *lab.Lab, listener, speaker *radio.Session, id string) {
	t.Helper()
	before := listener.State().Heard[id]
	l.Until(id+" is heard", func() error {
		if err := speaker.Talk(patient(t), 5); err != nil || listener.State().Heard[id] > before {
			return err
		}
		return errors.New("no frame came")
	})
}

func reads(t *testing.T, l *lab.Lab, reader, writer *radio.Session, text string) {
	t.Helper()
	l.Until(text+" is read", func() error {
		if slices.ContainsFunc(reader.State().Messages, func(m radio.ShortData) bool { return m.Text == text }) {
			return nil
		}
		_, err := writer.SendData(patient(t), text)
		return errors.Join(errors.New("it has not come"), err)
	})
}

func TestSessionsGoOnAfterARestart(t *testing.T) {
	l, north, south := systems(t)
	l.Link(north, south)
	control, driver, medic := switchOn(t, north.Start(), "control"), switchOn(t, south.Start(), "unit3"), switchOn(t, south, "unit2")
	call, callFar := connect(t, mc.PTT, control, driver)
	data, dataFar := connect(t, mc.Data, control, driver)
	exchange := func(round int) {
		t.Helper()
		hears(t, l, callFar, call, control.ID())
		hears(t, l, call, callFar, driver.ID())
		reads(t, l, dataFar, data, fmt.Sprint("order ", round))
		reads(t, l, data, dataFar, fmt.Sprint("report ", round))
	}
	exchange(0)
	for i, victims := range [][]*lab.System{{north}, {south}, {north, south}} {
		for _, s := range victims {
			s.Kill()
		}
		for _, s := range victims {
			s.Start()
		}
		exchange(i + 1)
	}
	if n := call.State().Updates + callFar.State().Updates; n > 0 {
		t.Errorf("the call needed %d re-INVITEs, so its media did not keep its ports", n)
	}

	ctx := patient(t)
	for _, r := range []*radio.Radio{control, driver, medic} {
		must(t, r.Wait(ctx, r.Registered))
	}
	_, err := call.Modify(ctx, radio.Request{Criteria: "role:medic"})
	must(t, err)
	must(t, callFar.WaitEnded(ctx))
	_, err = medic.WaitSession(ctx, mc.PTT, call.Group())
	must(t, err)
	must(t, dataFar.Leave(ctx))
}

func TestAnUndeliveredAlertAndAnAliasOutlastARestart(t *testing.T) {
	l := lab.New(t)
	north := l.System("north.example",
		lab.User{ID: "control", Permissions: "alert"}, lab.User{ID: "ben", Aliases: "train-1|train-2"}).Start()
	ctx, control, ben := patient(t), switchOn(t, north, "control"), switchOn(t, north, "ben")
	must(t, ben.SetAliases(ctx, "train-2"))
	ben.Disconnect()
	before, err := control.RaiseAlert(ctx, radio.Request{Criteria: "alias:train-2"})
	must(t, err)
	north.Kill()
	north.Start()
	must(t, control.Wait(ctx, control.Registered))

	// Ben is still in the tunnel, so only the store knows of his registration and his alias.
	after, err := control.RaiseAlert(ctx, radio.Request{Criteria: "alias:train-2, !alias:train-1"})
	must(t, err)
	must(t, ben.Reconnect(ctx))
	for _, group := range []string{before.Group, after.Group} {
		_, err = ben.WaitAlert(ctx, group)
		must(t, err)
	}
}
