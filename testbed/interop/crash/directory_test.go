//go:build interop

package crash

import (
	"archive/zip"
	"bytes"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/testbed/internal/drill"
	"github.com/mcfed/mcfed/testbed/internal/lab"
	"github.com/mcfed/mcfed/testbed/radio"
)

var newFixture = flag.String("fixture", "", "write a data directory of this version to testdata/`NAME`.zip")

const (
	fixtureGroup = "sip:tunnel-fire@north.example"
	// partnersGroup is in the fixtures from format 2 on, since that stores a partner's alerts.
	partnersGroup = "sip:flood@south.example"
)

// Each fixture is the data directory of a released version, after kill -9. None may ever be replaced.
func TestDataDirectoriesOfEarlierVersions(t *testing.T) {
	if *newFixture != "" {
		writeFixture(t, filepath.Join("testdata", *newFixture+".zip"))
	}
	fixtures, _ := filepath.Glob("testdata/*.zip")
	if len(fixtures) == 0 {
		t.Fatal("there is no fixture")
	}
	for _, fixture := range fixtures {
		t.Run(filepath.Base(fixture), func(t *testing.T) {
			l, north, south := systems(t)
			l.Link(north, south) // which stays down
			archive, err := zip.OpenReader(fixture)
			must(t, err)
			defer archive.Close()
			must(t, os.CopyFS(filepath.Join(north.Dir, "data"), archive))

			ctx, driver := patient(t), switchOn(t, north.Start(), "unit3")
			alert, err := driver.WaitAlert(ctx, fixtureGroup)
			must(t, err)
			group, err := drill.API(north).Group(ctx, fixtureGroup)
			must(t, err)
			if group.Criteria != "role:driver" || alert.Info.AdditionalInfo != "Smoke at the north portal" {
				t.Errorf("the alert is for %q, and says %q", group.Criteria, alert.Info.AdditionalInfo)
			}
			if filepath.Base(fixture) != "format-1.zip" {
				alert, err = driver.WaitAlert(ctx, partnersGroup)
				if must(t, err); alert.Info.AdditionalInfo != "The river is rising" {
					t.Errorf("the partner's alert says %q", alert.Info.AdditionalInfo)
				}
			}
			_, err = switchOn(t, north, "control").CancelAlert(ctx, radio.Request{Group: fixtureGroup})
			must(t, err)
			must(t, driver.WaitNoAlert(ctx, fixtureGroup))
		})
	}
}

func writeFixture(t *testing.T, path string) {
	l, north, south := systems(t)
	l.Link(north, south)
	ctx, far := patient(t), switchOn(t, south.Start(), "control")
	control, medic, driver := switchOn(t, north.Start(), "control"), switchOn(t, north, "unit2"), switchOn(t, north, "unit3")
	must(t, driver.Move(ctx, 46.5, 8.6))
	request := radio.Request{Group: fixtureGroup, Criteria: "role:medic", AdditionalInfo: "Smoke at the north portal"}
	_, err := control.RaiseAlert(ctx, request)
	must(t, err)
	request.Criteria = "role:driver"
	_, err = control.ModifyAlert(ctx, request)
	must(t, err)
	_, err = driver.WaitAlert(ctx, fixtureGroup)
	must(t, err)
	_, err = far.RaiseAlert(ctx, radio.Request{Group: partnersGroup, Criteria: "role:driver", AdditionalInfo: "The river is rising"})
	must(t, err)
	_, err = driver.WaitAlert(ctx, partnersGroup)
	must(t, err)
	for _, r := range []*radio.Radio{control, medic, driver} {
		must(t, r.Unregister(ctx)) // or whoever opens the fixture would call their addresses
	}
	north.Kill()

	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	must(t, errors.Join(archive.AddFS(os.DirFS(filepath.Join(north.Dir, "data"))), archive.Close()))
	must(t, os.MkdirAll("testdata", 0o755))
	must(t, os.WriteFile(path, packed.Bytes(), 0o644))
}

func refusesToStart(t *testing.T, s *lab.System, want string) {
	t.Helper()
	if err := s.Launch().Wait(); err == nil || !strings.Contains(s.Output(), want) {
		t.Errorf("it ended with %v, and did not say %q:\n%s", err, want, s.Output())
	}
}

func TestADirectoryInUseOrDamagedIsRefused(t *testing.T) {
	_, north, _ := systems(t)
	data := filepath.Join(north.Dir, "data")
	switchOn(t, north.Start(), "control")
	refusesToStart(t, north.Node().Set("data_dir", data), data+" is in use")
	must(t, north.Ready())
	must(t, north.Stop())

	path := filepath.Join(data, "store", "records.db")
	sound, err := os.ReadFile(path)
	must(t, err)
	for _, damaged := range [][]byte{bytes.ReplaceAll(sound, []byte("sip:control"), []byte("sip:kontrol")), sound[:len(sound)/2]} {
		must(t, os.WriteFile(path, damaged, 0o600))
		refusesToStart(t, north, path+" is damaged")
		if after, _ := os.ReadFile(path); !bytes.Equal(after, damaged) {
			t.Error("the damaged file was changed")
		}
	}
}

func TestFullDisk(t *testing.T) {
	l, north, _ := systems(t)
	// The node gets a small disk that only it sees, in namespaces of its own.
	data := filepath.Join(north.Dir, "data")
	must(t, os.Mkdir(data, 0o700))
	cmd := exec.Command(lab.Require(t, "unshare"), "--map-root-user", "--mount", "sh", "-c",
		`mount -t tmpfs -o size=8m tmpfs "$1" && exec "$2" serve --config "$3"`, "sh", data, lab.Binary(t), north.WriteFiles())
	north.Process = l.StartCommand("north", cmd)
	north.Until("it is ready", north.Ready)

	ctx := patient(t)
	control, medic, driver := switchOn(t, north, "control"), switchOn(t, north, "unit2"), switchOn(t, north, "unit3")
	call, callFar := connect(t, mc.PTT, control, driver)
	alert, err := control.RaiseAlert(ctx, radio.Request{Criteria: "role:driver"})
	must(t, err)

	ballast := fmt.Sprintf("/proc/%d/root%s/ballast", north.PID(), data)
	if err := os.WriteFile(ballast, make([]byte, 9<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
		t.Fatalf("the disk did not fill: %v", err)
	}
	_, raising := control.RaiseAlert(ctx, radio.Request{Criteria: "role:medic"})
	_, modifying := control.ModifyAlert(ctx, radio.Request{Group: alert.Group, Criteria: "role:medic"})
	_, cancelling := control.CancelAlert(ctx, radio.Request{Group: alert.Group})
	_, inviting := call.Modify(ctx, radio.Request{Criteria: "role:medic"})
	for i, err := range []error{raising, modifying, cancelling, inviting} {
		if refusal, ok := errors.AsType[*radio.Refusal](err); !ok || refusal.Status != 503 {
			t.Errorf("action %d on a full disk: %v", i, err)
		}
	}
	north.WaitOutput("is full")
	if north.Ready() == nil {
		t.Error("/readyz passes on a full disk")
	}
	hears(t, l, callFar, call, control.ID())

	must(t, os.Remove(ballast))
	north.Until("it is ready again", north.Ready)
	if len(medic.Alerts()) > 0 || !driver.Alert(alert.Group).Active || callFar.State().Phase != radio.Connected {
		t.Error("a refused action took effect")
	}
	_, err = control.ModifyAlert(ctx, radio.Request{Group: alert.Group, Criteria: "role:medic"})
	must(t, err)
	_, err = medic.WaitAlert(ctx, alert.Group)
	must(t, err)
	must(t, driver.WaitNoAlert(ctx, alert.Group))
}
