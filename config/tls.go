package config

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"
)

// expiryWarning is how long before its end a certificate is reported.
const expiryWarning = 30 * 24 * time.Hour

// keyPair loads the files named by the keys cert and key of this section.
// It returns nil if neither is set, or if something is wrong.
func (c checker) keyPair(certPath, keyPath *string) *tls.Certificate {
	switch {
	case *certPath == "" && *keyPath == "":
		return nil
	case *certPath == "":
		c.at("cert").errorf("is missing; name the certificate that goes with the key")
		return nil
	case *keyPath == "":
		c.at("key").errorf("is missing; name the private key that goes with the certificate")
		return nil
	}
	chain := c.at("cert").certificates(certPath)
	key, ok := c.at("key").privateKey(keyPath)
	if chain == nil || !ok {
		return nil
	}
	pair, err := tls.X509KeyPair(encodeCertificates(chain), key)
	if err != nil {
		c.at("key").errorf("%s does not go with the first certificate in %s (%s); name the key that was made with it",
			*keyPath, *certPath, strings.TrimPrefix(err.Error(), "tls: "))
		return nil
	}
	c.at("cert").validity(pair.Leaf)
	return &pair
}

// roots loads the authorities in the file named at this key. It returns nil if that is unset or wrong.
func (c checker) roots(path *string) *x509.CertPool {
	if *path == "" {
		return nil
	}
	authorities := c.certificates(path)
	if authorities == nil {
		return nil
	}
	c.validity(slices.MaxFunc(authorities, func(a, b *x509.Certificate) int { return a.NotAfter.Compare(b.NotAfter) }))
	pool := x509.NewCertPool()
	for _, authority := range authorities {
		pool.AddCert(authority)
	}
	return pool
}

// validity only warns: a node must be able to restart, and serve its own users and
// its other partners, on the day that a certificate runs out.
func (c checker) validity(cert *x509.Certificate) {
	switch left := time.Until(cert.NotAfter); {
	case left < 0:
		c.warnf("the certificate expired on %s, so TLS with it fails; replace it and reload", cert.NotAfter.Format(time.DateOnly))
	case left < expiryWarning:
		c.warnf("the certificate expires on %s; replace it and reload", cert.NotAfter.Format(time.DateOnly))
	case time.Now().Before(cert.NotBefore):
		c.warnf("the certificate is not valid until %s; check this machine's clock", cert.NotBefore.Format(time.RFC3339))
	}
}

func (c checker) certificates(path *string) []*x509.Certificate {
	data, ok := c.read(path)
	if !ok {
		return nil
	}
	certs, err := parseCertificates(data)
	if err != nil {
		c.errorf("%s %v", *path, err)
	}
	return certs
}

func (c checker) privateKey(path *string) ([]byte, bool) {
	data, ok := c.read(path)
	if !ok {
		return nil, false
	}
	for block, rest := pem.Decode(plainPEM(data)); block != nil; block, rest = pem.Decode(rest) {
		if !strings.HasSuffix(block.Type, "PRIVATE KEY") {
			continue
		}
		if strings.Contains(block.Type+block.Headers["Proc-Type"], "ENCRYPTED") {
			c.errorf("%s has a passphrase; remove it with: openssl pkey -in FILE -out NEW", *path)
			return nil, false
		}
		c.secretFile(*path)
		return pem.EncodeToMemory(block), true
	}
	c.errorf("%s holds no private key in PEM; are cert and key swapped?", *path)
	return nil, false
}

// parseCertificates reads PEM, or the DER that Windows exports as .cer.
func parseCertificates(data []byte) ([]*x509.Certificate, error) {
	if certs, err := x509.ParseCertificates(data); err == nil && len(certs) > 0 {
		return certs, nil
	}
	var certs []*x509.Certificate
	for block, rest := pem.Decode(plainPEM(data)); block != nil; block, rest = pem.Decode(rest) {
		if block.Type != "CERTIFICATE" {
			continue
		}
		cert, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return nil, fmt.Errorf("holds a damaged certificate (%w); copy it again", err)
		}
		certs = append(certs, cert)
	}
	if len(certs) == 0 {
		return nil, errors.New("holds no certificate; expected PEM, from -----BEGIN CERTIFICATE----- to its END line")
	}
	return certs, nil
}

// plainPEM undoes what editors and mail do to PEM: another encoding, a byte-order mark, indentation.
func plainPEM(data []byte) []byte {
	if narrow, err := fromWideEncoding(data); err == nil && utf8.Valid(narrow) {
		data = narrow
	}
	var out []byte
	for line := range bytes.FieldsFuncSeq(data, func(r rune) bool { return r == '\r' || r == '\n' }) {
		out = append(append(out, bytes.Trim(line, " \t"+byteOrderMark)...), '\n')
	}
	return out
}

func encodeCertificates(certs []*x509.Certificate) []byte {
	var out []byte
	for _, cert := range certs {
		out = append(out, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert.Raw})...)
	}
	return out
}
