// Package certificate makes the private authority, and the certificates from it, with which
// two systems prove their domains to each other. It touches no file.
package certificate

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"
)

const (
	year              = 365 * 24 * time.Hour
	authorityLifetime = 20 * year
	leafLifetime      = 2 * year
	// clockSkew lets a partner whose clock is behind accept a new certificate.
	clockSkew = 24 * time.Hour
)

// Pair is a certificate and its private key, both in PEM.
type Pair struct {
	Cert, Key []byte
}

// TLS returns the pair as crypto/tls wants it.
func (p Pair) TLS() (tls.Certificate, error) { return tls.X509KeyPair(p.Cert, p.Key) }

// Authority signs one system's certificates.
type Authority struct {
	pair Pair
	cert *x509.Certificate
	key  crypto.PrivateKey
}

// NewAuthority makes a self-signed P-256 authority for a domain, valid for 20 years.
func NewAuthority(domain string) (*Authority, error) {
	pair, err := sign(&x509.Certificate{
		Subject:               pkix.Name{Organization: []string{domain}, CommonName: "mcfed authority"},
		NotBefore:             time.Now().Add(-clockSkew),
		NotAfter:              time.Now().Add(authorityLifetime),
		KeyUsage:              x509.KeyUsageCertSign | x509.KeyUsageCRLSign,
		BasicConstraintsValid: true,
		IsCA:                  true,
		MaxPathLenZero:        true,
	}, nil)
	if err != nil {
		return nil, err
	}
	return LoadAuthority(pair)
}

// LoadAuthority is the reverse of Authority.Pair.
func LoadAuthority(pair Pair) (*Authority, error) {
	parsed, err := pair.TLS()
	if err != nil {
		return nil, err
	}
	if !parsed.Leaf.IsCA {
		return nil, errors.New("the certificate is not that of an authority")
	}
	return &Authority{pair: pair, cert: parsed.Leaf, key: parsed.PrivateKey}, nil
}

// Pair returns the authority's certificate and its secret key.
func (a *Authority) Pair() Pair { return a.pair }

// PEM returns the authority's certificate, which partners need.
func (a *Authority) PEM() []byte { return a.pair.Cert }

// Pool returns a pool that trusts only this authority.
func (a *Authority) Pool() *x509.CertPool {
	pool := x509.NewCertPool()
	pool.AddCert(a.cert)
	return pool
}

// Issue makes a certificate for TLS servers and clients, valid for two years.
// Each name is a DNS name or an IP address; the first is also the subject.
func (a *Authority) Issue(names ...string) (Pair, error) {
	return a.IssueBetween(time.Now().Add(-clockSkew), time.Now().Add(leafLifetime), names...)
}

// IssueBetween is Issue with a given period of validity.
func (a *Authority) IssueBetween(from, until time.Time, names ...string) (Pair, error) {
	if len(names) == 0 {
		return Pair{}, errors.New("a certificate needs a name")
	}
	template := &x509.Certificate{
		Subject:               pkix.Name{CommonName: names[0]},
		NotBefore:             from,
		NotAfter:              until,
		KeyUsage:              x509.KeyUsageDigitalSignature,
		ExtKeyUsage:           []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
		BasicConstraintsValid: true,
	}
	for _, name := range names {
		if ip := net.ParseIP(name); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, name)
		}
	}
	repeatAddressesAsNames(template)
	return sign(template, a)
}

// repeatAddressesAsNames is for clients that look for an address only among the DNS names, as Linphone
// does with Mbed TLS 2. An IPv6 address is no valid DNS name.
func repeatAddressesAsNames(cert *x509.Certificate) {
	for _, ip := range cert.IPAddresses {
		if ip.To4() != nil && !slices.Contains(cert.DNSNames, ip.String()) {
			cert.DNSNames = append(slices.Clip(cert.DNSNames), ip.String())
		}
	}
}

// Renew returns a certificate like one that this authority issued, for the same key and two years from now.
func (a *Authority) Renew(old *x509.Certificate) (*x509.Certificate, error) {
	if err := old.CheckSignatureFrom(a.cert); err != nil {
		return nil, errors.New("the certificate is from another authority")
	}
	template := *old
	template.SerialNumber = nil // a random one
	repeatAddressesAsNames(&template)
	template.NotBefore, template.NotAfter = time.Now().Add(-clockSkew), time.Now().Add(leafLifetime)
	der, err := x509.CreateCertificate(rand.Reader, &template, a.cert, old.PublicKey, a.key)
	if err != nil {
		return nil, fmt.Errorf("signing a certificate: %w", err)
	}
	return x509.ParseCertificate(der)
}

// sign makes a key and certifies it. Without an issuer the key signs for itself.
func sign(template *x509.Certificate, issuer *Authority) (Pair, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return Pair{}, fmt.Errorf("making a key: %w", err)
	}
	if issuer == nil {
		issuer = &Authority{cert: template, key: key}
	}
	certDER, err := x509.CreateCertificate(rand.Reader, template, issuer.cert, key.Public(), issuer.key)
	if err != nil {
		return Pair{}, fmt.Errorf("signing a certificate: %w", err)
	}
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return Pair{}, fmt.Errorf("encoding a key: %w", err)
	}
	return Pair{
		Cert: pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER}),
		Key:  pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}),
	}, nil
}

// Fingerprint returns a certificate's SHA-256 digest as OpenSSL prints it, for two people to compare.
func Fingerprint(cert *x509.Certificate) string {
	return strings.ReplaceAll(fmt.Sprintf("% X", sha256.Sum256(cert.Raw)), " ", ":")
}

// Fingerprint returns the fingerprint of the authority's certificate.
func (a *Authority) Fingerprint() string { return Fingerprint(a.cert) }
