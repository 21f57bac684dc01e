package config

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"reflect"
	"strconv"
	"strings"

	"github.com/mcfed/mcfed/config/certificate"
)

// Card is the public file with which one operator introduces their system to another.
type Card struct {
	Domain    string    `mapstructure:"domain"`
	Addresses []Address `mapstructure:"addresses"`
	// Identities are the further domains and tel: prefixes that the system claims.
	Identities []string `mapstructure:"identities"`
	// CA is the system's authority, in PEM.
	CA string `mapstructure:"ca"`

	authority *x509.Certificate
}

// ReadCard reads and checks a partner's card. The error is a Problems.
func ReadCard(path string) (*Card, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, Problems{{File: path, Text: errors.Unwrap(err).Error() + "; name the DOMAIN.partner.yaml that the partner's mcfed init wrote"}}
	}
	if bytes.HasPrefix(bytes.TrimSpace(data), []byte("-----BEGIN")) {
		return nil, Problems{{File: path, Text: "this is PEM, with no domain or address; name the partner's DOMAIN.partner.yaml, " +
			"or write the entry under partners yourself, with this file as its ca"}}
	}
	c, card := newChecker(&Config{Path: path}), new(Card)
	values, ok := readValues(c, data)
	if _, isConfiguration := values["local"]; isConfiguration {
		return nil, Problems{{File: path, Text: "this is a configuration; name the DOMAIN.partner.yaml that the partner's mcfed init wrote"}}
	}
	if ok {
		decode(c, values, reflect.ValueOf(card).Elem(), false)
		card.check(c)
	}
	if len(c.report.problems) > 0 {
		return nil, inReadingOrder(path, c.report.problems)
	}
	return card, nil
}

func (card *Card) check(c checker) {
	c.at("domain").domain(&card.Domain)
	if len(card.Addresses) == 0 {
		c.at("addresses").errorf("is missing; ask the partner for the file again")
	}
	for i, a := range card.Addresses {
		if c.at("addresses").item(i).destination(a); a.Transport != "tls" {
			c.at("addresses").item(i).errorf("%s has no TLS; ask the partner for a tls:// address", a)
		}
	}
	for i := range card.Identities {
		card.Identities[i], _ = c.at("identities").item(i).oneClaim(card.Identities[i])
	}
	// A second authority would be trusted without its fingerprint having been compared.
	if certs, err := parseCertificates([]byte(card.CA)); err != nil {
		c.at("ca").errorf("%v", err)
	} else if card.authority = certs[0]; len(certs) > 1 {
		c.at("ca").errorf("holds %d certificates; ask the partner for a file with just one authority", len(certs))
	}
}

// Fingerprint returns that of the card's authority, for the two operators to compare.
func (card *Card) Fingerprint() string { return certificate.Fingerprint(card.authority) }

// Verify compares the card with a fingerprint that came by another way, with or without its colons.
func (card *Card) Verify(fingerprint string) error {
	digits := strings.NewReplacer(":", "", " ", "")
	if !strings.EqualFold(digits.Replace(fingerprint), digits.Replace(card.Fingerprint())) {
		return fmt.Errorf("the authority in the file has the fingerprint %s, not the one given; do not trust the file, and ask for it again", card.Fingerprint())
	}
	return nil
}

// AddPartner adds a partner, and the services allowed with it, to the file at path. The rest of the file
// stays as it is, comments included. It returns the files written; on an error it has changed nothing.
func AddPartner(path string, card *Card, allow []string) ([]Written, error) {
	cfg, err := Load(path)
	if err != nil {
		return nil, err
	}
	switch {
	case card.Domain == cfg.Domain:
		return nil, fmt.Errorf("this is the file of %s itself; hand it to the partner, and add the one that they give you", cfg.Domain)
	case cfg.Partner(card.Domain) != nil:
		return nil, fmt.Errorf("%s is already a partner in %s; change it there, or remove its entry and its ca file and add it again", card.Domain, path)
	}
	caFile := card.Domain + "-ca.pem"
	edited, err := withPartner(path, card.entry(caFile, allow))
	if err != nil {
		return nil, err
	}
	undo, err := card.saveAuthority(cfg.display(caFile))
	if err != nil {
		return nil, err
	}
	if _, err = load(path, edited, true); err == nil {
		err = replaceFile(path, edited)
	}
	if err != nil {
		return nil, fmt.Errorf("%w\nnothing was changed", errors.Join(err, undo()))
	}
	return []Written{{path, "the new entry under partners"}, {cfg.display(caFile), "the partner's authority"}}, nil
}

func (card *Card) saveAuthority(path string) (undo func() error, err error) {
	content := encodeCertificates([]*x509.Certificate{card.authority})
	switch present, err := os.ReadFile(path); {
	case err != nil:
		return func() error { return os.Remove(path) }, createFile(path, content, publicMode)
	case bytes.Equal(present, content):
		return func() error { return nil }, nil
	}
	return nil, fmt.Errorf("%s exists and holds another authority; remove it if the partner has a new one", path)
}

// entry returns the lines of a list entry under partners.
func (card *Card) entry(caFile string, allow []string) []string {
	addresses := make([]string, len(card.Addresses))
	for i, a := range card.Addresses {
		addresses[i] = strconv.Quote(a.String())
	}
	services := make([]string, len(allow))
	for i, service := range allow {
		if services[i] = strings.ToLower(strings.TrimSpace(service)); !isDomain(services[i]) {
			services[i] = strconv.Quote(service)
		}
	}
	lines := []string{
		"- domain: " + card.Domain,
		"  addresses: [" + strings.Join(addresses, ", ") + "]",
		"  ca: " + strconv.Quote(caFile),
		"  allow: [" + strings.Join(services, ", ") + "]",
	}
	if len(card.Identities) > 0 {
		lines = append(lines, `  identities: ["`+strings.Join(card.Identities, `", "`)+`"]`)
	}
	return lines
}
