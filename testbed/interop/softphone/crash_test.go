//go:build interop

package softphone

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/internal/lab"
	"github.com/mcfed/mcfed/testbed/radio"
)

func TestAlertAndDataSessionOutliveACrash(t *testing.T) {
	w := newWorld(t, nil)
	w.outlives(func() {
		w.south.Kill()
		w.south.Start()
	})
}

// The phone's node lives and the other dies. Names decide which node keeps a user's state, so in
// one of the two runs that state, and the MSRP connection with it, must move.
func TestAlertAndDataSessionOutliveANode(t *testing.T) {
	for _, names := range [][]string{{"a", "b"}, {"b", "a"}} {
		t.Run(names[1]+" dies", func(t *testing.T) {
			var other *lab.System
			w := newWorld(t, func(w *world) []*lab.System {
				store := w.Port(w.IP())
				w.Start("nats", lab.Build(t, "github.com/nats-io/nats-server/v2"), "--jetstream", "--store_dir", filepath.Join(w.Dir, "nats"),
					"--addr", store.Addr().String(), "--port", fmt.Sprint(store.Port())).WaitListening("tcp", store)
				other = w.south.Set("store", lab.Settings{"url": "nats://" + store.String(), "replicas": 1}).Node()
				for i, n := range []*lab.System{w.south, other} {
					n.Set("cluster", lab.Settings{"name": names[i], "listen": w.Port(n.Local.Addr()).String()})
				}
				return []*lab.System{other}
			})
			w.south.Until("it knows the other node", func() error {
				nodes, err := w.south.Get("/api/v1/nodes")
				if err == nil && !strings.Contains(nodes, `"`+names[1]+`"`) {
					err = fmt.Errorf("it sees %s", nodes)
				}
				return err
			})
			w.outlives(func() {
				other.Kill()
				w.south.WaitOutput("node lost")
			})
		})
	}
}

// outlives checks that Tess's alert and data session go on after a fault in her system.
func (w *world) outlives(fault func()) {
	t := w.t
	tess := startPhone(t, w.Lab, w.south, "tess", "udp")
	tess.writes("alert role:dispatcher")
	tess.shows("is raised")
	data, err := w.ana.Call(w.ctx, radio.Request{Service: mc.Data, Criteria: "role:medic"})
	w.ok(err)
	tess.shows("Data session", "from ana@north.example")
	exchange := func(down, up string) {
		t.Helper()
		tess.writes("send " + up)
		w.until(data, func(s radio.SessionState) bool {
			return slices.ContainsFunc(s.Messages, func(m radio.ShortData) bool { return m.From == "sip:tess@south.example" && m.Text == up })
		})
		tess.shows("was delivered to ana@north.example")
		id, err := data.SendData(w.ctx, down)
		w.ok(err)
		tess.shows("from ana@north.example: " + down)
		w.until(data, func(s radio.SessionState) bool { return slices.Contains(s.Delivered[id], "sip:tess@south.example") })
	}
	exchange("Use the south portal", "On my way")

	fault()
	exchange("Are you still there?", "At the portal")
	alerts := w.ana.Alerts()
	if len(alerts) != 1 {
		t.Fatalf("ana has the alerts %+v", alerts)
	}
	tess.writes("cancel")
	w.ok(w.ana.WaitNoAlert(w.ctx, alerts[0].Group))
	w.ok(data.Release(w.ctx))
	tess.shows("has ended for you")
}
