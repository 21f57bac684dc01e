package certificate

import (
	"crypto/x509"
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// Names returns, in lower case, what a certificate says that its holder is: its DNS names, the
// domains of its sip: URIs that have no user (RFC 5922 7.1), and its IP addresses.
func Names(cert *x509.Certificate) []string {
	var names []string
	for _, name := range cert.DNSNames {
		names = append(names, strings.ToLower(name))
	}
	for _, uri := range cert.URIs {
		if uri.Scheme == "sip" && uri.Opaque != "" && !strings.Contains(uri.String(), "@") {
			host, _, _ := strings.Cut(uri.Opaque, ";")
			host, _, _ = strings.Cut(host, ":")
			names = append(names, strings.ToLower(host))
		}
	}
	for _, ip := range cert.IPAddresses {
		names = append(names, ip.String())
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// NameError says that a certificate is not for the name that is wanted.
type NameError struct {
	Wanted string
	// Names are those that the certificate has.
	Names []string
}

func (e *NameError) Error() string {
	switch {
	case len(e.Names) == 0:
		return "the certificate has no DNS name or sip: URI, and its common name does not count"
	case slices.ContainsFunc(e.Names, func(name string) bool { return strings.Contains(name, "*") }):
		return fmt.Sprintf("the certificate names %q, not %s, and a wildcard does not count", e.Names, e.Wanted)
	}
	return fmt.Sprintf("the certificate names %q, not %s", e.Names, e.Wanted)
}

// CheckName returns a *NameError unless name is exactly one of the certificate's [Names].
// A wildcard names no SIP domain (RFC 5922 7.2).
func CheckName(cert *x509.Certificate, name string) error {
	names := Names(cert)
	if _, err := netip.ParseAddr(name); err == nil {
		if cert.VerifyHostname(name) == nil {
			return nil
		}
	} else if slices.Contains(names, strings.ToLower(name)) {
		return nil
	}
	return &NameError{Wanted: name, Names: names}
}
