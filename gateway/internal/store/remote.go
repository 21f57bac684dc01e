package store

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/mcfed/mcfed/config"
)

const remoteTimeout = 2 * time.Second

func (s *Store) openRemote(ctx context.Context, settings config.Store) error {
	s.timeout = remoteTimeout
	for attempt := 0; ; attempt++ {
		var err error
		if s.conn == nil {
			s.conn, err = nats.Connect(settings.URL, s.remoteOptions(settings)...)
		}
		if err == nil {
			err = s.attach(ctx, max(settings.Replicas, 1))
		}
		if err == nil {
			return nil
		}
		if cure := cureFor(err); cure != "" {
			return fmt.Errorf("store.url %s: %w; %s", settings.URL, err, cure)
		}
		if attempt%20 == 0 {
			s.log.Warn("waiting for the store", "url", settings.URL, "cause", err)
		}
		if !pause(ctx, 250*time.Millisecond) {
			return fmt.Errorf("store.url %s: %w; start the NATS servers with JetStream, or correct the address", settings.URL, err)
		}
	}
}

// cureFor returns the cure for an error that waiting will not mend, or "".
func cureFor(err error) string {
	const errCodeReplicasNotSupported = 10074
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	refusal, _ := errors.AsType[*jetstream.APIError](err)
	switch {
	case errors.Is(err, nats.ErrAuthorization):
		return "check store.user and store.password, or store.credentials"
	case untrusted:
		return "name the authority of the servers' certificates in store.ca"
	case errors.Is(err, nats.ErrSecureConnWanted):
		return "turn TLS on in the NATS server, or use nats:// with no store.ca"
	case errors.Is(err, ErrUnreadable):
		return "the bucket is left as it is"
	case refusal != nil && refusal.ErrorCode == errCodeReplicasNotSupported:
		return "run a NATS cluster, or set store.replicas to 1"
	}
	return ""
}

func (s *Store) remoteOptions(settings config.Store) []nats.Option {
	options := append(s.connectionOptions(),
		nats.IgnoreDiscoveredServers(), // connect only to what the file names
		nats.Timeout(remoteTimeout), nats.FlusherTimeout(remoteTimeout),
		nats.PingInterval(time.Second), nats.MaxPingsOutstanding(2),
		nats.IgnoreAuthErrorAbort(),
	)
	if settings.User != "" {
		options = append(options, nats.UserInfo(settings.User, settings.Password))
	}
	if settings.Credentials != "" {
		options = append(options, nats.UserCredentials(settings.Credentials))
	}
	if settings.Roots != nil || settings.Certificate != nil {
		secure := &tls.Config{RootCAs: settings.Roots, MinVersion: tls.VersionTLS12}
		if settings.Certificate != nil {
			secure.Certificates = []tls.Certificate{*settings.Certificate}
		}
		options = append(options, nats.Secure(secure))
	}
	return options
}

func (s *Store) connectionOptions() []nats.Option {
	return []nats.Option{
		nats.Name("mcfed"), nats.MaxReconnects(-1), nats.NoCallbacksAfterClientClose(),
		nats.ReconnectWait(100 * time.Millisecond), nats.ReconnectJitter(50*time.Millisecond, 50*time.Millisecond),
		// A write that was reported as failed must not wait in a buffer and be made later.
		nats.ReconnectBufSize(-1),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			s.log.Warn("trouble on the connection to the store", "error", err)
		}),
	}
}
