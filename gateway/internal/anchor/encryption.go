package anchor

import (
	"bytes"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip/sdp"
)

// Encryption says whether a session puts its media on the outside into an endpoint.Tunnel.
type Encryption int

// A session keeps the one that it began with.
const (
	EncryptNever Encryption = iota
	EncryptIfPartnerCan
	EncryptOrRefuse
)

// ErrNotEncrypted refuses a partner's description under EncryptOrRefuse.
var ErrNotEncrypted = endpoint.Unusable("the agreement requires encrypted media, and the other system does not encrypt it")

// Encrypts reports whether the partner's latest description has agreed to a tunnel. asked is false if
// this side does not want one.
func (s *Session) Encrypts() (encrypts, asked bool) { return s.tunnel != nil, s.TunnelKey != nil }

// secure takes the share out of a side's new description, and checks the description against what
// that side is required to encrypt.
func (s *Session) secure(d *description, from Side, isOffer bool) error {
	share, direct := endpoint.TakeShare(d.session)
	if from == Inside {
		return s.checkInsideMSRP(d)
	}
	if old := s.Agreed[Outside]; isOffer && old != nil {
		// A call that began without a tunnel stays without: both ends could not change at one moment.
		direct = old.Share != nil && (direct || bytes.Equal(share, old.Share))
	}
	// An answer has a share only if its author found the offer direct.
	if isOffer && !direct || s.tunnelTo(share) == nil {
		share, s.tunnel = nil, nil
	}
	if share == nil && s.MustEncrypt {
		return ErrNotEncrypted
	}
	d.Share = share
	return nil
}

// checkInsideMSRP spares the built-in server, which has no source: its media does not leave the host.
func (s *Session) checkInsideMSRP(d *description) error {
	for _, m := range d.session.Media {
		if s.options.InsideNeedsTLS && d.Source.IsValid() && m.Port != 0 && m.IsMSRP() {
			return endpoint.ErrNeedsTLS
		}
	}
	return nil
}

// tunnelTo returns the tunnel to the holder of a share, or nil if there can be none.
func (s *Session) tunnelTo(share []byte) *endpoint.Tunnel {
	if share == nil {
		return nil
	}
	if !s.tunnel.LeadsTo(share) {
		s.tunnel, _ = s.TunnelKey.Join(share)
	}
	return s.tunnel
}

// security returns how one side's connections for an MSRP stream are protected.
func (s *Session) security(side Side, index int) endpoint.Security {
	d := s.Agreed[side]
	if tunnel := s.tunnelTo(d.Share); tunnel != nil {
		return tunnel.Security()
	}
	m := d.session.Media[index]
	fingerprints, _ := endpoint.FingerprintsOf(d.session, m) // describe has checked them
	return endpoint.NewSecurity(endpoint.IsSecureMSRP(m), s.options.Interfaces[side].Certificate, fingerprints)
}

// offersTLS reports whether the MSRP stream m is described to one side as having TLS, which ends at the
// anchor. theirs is that side's latest description, or nil.
func (s *Session) offersTLS(to Side, at slot, m *sdp.Media, theirs *description) bool {
	switch {
	case theirs.has(at):
		return endpoint.IsSecureMSRP(theirs.session.Media[at.Index])
	case to == Inside:
		return endpoint.IsSecureMSRP(m) || s.options.InsideNeedsTLS
	}
	return endpoint.IsSecureMSRP(m) && s.options.PassTLS
}

// hasSRTP reports whether the ends of an agreed RTP stream encrypt it.
func (s *Session) hasSRTP(index int) bool {
	in, out := s.Agreed[Inside].session.Media[index], s.Agreed[Outside].session.Media[index]
	return endpoint.IsSecure(in.Proto) || endpoint.IsSecure(out.Proto) || in.Attrs("crypto") != nil && out.Attrs("crypto") != nil
}
