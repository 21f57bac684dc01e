package store

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
)

const (
	embeddedBucket = "mcfed"
	// embeddedTimeout is long: with no network in between, a slow answer is a slow disk.
	embeddedTimeout = 10 * time.Second
)

// embedded is a NATS server inside the process, which can be replaced under its client.
type embedded struct {
	directory *directory
	log       *slog.Logger
	server    atomic.Pointer[server.Server]
	// broken says that a write has failed, after which the server answers no other.
	broken atomic.Bool
}

func (s *Store) openEmbedded(ctx context.Context, dataDir string) error {
	d := newDirectory(dataDir)
	if err := d.prepare(); err != nil {
		return err
	}
	s.timeout, s.embedded = embeddedTimeout, &embedded{directory: d, log: s.log}
	err := s.embedded.start()
	if err == nil {
		s.conn, err = nats.Connect("", append(s.connectionOptions(), nats.InProcessServer(s.embedded))...)
	}
	if err == nil {
		err = s.attach(ctx, 1)
	}
	if err == nil {
		err = d.establish()
	}
	if err != nil {
		return fmt.Errorf("%s: %w", d.path, err)
	}
	return nil
}

func (e *embedded) start() error {
	srv, err := server.NewServer(&server.Options{
		ServerName: "mcfed", DontListen: true, NoSigs: true,
		JetStream: true, StoreDir: e.directory.path, SyncAlways: true,
		// The limit would otherwise be fixed by the space that is free at the start.
		JetStreamMaxStore: 1 << 50, JetStreamMaxMemory: 1 << 30,
		WriteDeadline: time.Minute, MaxPending: 1 << 30,
	})
	if err != nil {
		return err
	}
	log := &serverLog{log: e.log, broken: &e.broken}
	srv.SetLogger(log, false, false)
	e.server.Store(srv)
	srv.Start()
	if fatal := log.fatal.Load(); fatal != nil {
		return errors.New(*fatal)
	}
	if !srv.ReadyForConnections(time.Minute) {
		return errors.New("the embedded NATS server did not start")
	}
	return nil
}

func (e *embedded) stop() {
	if srv := e.server.Swap(nil); srv != nil {
		srv.Shutdown()
		srv.WaitForShutdown()
	}
}

// InProcessConn implements nats.InProcessConnProvider.
func (e *embedded) InProcessConn() (net.Conn, error) {
	srv := e.server.Load()
	if srv == nil || !srv.JetStreamEnabled() {
		return nil, errors.New("the embedded NATS server is not running")
	}
	return srv.InProcessConn()
}

// restartEmbedded is the only way back after a failed write, as JetStream then turns itself off.
func (s *Store) restartEmbedded() {
	s.embedded.stop()
	s.embedded.broken.Store(false)
	err := s.embedded.directory.verify()
	if err == nil {
		err = s.embedded.start()
	}
	if err != nil {
		s.log.Error("the store cannot be opened again", "error", err)
	}
}

// serverLog passes on what the embedded server has to say of faults.
type serverLog struct {
	log    *slog.Logger
	broken *atomic.Bool
	fatal  atomic.Pointer[string]
}

func (l *serverLog) Noticef(string, ...any) {}
func (l *serverLog) Debugf(string, ...any)  {}
func (l *serverLog) Tracef(string, ...any)  {}

func (l *serverLog) Warnf(format string, args ...any) {
	l.log.Debug("embedded store", "text", fmt.Sprintf(format, args...))
}

func (l *serverLog) Errorf(format string, args ...any) {
	if strings.Contains(format, "critical write error") {
		l.broken.Store(true)
	}
	l.log.Error("embedded store", "text", fmt.Sprintf(format, args...))
}

func (l *serverLog) Fatalf(format string, args ...any) {
	l.fatal.Store(new(fmt.Sprintf(format, args...)))
	l.Errorf(format, args...)
}
