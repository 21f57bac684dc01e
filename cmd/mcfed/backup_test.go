package main

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway"
)

func TestABackupRestoresWhatWasGoingOn(t *testing.T) {
	node, _ := serveOverHTTPS(t)
	wantOutput(t, "alert raise --as ana --criteria role:medic --text Fire", `^Group`)
	wantOutput(t, "backup north.db", `^Wrote north.db, of \d+ bytes\n$`)
	wantOutput(t, "alert raise --as ana --criteria role:dispatcher --text Later", `^Group`)
	wantOutput(t, "backup data/store/records.db", `^error: data/store/records.db exists already`)
	wantOutput(t, "backup absent/north.db", `^error: absent/north.db cannot be written: no such file`)
	if info, err := os.Stat("north.db"); err != nil || info.Mode() != 0o600 {
		t.Fatalf("the backup is %v: %v", info, err)
	}

	err := errors.Join(node.Close(), os.Rename("data/store", "data/store.old"), os.Mkdir("data/store", 0o700), os.Rename("north.db", "data/store/records.db"))
	t.Setenv("MCFED_ADMIN_LISTEN", "127.0.0.1:0")
	cfg, loading := config.Load(config.DefaultFile)
	if err = errors.Join(err, loading); err == nil {
		node, err = gateway.Start(t.Context(), cfg, gateway.Options{})
	}
	if err != nil {
		t.Fatal(err)
	}
	defer node.Close()
	t.Setenv("MCFED_ADMIN_LISTEN", node.AdminAddr())
	wantOutput(t, "group list", `^GROUP.*\n.*role:medic.*\n$`)
}

func TestABackupThatIsCutShortLeavesNoFile(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("MCFED_ADMIN_TOKEN", "token")
	node := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Length", "100")
		_, _ = io.WriteString(w, "the start")
	}))
	defer node.Close()
	wantOutput(t, "backup north.db --url "+node.URL, `^error: the backup was cut short after 9 bytes`)
	if left, _ := filepath.Glob("*"); len(left) > 0 {
		t.Errorf("%q is left", left)
	}
}
