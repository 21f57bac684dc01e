package border

import (
	"errors"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/anchor"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip"
)

// encryptionHeader, in the answer to OPTIONS, says that the asker's media would be encrypted.
const encryptionHeader = "Mcfed-Media-Encryption"

// How the media of a link crosses it, besides StateUnknown.
const (
	MediaEncrypted = "encrypted"
	MediaClear     = "clear"
	MediaRefused   = "refused" // the agreement requires encryption, and the partner does not encrypt
)

// encryptionWith returns what a new call with a partner does about its media.
func (s *settings) encryptionWith(p *partner) anchor.Encryption {
	switch {
	case p.MediaEncryption == config.MediaRequired:
		return anchor.EncryptOrRefuse
	case p.MediaEncryption == config.MediaOff || !p.OnlyTLS() || !s.Media.Anchor:
		return anchor.EncryptNever
	}
	return anchor.EncryptIfPartnerCan
}

// partnerEncryption is what is known of whether a partner encrypts media. health.mu guards it.
type partnerEncryption struct {
	known, encrypts bool
	// asked says that OPTIONS has been answered, and claims what the last answer said.
	asked, claims bool
}

// mediaState needs p.health.mu.
func (s *settings) mediaState(p *partner) string {
	switch own, theirs := s.encryptionWith(p), p.health.encryption; {
	case own == anchor.EncryptNever:
		return MediaClear
	case !theirs.known:
		return StateUnknown
	case theirs.encrypts:
		return MediaEncrypted
	case own == anchor.EncryptOrRefuse:
		return MediaRefused
	}
	return MediaClear
}

// readOptions takes the answer to OPTIONS. A proxy on the way may answer that, or relay the media, so what a
// call has shown counts for more, until the answer changes.
func (e *partnerEncryption) readOptions(res *sip.Message) {
	claims := res.Headers.Has(encryptionHeader)
	if !e.known || e.asked && claims != e.claims {
		e.known, e.encrypts = true, claims
	}
	e.asked, e.claims = true, claims
}

// noteEncryption records what the partner's latest description has shown. err is the anchor's verdict on it.
func (d *dialog) noteEncryption(err error) {
	encrypts, asked := d.anchor.Encrypts()
	if !asked || err != nil && !errors.Is(err, anchor.ErrNotEncrypted) {
		return
	}
	h := &d.partner.health
	h.mu.Lock()
	changed := !h.encryption.known || h.encryption.encrypts != encrypts
	h.encryption.known, h.encryption.encrypts = true, encrypts
	h.mu.Unlock()
	if !changed {
		return
	}
	if !encrypts {
		d.border.telemetry.Logger().Warn("the partner does not encrypt media", "partner", d.Partner, "refused", err != nil)
	}
	d.border.telemetry.Changed(telemetry.TopicPartner, d.Partner)
}
