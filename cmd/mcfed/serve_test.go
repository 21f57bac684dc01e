package main

import (
	"bufio"
	"context"
	"io"
	"net"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcfed/mcfed/config"
)

func initOnFreePorts(t *testing.T) {
	t.Chdir(t.TempDir())
	wantOutput(t, "init north.example", "^Wrote")
	t.Setenv("MCFED_LOCAL_LISTEN", "tcp://127.0.0.1:0")
	t.Setenv("MCFED_INTERCONNECT_LISTEN", "tls://127.0.0.1:0")
	t.Setenv("MCFED_ADMIN_LISTEN", "127.0.0.1:0")
}

func TestServeSaysWhatToDoAboutAListener(t *testing.T) {
	initOnFreePorts(t)
	wantOutput(t, "serve mcfed.yaml", `^error: .*mcfed serve --config mcfed.yaml$`)
	taken, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	t.Setenv("MCFED_ADMIN_LISTEN", taken.Addr().String())
	wantOutput(t, "serve", `error: admin.listen: .*choose another port$`)
	t.Setenv("MCFED_LOCAL_LISTEN", "tcp://"+taken.Addr().String())
	wantOutput(t, "serve", `error: local.listen: .*choose another port$`)
}

func TestAReloadChangesTheLogLevelOrNamesWhatItCannot(t *testing.T) {
	initOnFreePorts(t)
	t.Setenv("MCFED_LOG_LEVEL", "info")
	cfg, err := config.Load(config.DefaultFile)
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	defer stop()
	logs, sink := io.Pipe()
	hangups, lines := make(chan os.Signal, 1), bufio.NewScanner(logs)
	go func() { sink.CloseWithError(serve(ctx, cfg, sink, hangups)) }()
	logged := func(text string) bool {
		for lines.Scan() {
			if strings.Contains(lines.Text(), text) {
				return true
			}
		}
		return false
	}
	want := func(text string) {
		t.Helper()
		if !logged(text) {
			t.Fatalf("the log ends without %q: %v", text, lines.Err())
		}
	}
	want("msg=serving")

	t.Setenv("MCFED_ADMIN_CERT", "north.example.pem")
	t.Setenv("MCFED_ADMIN_KEY", "north.example.key")
	t.Setenv("MCFED_LOG_FORMAT", "json")
	hangups <- syscall.SIGHUP
	want("admin.cert: a running node cannot change this")
	want("log.format: a running node cannot change this")

	t.Setenv("MCFED_ADMIN_CERT", "")
	t.Setenv("MCFED_ADMIN_KEY", "")
	t.Setenv("MCFED_LOG_FORMAT", "text")
	t.Setenv("MCFED_LOG_LEVEL", "error")
	hangups <- syscall.SIGHUP
	want("settings reloaded")
	stop()
	if logged("msg=stopping") || lines.Err() != nil {
		t.Errorf("at the level error, the log goes on with %q: %v", lines.Text(), lines.Err())
	}
}
