package store

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/mcfed/mcfed/config"
)

// requestTimeout bounds one request to NATS.
const requestTimeout = 2 * time.Second

// refusal is a reason not to use a bucket that waiting will not mend. Its text names the cure.
type refusal struct{ error }

// openBucket connects, and makes, migrates or checks the bucket. It returns the secret too.
func openBucket(ctx context.Context, c *condition, settings config.Store) (*bucket, []byte, error) {
	name := cmp.Or(settings.Bucket, "mcfed")
	b := &bucket{condition: c, name: name, id: rand.Text(), namespace: namespaceOf(name, format)}
	for attempt := 0; ; attempt++ {
		secret, err := b.attach(ctx, settings)
		if err == nil {
			b.monitor(func(bool) { b.report(b.probe(), false) })
			b.spawn(b.keepTidy)
			return b, secret, nil
		}
		if _, refused := errors.AsType[refusal](err); !refused {
			cure := cureFor(err)
			if cure == "" && attempt%20 == 0 {
				b.log.Warn("waiting for the store", "url", settings.URL, "cause", err)
			}
			if cure == "" && pause(ctx, 250*time.Millisecond) {
				continue
			}
			err = fmt.Errorf("%w; %s", err, cmp.Or(cure, "start the NATS servers with JetStream, or correct the address"))
		}
		b.conn.Close()
		return nil, nil, fmt.Errorf("store.url %s: %w", settings.URL, err)
	}
}

// attach is one attempt of openBucket.
func (b *bucket) attach(ctx context.Context, settings config.Store) (secret []byte, err error) {
	if b.conn == nil {
		if b.conn, err = nats.Connect(settings.URL, b.connectionOptions(settings)...); err != nil {
			return nil, err
		}
	}
	if b.js, err = jetstream.New(b.conn); err != nil {
		return nil, err
	}
	if b.stream, err = b.findStream(ctx, max(settings.Replicas, 1)); err != nil {
		return nil, err
	}
	return b.establish(ctx)
}

func (b *bucket) findStream(ctx context.Context, replicas int) (jetstream.Stream, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*requestTimeout)
	defer cancel()
	stream, err := b.js.Stream(ctx, "KV_"+b.name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return b.js.CreateStream(ctx, b.newSettings(replicas))
	}
	return stream, err
}

// cureFor returns the cure for an error that waiting will not mend, or "".
func cureFor(err error) string {
	const errCodeReplicasNotSupported = 10074
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	answer, _ := errors.AsType[*jetstream.APIError](err)
	switch {
	case errors.Is(err, nats.ErrAuthorization):
		return "check store.user and store.password, or store.credentials"
	case untrusted:
		return "name the authority of the servers' certificates in store.ca"
	case errors.Is(err, nats.ErrSecureConnWanted):
		return "turn TLS on in the NATS server, or use nats:// with no store.ca"
	case errors.Is(err, ErrUnreadable):
		return "the bucket is left as it is"
	case answer != nil && answer.ErrorCode == errCodeReplicasNotSupported:
		return "run a NATS cluster, or set store.replicas to 1"
	}
	return ""
}

func (b *bucket) connectionOptions(settings config.Store) []nats.Option {
	options := []nats.Option{
		nats.Name("mcfed"), nats.MaxReconnects(-1), nats.NoCallbacksAfterClientClose(),
		nats.ReconnectWait(100 * time.Millisecond), nats.ReconnectJitter(50*time.Millisecond, 50*time.Millisecond),
		// A write that was reported as failed must not wait in a buffer and be made later.
		nats.ReconnectBufSize(-1),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			b.log.Warn("trouble on the connection to the store", "error", err)
		}),
		nats.IgnoreDiscoveredServers(), // connect only to what the file names
		nats.Timeout(requestTimeout), nats.FlusherTimeout(requestTimeout),
		nats.PingInterval(time.Second), nats.MaxPingsOutstanding(2),
		nats.IgnoreAuthErrorAbort(),
	}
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
