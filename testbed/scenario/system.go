package scenario

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"github.com/mcfed/mcfed/config/certificate"
	"github.com/mcfed/mcfed/gateway"
	"github.com/mcfed/mcfed/sip"
)

// runningSystem is a system with its gateway, unless it was running already.
type runningSystem struct {
	*system
	node        *gateway.Node
	certificate tls.Certificate
	clientTLS   *tls.Config
	token       string
	// The addresses that the gateway took, and takes again after a restart.
	local, interconnect []sip.Addr
}

// servers returns where a radio finds the system.
func (s *runningSystem) servers(transport string) []string {
	if s.external() {
		return s.Servers
	}
	i := slices.IndexFunc(s.local, func(a sip.Addr) bool { return a.Transport == cmp.Or(transport, s.Transport) })
	if i < 0 {
		return nil
	}
	return []string{s.local[i].String()}
}

// prepare makes a system's certificates and users file.
func (t *Testbed) prepare(s *runningSystem) error {
	s.clientTLS, s.token = &tls.Config{ServerName: s.Domain}, sip.Token()+sip.Token()[:6]
	if s.external() {
		return t.trust(s)
	}
	authority, err := certificate.NewAuthority(s.Domain)
	if err != nil {
		return err
	}
	pair, err := authority.Issue(s.Domain)
	if err != nil {
		return err
	}
	if s.certificate, err = tls.X509KeyPair(pair.Cert, pair.Key); err != nil {
		return err
	}
	s.clientTLS.RootCAs = authority.Pool()
	write := func(suffix string, data []byte) error {
		return os.WriteFile(filepath.Join(t.dir, s.name()+suffix), data, 0o600)
	}
	return errors.Join(write(tokenSuffix, []byte(s.token)), write(caSuffix, authority.PEM()), write(certSuffix, pair.Cert), write(keySuffix, pair.Key), write(usersSuffix, t.usersFile(s)))
}

func (t *Testbed) trust(s *runningSystem) error {
	if s.CA == "" {
		return nil
	}
	pem, err := os.ReadFile(beside(s.path, s.CA))
	if err != nil {
		return err
	}
	if s.clientTLS.RootCAs = x509.NewCertPool(); !s.clientTLS.RootCAs.AppendCertsFromPEM(pem) {
		return fmt.Errorf("%s holds no certificate; give the authority's certificate in PEM", s.CA)
	}
	return nil
}

// connect opens a link from s to every other system that the testbed starts.
func (t *Testbed) connect(s *runningSystem) error {
	for _, other := range t.scenario.Systems {
		if s.external() || other.external() || other == s.system {
			continue
		}
		l, err := newLink(s, t.systems[other.name()], t.scenario.disturbsLinks())
		for _, earlier := range t.links {
			if earlier.from == l.to && earlier.to == s {
				earlier.reverse, l.reverse = l, earlier
			}
		}
		if t.links = append(t.links, l); err != nil {
			return err
		}
	}
	return nil
}

func (t *Testbed) launch(ctx context.Context, s *runningSystem) error {
	if s.external() {
		return nil
	}
	cfg, err := t.configure(s)
	if err != nil {
		return err
	}
	s.node, err = gateway.Start(context.WithoutCancel(ctx), cfg, gateway.Options{
		Logger: t.opts.Logger.With("system", s.name()), Version: t.opts.Version,
		LocalTap: t.tap(s, false), InterconnectTap: t.tap(s, true),
	})
	if err != nil {
		return err
	}
	s.local, s.interconnect = s.node.LocalAddrs(), s.node.InterconnectAddrs()
	for _, l := range t.links {
		if l.to == s {
			l.change(func() { l.target = s.interconnect[0].AddrPort })
		}
	}
	return nil
}

func (t *Testbed) tap(s *runningSystem, interconnect bool) func(bool, sip.Flow, *sip.Message) {
	draw := t.ladder.System(s.name())
	return func(sent bool, flow sip.Flow, m *sip.Message) {
		if interconnect {
			draw(sent, flow, m)
		}
		if t.opts.Tap != nil {
			t.opts.Tap(s.name(), interconnect, sent, m)
		}
	}
}

func (s *runningSystem) stop() error {
	node := s.node
	if s.node = nil; node == nil {
		return nil
	}
	return node.Close()
}

// restart stops a gateway without draining it, and starts it on the same addresses and data.
func (t *Testbed) restart(ctx context.Context, step *step) error {
	s := t.systems[step.subject]
	t.ladder.Note(s.name() + " restarts")
	before := map[string]sip.Flow{}
	for name, r := range t.radios {
		if flow := r.Flow(); t.users[name].system == s.system && flow.Reliable() {
			before[name] = flow
		}
	}
	if err := s.stop(); err != nil {
		return err
	}
	if err := t.relaunch(ctx, s); err != nil {
		return err
	}
	for name, old := range before {
		r := t.radios[name]
		if err := r.Wait(ctx, func() bool { return r.Flow() != old && r.Registered() }); err != nil {
			return fmt.Errorf("%s did not register again: %w", name, err)
		}
	}
	return nil
}

// relaunch waits for a gateway's old ports, which the kernel may have lent to another socket meanwhile.
func (t *Testbed) relaunch(ctx context.Context, s *runningSystem) error {
	for {
		err := t.launch(ctx, s)
		if !errors.Is(err, syscall.EADDRINUSE) {
			return err
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(100 * time.Millisecond):
		}
	}
}
