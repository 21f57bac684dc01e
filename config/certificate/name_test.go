package certificate_test

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"net"
	"net/url"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/config/certificate"
)

func TestCheckName(t *testing.T) {
	for name, want := range map[string]bool{
		"south.example": true, "SOUTH.example": true, "sip:south.example": true, "SIP:South.Example:5061;transport=tls": true,
		"*.example": false, "gw.south.example": false, "sip:*.example": false, "sips:south.example": false, "https://south.example": false,
		"sip:ana@south.example": false, "sip:south.example:x@west.example": false, "sip:south.example;x@west.example": false,
		"sip:south.example?x@west.example": false, "sip:south.example.west.example": false,
	} {
		cert := &x509.Certificate{Subject: pkix.Name{CommonName: "south.example"}, DNSNames: []string{name}}
		if strings.Contains(name, ":") {
			uri, err := url.Parse(name)
			if err != nil {
				t.Fatal(err)
			}
			cert.DNSNames, cert.URIs = nil, []*url.URL{uri}
		}
		if err := certificate.CheckName(cert, "south.Example"); (err == nil) != want {
			t.Errorf("%s: got %v", name, err)
		}
	}
	if err := certificate.CheckName(&x509.Certificate{IPAddresses: []net.IP{net.ParseIP("2001:db8::1")}}, "2001:db8:0::1"); err != nil {
		t.Error(err)
	}
	if certificate.CheckName(&x509.Certificate{DNSNames: []string{"192.0.2.1"}}, "192.0.2.1") == nil {
		t.Error("a DNS name passed for an IP address")
	}
}
