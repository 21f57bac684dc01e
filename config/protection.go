package config

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"os"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// What the border does with a partner's protected XML (TS 24.379 6.6).
const (
	// ProtectionNone refuses encrypted XML.
	ProtectionNone = "none"
	// ProtectionPass relays protected XML unchanged, for servers that share a key which the border lacks.
	ProtectionPass = "pass"
	// ProtectionSPK verifies and decrypts what arrives, and encrypts and signs what leaves.
	ProtectionSPK = "spk"
)

// SPK is a signalling protection key, which the two ends of a hop share (TS 33.180 5.5).
type SPK struct {
	ID        uint32
	Key, Rand [16]byte
	// Identity, if set, takes the place of the sender's PSI in the derivation of the XML keys.
	Identity string
}

// spkPurpose is the top four bits of an SPK's ID.
const spkPurpose = 3

func (l *Local) checkProtection(c checker) {
	l.SPKs = c.at("spk").spks(l.SPK)
	if len(l.SPK) > 0 && l.BuiltIn() {
		c.at("spk").errorf("is the key of the hop to local.server, which is not set; a partner's key goes under partners")
	}
}

// checkProtection needs the partner's terms, and the section local, to be checked already.
func (p *Partner) checkProtection(c checker) {
	p.Revoked = c.at("crl").revocations(&p.CRL, p.CA)
	p.SPKs = c.at("spk").spks(p.SPK)
	if p.Protection == "" {
		p.Protection = ProtectionNone
		if len(p.SPK) > 0 {
			p.Protection = ProtectionSPK
		}
	}
	c.at("protection").oneOf(&p.Protection, ProtectionNone, ProtectionPass, ProtectionSPK)
	switch {
	case p.Protection == ProtectionSPK && len(p.SPK) == 0:
		c.at("spk").errorf("is missing; name the file of the key that you share with the partner")
	case p.Protection != ProtectionSPK && len(p.SPK) > 0:
		c.at("spk").errorf("is not used with protection: %s; remove one of the two", p.Protection)
	case p.Protection == ProtectionPass && len(c.config.Local.SPK) > 0:
		c.at("protection").errorf("pass cannot go with local.spk, since the border then opens all that your server sends; give the partner an spk too")
	case len(p.SPK)+len(c.config.Local.SPK) > 0 && !c.config.Media.Anchor:
		c.at("spk").warnf("with media.anchor off, floor control does not cross the border, so it cannot be given each hop's key; turn that on")
	case p.Protection == ProtectionPass:
		p.warnOfPass(c.at("protection"))
	}
}

// warnOfPass names what the border cannot do for a message whose XML it may neither read nor change.
func (p *Partner) warnOfPass(c checker) {
	if c.config.Local.Users != "" {
		c.warnf("the built-in server cannot read encrypted XML, so what is for it is still refused; to reach the users of local.users, set spk instead of pass")
	}
	terms := p.Agreement()
	lost := []string{
		"the check of encrypted identities", "topology hiding inside XML", "allow (if the request type is encrypted)",
		"the rule that only an initiator's location crosses (location: false still holds)",
	}
	if terms.Inbound.MaxParticipants > 0 || terms.Outbound.MaxParticipants > 0 {
		lost = append(lost, "max_participants (beyond the length of one list)")
	}
	if p.Disclose != "" {
		lost = append(lost, "disclose (so the partner's protected requests by criteria are refused)")
	}
	c.warnf("with pass, these cannot be enforced on protected messages: %s; set spk instead to have them enforced", strings.Join(lost, ", "))
}

// spks loads the key files that are listed at this key.
func (c checker) spks(paths []string) []SPK {
	var keys []SPK
	for i := range paths {
		key, ok := c.item(i).spk(&paths[i])
		switch {
		case !ok:
		case slices.ContainsFunc(keys, func(earlier SPK) bool { return earlier.ID == key.ID }):
			c.item(i).errorf("%s has the id %08x, as an earlier key has; give each key an id of its own", paths[i], key.ID)
		default:
			keys = append(keys, key)
		}
	}
	return keys
}

// spk loads one key file. No message quotes the file, which is secret.
func (c checker) spk(path *string) (key SPK, ok bool) {
	data, ok := c.read(path)
	if !ok {
		return key, false
	}
	var written struct{ ID, Key, Rand, Identity string }
	decoder := yaml.NewDecoder(bytes.NewReader(plainPEM(data)))
	decoder.KnownFields(true)
	if decoder.Decode(&written) != nil {
		c.errorf("%s is not a key file; it has the lines id:, key: and rand:, each with hex digits, and perhaps identity:", *path)
		return key, false
	}
	var id [4]byte
	for _, field := range []struct {
		name, digits string
		into         []byte
	}{{"id", written.ID, id[:]}, {"key", written.Key, key.Key[:]}, {"rand", written.Rand, key.Rand[:]}} {
		value, err := hex.DecodeString(strings.TrimPrefix(field.digits, "0x"))
		if err != nil || len(value) != len(field.into) {
			c.errorf("%s: %s is missing or malformed; write it as %d hex digits", *path, field.name, 2*len(field.into))
			return key, false
		}
		copy(field.into, value)
	}
	key.ID, key.Identity = binary.BigEndian.Uint32(id[:]), written.Identity
	if key.ID>>28 != spkPurpose {
		c.errorf("%s: the id %08x is not that of an SPK; its first digit must be %d", *path, key.ID, spkPurpose)
		return key, false
	}
	c.secretFile(*path)
	return key, true
}

// secretFile warns of a key or token that everyone may read.
func (c checker) secretFile(path string) {
	if info, err := os.Stat(path); err == nil && info.Mode().Perm()&0o004 != 0 {
		c.warnf("anyone on this machine can read %s; run chmod o-r on it", path)
	}
}
