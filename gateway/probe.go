package gateway

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/config/certificate"
	"github.com/mcfed/mcfed/gateway/internal/border"
	"github.com/mcfed/mcfed/gateway/internal/border/trust"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// The steps by which a link to a partner is made, in order.
const (
	StepDNS         = "DNS"
	StepConnection  = "connection"
	StepCertificate = "certificate"
	StepAgreement   = "agreement"
)

// probePatience is how long each step may take.
const probePatience = 5 * time.Second

// ProbeStep is the outcome of one step towards one address of a partner.
type ProbeStep struct {
	Step    string `json:"step"`
	Address string `json:"address"`
	OK      bool   `json:"ok"`
	// Detail says what was found or, after a failure, its cause and cure.
	Detail string `json:"detail"`
}

// ProbePartner tries each address of a partner as the border would, up to the first step that
// fails, and gives report each outcome as it is known. It needs no running node, and sends only
// OPTIONS. It returns an error if any step failed or the domain is not a partner's.
func ProbePartner(ctx context.Context, cfg *config.Config, domain string, report func(ProbeStep)) error {
	p := &probe{ctx: ctx, config: cfg, partner: cfg.Partner(domain), report: report}
	if p.partner == nil {
		return fmt.Errorf("%s: %q is not among the partners; add it with mcfed partner add", cfg.Path, domain)
	}
	for _, address := range p.partner.Addresses {
		for _, to := range p.resolve(address) {
			if to.Transport == sip.UDP || p.connect(to) {
				p.ask(to)
			}
		}
	}
	return p.failure
}

type probe struct {
	ctx     context.Context
	config  *config.Config
	partner *config.Partner
	report  func(ProbeStep)
	failure error // the first
}

func (p *probe) pass(step string, at fmt.Stringer, format string, args ...any) bool {
	p.report(ProbeStep{Step: step, Address: at.String(), OK: true, Detail: fmt.Sprintf(format, args...)})
	return true
}

func (p *probe) fail(step string, at fmt.Stringer, format string, args ...any) bool {
	p.report(ProbeStep{Step: step, Address: at.String(), Detail: fmt.Sprintf(format, args...)})
	if p.failure == nil {
		p.failure = fmt.Errorf("the link to %s fails at the step %q, for %s", p.partner.Domain, step, at)
	}
	return false
}

func (p *probe) resolve(address config.Address) []sip.Addr {
	ctx, cancel := context.WithTimeout(p.ctx, probePatience)
	defer cancel()
	found, err := sip.Resolve(ctx, nil, address.String())
	switch {
	case err != nil:
		p.fail(StepDNS, address, "%v; give the name an SRV or address record, or put an IP address in addresses", err)
	case address.IP().IsValid():
		p.pass(StepDNS, address, "an IP address needs no look-up")
	default:
		p.pass(StepDNS, address, "leads to %v", found)
	}
	return found
}

// source returns the IP address from which the border would reach to.
func (p *probe) source(to sip.Addr) netip.Addr {
	for _, a := range p.config.Interconnect.Listen {
		if a.IP().Is4() == to.AddrPort.Addr().Is4() {
			return a.IP()
		}
	}
	return p.config.Interconnect.Listen[0].IP()
}

func (p *probe) connect(to sip.Addr) bool {
	dialer := net.Dialer{Timeout: probePatience, LocalAddr: net.TCPAddrFromAddrPort(netip.AddrPortFrom(p.source(to), 0))}
	conn, err := dialer.DialContext(p.ctx, "tcp", to.AddrPort.String())
	switch {
	case errors.Is(err, syscall.ECONNREFUSED):
		return p.fail(StepConnection, to, "nothing listens there; check the port, and that the partner's node is running")
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		return p.fail(StepConnection, to, "%s of interconnect.listen is not an address of this host; run the test on the node's host", p.source(to))
	case err != nil:
		return p.fail(StepConnection, to, "%v; check the routes and firewalls between the two systems", err)
	}
	defer conn.Close()
	p.pass(StepConnection, to, "connected from %s", conn.LocalAddr())
	return to.Transport != sip.TLS || p.handshake(to, tls.Client(conn, trust.ClientTLS(p.config, p.partner)))
}

func (p *probe) handshake(to sip.Addr, conn *tls.Conn) bool {
	_ = conn.SetDeadline(time.Now().Add(probePatience))
	err := conn.HandshakeContext(p.ctx)
	if err == nil {
		// In TLS 1.3 a server refuses a client after the handshake. A keep-alive (RFC 5626 3.5.1),
		// which need not be answered, waits for that.
		_, _ = conn.Write([]byte("\r\n\r\n"))
		_ = conn.SetDeadline(time.Now().Add(time.Second))
		if _, err = conn.Read(make([]byte, 1)); errors.Is(err, os.ErrDeadlineExceeded) {
			err = nil
		}
	}
	if err != nil {
		return p.fail(StepCertificate, to, "%s", p.explainTLS(err))
	}
	until := conn.ConnectionState().PeerCertificates[0].NotAfter.Format(time.DateOnly)
	return p.pass(StepCertificate, to, "both sides accept the other's; that of %s is valid until %s", p.partner.Domain, until)
}

func (p *probe) explainTLS(err error) string {
	if _, ok := errors.AsType[x509.UnknownAuthorityError](err); ok {
		return fmt.Sprintf("the partner's certificate does not come from the authority in %s; ask for its current public file", p.partner.CA)
	}
	if e, ok := errors.AsType[x509.CertificateInvalidError](err); ok && e.Reason == x509.Expired {
		return fmt.Sprintf("the partner's certificate is out of date (%s); check this host's clock, or ask the partner to renew it", e.Detail)
	}
	if e, ok := errors.AsType[*certificate.NameError](err); ok {
		return fmt.Sprintf("%v; check the address, or ask the partner for one with subjectAltName=DNS:%s", e, p.partner.Domain)
	}
	if e, ok := errors.AsType[*net.OpError](err); ok && e.Op == "remote error" {
		return fmt.Sprintf("the partner refuses this system's certificate (%v); ask it to add the current public file of %s, and to reload",
			e.Err, p.config.Domain)
	}
	return fmt.Sprintf("the TLS handshake failed: %v; check that the port is the partner's TLS port", err)
}

// ask sends OPTIONS, to which another mcfed answers with the services that it allows this system.
func (p *probe) ask(to sip.Addr) bool {
	res, err := p.options(to)
	switch {
	case err != nil:
		return p.fail(StepConnection, to, "%v; run the test on the node's host", err)
	case res.Local != "":
		return p.fail(StepConnection, to, "OPTIONS got no answer (%s); check the port, the transport and the firewalls", res.Local)
	case to.Transport == sip.UDP:
		p.pass(StepConnection, to, "answered from %s", res.Source.Remote)
	}
	if to.Transport != sip.TLS {
		p.pass(StepCertificate, to, "none is used: the partner is trusted by its address")
	}
	switch {
	case res.Status == 401 || res.Status == 403 || res.Status == 407:
		return p.fail(StepAgreement, to, "the partner refuses this system (%s); ask it to list %s, which connects from %s, among its partners",
			describeStatus(res), p.config.Domain, p.source(to))
	case res.Status == 503:
		return p.fail(StepAgreement, to, "the partner is not taking requests (%s); try again later", describeStatus(res))
	case !res.Headers.Has(border.AgreementHeader):
		return p.pass(StepAgreement, to, "the partner answers (%s), but does not say what it allows: only mcfed does", describeStatus(res))
	}
	allowed, missing := res.Headers.All(border.AgreementHeader), []string{}
	for _, service := range p.partner.Agreement().Outbound.Services {
		if !slices.Contains(allowed, string(service)) {
			missing = append(missing, string(service))
		}
	}
	if len(missing) > 0 {
		return p.fail(StepAgreement, to, "the partner allows %q, and so not %s; ask it to extend its allow, or shorten this side's",
			allowed, strings.Join(missing, ", "))
	}
	return p.pass(StepAgreement, to, "the partner allows %q", allowed)
}

func describeStatus(res *sip.Message) string {
	if warning := mc.WarningOf(res); warning != 0 {
		return fmt.Sprintf("%d with warning %d", res.Status, warning)
	}
	return fmt.Sprintf("%d %s", res.Status, sip.StatusText(res.Status))
}

func (p *probe) options(to sip.Addr) (*sip.Message, error) {
	// A listener gives the request the border's source address. It takes nobody but the partner.
	own := sip.Addr{Transport: sip.TCP, AddrPort: netip.AddrPortFrom(p.source(to), 0)}
	if to.Transport == sip.UDP {
		own.Transport = sip.UDP
	}
	e, err := sip.Listen(sip.Options{
		Listen: []string{own.String()},
		Admit:  func(_ string, source netip.Addr) bool { return source == to.AddrPort.Addr() },
		Timers: sip.Timers{T1: probePatience / 64, Connect: probePatience},
	}, sip.HandlerFunc(func(x *sip.Exchange) { x.Reply(503) }))
	if err != nil {
		return nil, err
	}
	defer e.Close()
	req, final := border.CheckRequest(p.config, p.partner), make(chan *sip.Message, 1)
	e.Send(sip.NewExchange(p.ctx, req, func(res *sip.Message) {
		if res.Status >= 200 {
			final <- res
		}
	}), sip.Target{Addresses: []string{to.String()}, TLS: trust.ClientTLS(p.config, p.partner)})
	select {
	case res := <-final:
		return res, nil
	case <-p.ctx.Done():
		return sip.NewLocalResponse(req, 408, p.ctx.Err().Error()), nil
	}
}
