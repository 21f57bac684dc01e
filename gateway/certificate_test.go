package gateway_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway"
)

// certifyAs is certify for a certificate with one DNS name or URI, from an authority that may be limited to some domains.
func (r *rig) certifyAs(system, name string, permitted ...string) {
	public, key, err := ed25519.GenerateKey(rand.Reader)
	r.ok(err)
	until := time.Now().AddDate(1, 0, 0)
	authority := &x509.Certificate{
		Subject: pkix.Name{CommonName: "authority"}, NotAfter: until, IsCA: true, BasicConstraintsValid: true, PermittedDNSDomains: permitted,
	}
	leaf := &x509.Certificate{Subject: pkix.Name{CommonName: system + ".example"}, NotAfter: until, DNSNames: []string{name}}
	if scheme, rest, isURI := strings.Cut(name, ":"); isURI {
		leaf.DNSNames, leaf.URIs = nil, []*url.URL{{Scheme: scheme, Opaque: rest}}
	}
	write := func(suffix, kind string, der []byte) {
		r.write(system+suffix, string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	for suffix, template := range map[string]*x509.Certificate{"-ca.pem": authority, ".pem": leaf} {
		der, err := x509.CreateCertificate(rand.Reader, template, authority, public, key)
		r.ok(err)
		write(suffix, "CERTIFICATE", der)
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	r.ok(err)
	write(".key", "PRIVATE KEY", der)
}

func TestCheckProbeAndBorderAgreeOnCertificateNames(t *testing.T) {
	for _, test := range []struct {
		name         string
		permitted    []string
		named, works bool
	}{
		{"south.example", nil, true, true},
		{"south.example", []string{"south.example"}, true, true},
		{"sip:south.example", nil, true, true},
		{"sip:south.example", []string{"west.example"}, true, false},
		{"*.example", nil, false, false},
		{"sip:ana@south.example", nil, false, false},
	} {
		t.Run(fmt.Sprint(test.name, test.permitted), func(t *testing.T) {
			r := &rig{t: t, dir: t.TempDir()}
			r.write("users.csv", users)
			r.certify("north")
			r.certifyAs("south", test.name, test.permitted...)
			ips := map[string]string{"north": "127.0.51.1", "south": "127.0.51.2"}
			system := func(name, other, address string) *config.Config {
				return r.system(name, ips[name], fmt.Sprintf("{domain: %s.example, addresses: ['%s'], ca: %[1]s-ca.pem, allow: [alert]}", other, address))
			}
			if warnings := fmt.Sprint(system("south", "north", "tls://127.0.51.1").Warnings); strings.Contains(warnings, "will refuse") == test.named {
				t.Errorf("check warns: %s", warnings)
			}
			for from, to := range map[string]string{"north": "south", "south": "north"} {
				node, err := gateway.Start(t.Context(), system(to, from, "tls://"+ips[from]), gateway.Options{})
				r.ok(err)
				var last gateway.ProbeStep
				err = gateway.ProbePartner(t.Context(), system(from, to, node.InterconnectAddrs()[0].String()), to+".example", func(s gateway.ProbeStep) { last = s })
				if (err == nil) != test.works {
					t.Errorf("from %s the last step is %+v", from, last)
				}
				r.ok(node.Close())
			}
		})
	}
}
