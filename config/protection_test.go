package config_test

import (
	"crypto"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"math/big"
	"strings"
	"testing"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/config/certificate"
)

const keyFile = "# shared with lab\nid: 30000001\nkey: 00112233445566778899001122334455\nrand: 0x000102030405060708090a0b0c0d0e0f\n"

func withPartnerLines(t testing.TB, lines string) folder {
	return newFolder(t).put("lab.spk", keyFile).replace("north.yaml", "    trace: false\n", "    "+strings.ReplaceAll(lines, "\n", "\n    ")+"\n")
}

func TestSPKFiles(t *testing.T) {
	p := withPartnerLines(t, "spk: lab.spk").load().Partners[0]
	if p.Protection != config.ProtectionSPK || len(p.SPKs) != 1 || p.SPKs[0].ID != 0x30000001 || p.SPKs[0].Key[15] != 0x55 || p.SPKs[0].Rand[15] != 15 {
		t.Errorf("got %s with %+v", p.Protection, p.SPKs)
	}
	withPartnerLines(t, "spk: [lab.spk, lab.spk]").refused("spk[1] … an id of its own")
	withPartnerLines(t, "spk: [lab.spk]").replace("lab.spk", "id: 3", "id: 2").refused("spk[0] … first digit must be 3")
	withPartnerLines(t, "spk: [lab.spk]").replace("lab.spk", "key: 00", "key: ").refused("key is missing or malformed … 32 hex digits")
	withPartnerLines(t, "spk: [lab.spk]").put("lab.spk", "00112233").refused("is not a key file")
	withPartnerLines(t, "protection: spk").refused("spk: is missing")
	withPartnerLines(t, "protection: pass\nspk: [lab.spk]").refused("is not used with protection: pass")
	withPartnerLines(t, "trace: false").replace("north.yaml", "  users: users.csv", "  users: users.csv\n  spk: [lab.spk]").refused("local.spk … local.server, which is not set")
}

func TestPassNamesWhatCannotBeEnforced(t *testing.T) {
	f := withPartnerLines(t, "protection: pass\nlocation: false\ndisclose: role:medic")
	f.warned("the built-in server cannot read", "cannot be enforced … identities … location … max_participants … disclose … refused")
	f.replace("north.yaml", "  users: users.csv", "  server: tcp://127.0.0.9:5060").warned("cannot be enforced")
	f.replace("north.yaml", "  areas:", "  spk: [lab.spk]\n  areas:").refused("pass cannot go with local.spk")
}

func revocationList(a *certificate.Authority, due time.Time, serial *big.Int) string {
	pair := succeed(a.Pair().TLS())
	der := succeed(x509.CreateRevocationList(rand.Reader, &x509.RevocationList{
		Number: big.NewInt(1), ThisUpdate: due.Add(-time.Hour), NextUpdate: due,
		RevokedCertificateEntries: []x509.RevocationListEntry{{SerialNumber: serial, RevocationTime: due.Add(-time.Hour)}},
	}, pair.Leaf, pair.PrivateKey.(crypto.Signer)))
	return string(pem.EncodeToMemory(&pem.Block{Type: "X509 CRL", Bytes: der}))
}

func TestRevocationLists(t *testing.T) {
	authority := func(domain string) *certificate.Authority { return succeed(certificate.NewAuthority(domain)) }
	lab, tomorrow := authority("lab.example"), time.Now().Add(24*time.Hour)
	issue := func() *x509.Certificate { return succeed(succeed(lab.Issue("lab.example")).TLS()).Leaf }
	revoked, good := issue(), issue()
	list := revocationList(lab, tomorrow, revoked.SerialNumber)
	f := withPartnerLines(t, "ca: lab.pem\ncrl: lab.crl").put("lab.pem", string(lab.PEM()))
	for _, content := range []string{list, revocationList(lab, time.Now().Add(-time.Hour), revoked.SerialNumber)} {
		if r := f.put("lab.crl", content).load().Partners[0].Revoked; !r.Has(revoked) || r.Has(good) {
			t.Errorf("revoked: %v; the other: %v", r.Has(revoked), r.Has(good))
		}
	}
	f.warned("crl … was due to be replaced … still applies")
	f.put("lab.crl", revocationList(authority("lab.example"), tomorrow, good.SerialNumber)).refused("does not have the signature")
	f.put("lab.crl", revocationList(authority("other.example"), tomorrow, good.SerialNumber)).refused("which is not in ca")
	f.put("lab.crl", list+list[:100]).refused("cut short")
	f.put("lab.crl", "").refused("holds no revocation list")
	withPartnerLines(t, "crl: lab.crl").refused("has no use without ca")
}

// FuzzKeyAndRevocationFiles checks that no content of either file makes loading panic or quote a key.
func FuzzKeyAndRevocationFiles(f *testing.F) {
	lab := succeed(certificate.NewAuthority("lab.example"))
	files := withPartnerLines(f, "ca: lab.pem\ncrl: lab.crl\nspk: [lab.spk]").put("lab.pem", string(lab.PEM()))
	f.Add(keyFile, revocationList(lab, time.Now(), big.NewInt(7)))
	f.Fuzz(func(t *testing.T, key, list string) {
		_, err := config.Load(folder{t, files.dir}.put("lab.spk", key).put("lab.crl", list).path("north.yaml"))
		if err != nil && strings.Contains(err.Error(), "8899001122") {
			t.Errorf("the key is in: %v", err)
		}
	})
}
