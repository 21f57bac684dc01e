// Package admin is a node's HTTP listener: health checks, metrics, the API under /api/v1 and the
// console. Any node answers for the whole system, by asking the others. It changes a group only by
// sending the MC server what the user's radio would send, and so knows none of the rules.
package admin

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/net/netutil"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/gateway/internal/incident"
	"github.com/mcfed/mcfed/gateway/internal/reload"
	"github.com/mcfed/mcfed/gateway/internal/store"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
)

const (
	mostConnections = 512
	readTimeout     = 30 * time.Second
	writeTimeout    = 60 * time.Second
	closeTimeout    = 2 * time.Second
)

// Options configures a [Server].
type Options struct {
	Config    *reload.Source
	Version   string
	Telemetry *telemetry.Telemetry
	Backend   Backend
	Cluster   Cluster
	Incidents *incident.Recorder
	// Local is nil when the node fronts the operator's own MC server.
	Local Local
	// Backup is that of the store. It is nil when the state is in NATS.
	Backup func(begin func(size int64) io.Writer) error
	// Store has the secret that signs sessions, and keeps those that were signed out.
	Store *store.Store
	// Console serves every path that nothing else does. It may be nil.
	Console http.Handler
}

// Server is the admin side of one node. Without admin.listen it only answers the other nodes.
type Server struct {
	options  Options
	log      *slog.Logger
	started  time.Time
	settings atomic.Pointer[settings]
	streams  streams
	sessions *sessions

	address string
	http    *http.Server

	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
}

// settings is a configuration, with its users by ID.
type settings struct {
	*config.Config
	// order is made at the first need, since most nodes are never asked about users.
	order func() []*config.User
}

// Start listens, if the configuration names an address.
func Start(o Options) (*Server, error) {
	s := &Server{options: o, log: o.Telemetry.Logger(), started: time.Now()}
	reload.Derive(o.Config, &s.settings, newSettings)
	o.Config.Follow(s.announceReload)
	s.ctx, s.stop = context.WithCancel(context.Background())
	if admin := o.Config.Load().Admin; admin.Listen != "" {
		if err := s.listen(admin); err != nil {
			s.stop()
			return nil, err
		}
	}
	s.answerNodes()
	s.shareChanges()
	return s, nil
}

func (s *Server) listen(admin config.Admin) (err error) {
	if s.sessions, err = newSessions(s.ctx, s.options.Store, s.settings.Load().Config); err != nil {
		return err
	}
	s.signOutAtReloads()
	listener, err := new(net.ListenConfig).Listen(s.ctx, "tcp", admin.Listen)
	if err != nil {
		return fmt.Errorf("admin.listen: %w", err)
	}
	s.address = listener.Addr().String()
	listener = netutil.LimitListener(listener, mostConnections)
	if admin.Certificate != nil {
		listener = tls.NewListener(listener, &tls.Config{
			MinVersion: tls.VersionTLS12, NextProtos: []string{"h2", "http/1.1"},
			GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
				if renewed := s.settings.Load().Admin.Certificate; renewed != nil {
					return renewed, nil
				}
				return admin.Certificate, nil // a reload never turns HTTPS off
			},
		})
	}
	s.http = &http.Server{
		Handler: s.routes(), ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelDebug),
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: readTimeout, WriteTimeout: writeTimeout,
		IdleTimeout: 2 * time.Minute, MaxHeaderBytes: 64 << 10,
		BaseContext: func(net.Listener) context.Context { return s.ctx },
	}
	s.running.Go(func() {
		if err := s.http.Serve(listener); s.ctx.Err() == nil {
			s.log.Error("the admin listener has stopped", "error", err)
		}
	})
	return nil
}

func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if err := s.options.Backend.Ready(); err != nil {
			http.Error(w, "not ready: "+err.Error(), http.StatusServiceUnavailable)
			return
		}
		_, _ = io.WriteString(w, "ready\n")
	})
	mux.Handle("GET /metrics", s.options.Telemetry.Metrics())
	mux.Handle("/api/", s.api())
	mux.Handle("GET /debug/pprof/", s.admit(api.Operator, serveProfile))
	if s.options.Console != nil {
		mux.Handle("/", s.options.Console)
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		mux.ServeHTTP(w, r)
	})
}

// Addr returns HOST:PORT of the listener, or "" if there is none.
func (s *Server) Addr() string { return s.address }

func (s *Server) announceReload(*config.Config) {
	s.options.Telemetry.Changed(telemetry.TopicUser, "")
	s.options.Telemetry.Changed(telemetry.TopicPartner, "")
	s.options.Telemetry.Changed(telemetry.TopicNode, s.options.Cluster.Name())
}

// Close ends the listener and every request.
func (s *Server) Close() {
	s.stop()
	if s.http != nil {
		ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
		defer cancel()
		if s.http.Shutdown(ctx) != nil {
			_ = s.http.Close() // it can only repeat the listener's error
		}
	}
	s.running.Wait()
}
