package config

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"time"
)

// Revocations is the certificates that a file of revocation lists names (RFC 5280 5). The zero value has none.
type Revocations struct {
	revoked map[certificateID]bool
}

type certificateID struct{ issuer, serial string }

// Has reports whether cert is revoked.
func (r Revocations) Has(cert *x509.Certificate) bool {
	return r.revoked[certificateID{string(cert.RawIssuer), cert.SerialNumber.String()}]
}

// Equal reports whether both name the same certificates.
func (r Revocations) Equal(other Revocations) bool { return maps.Equal(r.revoked, other.revoked) }

// removeFromCRL is the reason code of an entry that lifts a hold (RFC 5280 5.3.1).
const removeFromCRL = 8

// revocations loads the lists in the file named at this key. caPath is the file of the peer's authorities.
func (c checker) revocations(path *string, caPath string) Revocations {
	if *path == "" {
		return Revocations{}
	}
	if caPath == "" {
		c.errorf("has no use without ca, since no certificate is checked; set ca too")
		return Revocations{}
	}
	data, ok := c.read(path)
	if !ok {
		return Revocations{}
	}
	lists, err := parseRevocationLists(data)
	if err != nil {
		c.errorf("%s %v", *path, err)
	}
	// What is wrong with that file has been reported at its own key.
	caData, _ := os.ReadFile(caPath)
	authorities, _ := parseCertificates(caData)
	r := Revocations{revoked: map[certificateID]bool{}}
	for _, list := range lists {
		c.revocationList(list, authorities)
		for _, entry := range list.RevokedCertificateEntries {
			if entry.ReasonCode != removeFromCRL {
				r.revoked[certificateID{string(list.RawIssuer), entry.SerialNumber.String()}] = true
			}
		}
	}
	return r
}

// revocationList reports a list that is not the authority's own. One that is overdue only gets
// a warning: what it revokes stays revoked, and the link must not fail on the day that it runs out.
func (c checker) revocationList(list *x509.RevocationList, authorities []*x509.Certificate) {
	named := func(a *x509.Certificate) bool { return bytes.Equal(a.RawSubject, list.RawIssuer) }
	signed := func(a *x509.Certificate) bool {
		return named(a) && a.CheckSignature(list.SignatureAlgorithm, list.RawTBSRevocationList, list.Signature) == nil
	}
	switch {
	case len(authorities) == 0:
	case !slices.ContainsFunc(authorities, named):
		c.errorf("the list is from %q, which is not in ca; name this partner's list, or add that intermediate authority to the ca file", list.Issuer)
	case !slices.ContainsFunc(authorities, signed):
		c.errorf("the list does not have the signature of %q in ca; ask the partner for it again", list.Issuer)
	case !list.NextUpdate.IsZero() && time.Now().After(list.NextUpdate):
		c.warnf("the list was due to be replaced on %s, and still applies; fetch the new one and reload", list.NextUpdate.Format(time.DateOnly))
	}
}

// parseRevocationLists reads one list in DER, or any number in PEM.
func parseRevocationLists(data []byte) ([]*x509.RevocationList, error) {
	if list, err := x509.ParseRevocationList(data); err == nil {
		return []*x509.RevocationList{list}, nil
	}
	const kind = "X509 CRL"
	text := plainPEM(data)
	var lists []*x509.RevocationList
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if block.Type != kind {
			continue
		}
		list, err := x509.ParseRevocationList(block.Bytes)
		if err != nil {
			return nil, fmt.Errorf("holds a list that cannot be read (%w); ask for a list of version 2", err)
		}
		lists = append(lists, list)
	}
	switch {
	case len(lists) < bytes.Count(text, []byte("-----BEGIN "+kind)):
		return nil, errors.New("holds a list that is damaged or cut short; copy it again")
	case len(lists) == 0:
		return nil, errors.New("holds no revocation list; expected DER, or PEM from -----BEGIN X509 CRL----- to its END line")
	}
	return lists, nil
}
