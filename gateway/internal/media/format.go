package media

import (
	"slices"
	"strings"

	"github.com/mcfed/mcfed/gateway/internal/codec"
	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip/sdp"
)

// format is what the initiator's offer fixes for every leg.
type format struct {
	// Codec is the call's own, which every invitee is offered first. A leg may have one of Others instead.
	Codec  sdp.Codec   `json:"codec,omitzero"`
	Others []sdp.Codec `json:"others,omitempty"`
	Proto  string      `json:"proto,omitempty"`
	// Duplex is a private call with no floor, in which each of the two always hears the other.
	Duplex bool `json:"duplex,omitempty"`
	// Encrypted voice is forwarded as it comes, header and all.
	Encrypted bool `json:"encrypted,omitempty"`
	// OneWay is a data session for the initiator's messages alone (TS 24.282 9.2.3).
	OneWay bool `json:"one_way,omitempty"`
	// The attributes that hold keys, which pass unchanged.
	SessionKeys []string `json:"session_keys,omitempty"`
	StreamKeys  []string `json:"stream_keys,omitempty"`
}

func chooseFormat(spec Spec, allowed []string, can codec.Abilities) (format, error) {
	f, err := readFormat(spec, allowed, can)
	if err == nil && !spec.Data && !f.Encrypted {
		f.Others = otherCodecs(f.Codec, allowed, can)
	}
	return f, err
}

func readFormat(spec Spec, allowed []string, can codec.Abilities) (format, error) {
	f := format{Encrypted: spec.Encrypted}
	if len(spec.Offer) == 0 {
		if !spec.Data {
			f.Codec, f.Proto = firstCodec(defaultCodecs(allowed), can), "RTP/AVP"
		}
		return f, nil
	}
	s, m, err := parseStream(spec.Offer, spec.Data)
	if err != nil {
		return f, err
	}
	f.SessionKeys = keyLines(s.Lines)
	for _, other := range s.Media {
		if other == m || other == s.Floor() { // a line at the very end falls under the last stream
			f.StreamKeys = append(f.StreamKeys, keyLines(other.Lines)...)
		}
	}
	if spec.Data {
		f.OneWay = s.Direction(m) == sdp.SendOnly
		return f, nil
	}
	codecs := slices.DeleteFunc(m.Codecs(), func(c sdp.Codec) bool { return !slices.ContainsFunc(allowed, c.Is) })
	if len(codecs) == 0 {
		return f, endpoint.Unusable("no codec of this system; offer one of %s", strings.Join(allowed, ", "))
	}
	f.Codec, f.Proto, f.Duplex = firstCodec(codecs, can), "RTP/AVP", spec.Private && s.Floor() == nil
	// A caller with no floor control is listened to for speech all the time, which in G.711 needs no library.
	if i := slices.IndexFunc(codecs, isG711); i >= 0 && s.Floor() == nil {
		f.Codec = codecs[i]
	}
	f.Encrypted = f.Encrypted || hasGroupKey(s, m)
	if !f.Encrypted {
		f.SessionKeys, f.StreamKeys = nil, nil // a=crypto is for the initiator's leg alone
	} else if endpoint.IsSecure(m.Proto) {
		f.Proto = m.Proto
	}
	return f, nil
}

// hasGroupKey reports whether the voice of an offer is encrypted with a key that this server is not
// given: one that MIKEY wraps, or one that the clients have already.
func hasGroupKey(s *sdp.Session, audio *sdp.Media) bool {
	hasMIKEY := func(lines sdp.Lines) bool { return lines.Attrs("key-mgmt") != nil }
	return hasMIKEY(s.Lines) || hasMIKEY(audio.Lines) || s.Floor() != nil && hasMIKEY(s.Floor().Lines) ||
		endpoint.IsSecure(audio.Proto) && audio.Attrs("crypto") == nil
}

func keyLines(lines sdp.Lines) (values []string) {
	for _, l := range lines {
		if name := l.Name(); name == "key-mgmt" || name == "crypto" {
			values = append(values, l.Value)
		}
	}
	return values
}

// parseStream returns a description and its main stream: MSRP for data, and otherwise audio.
func parseStream(text []byte, data bool) (*sdp.Session, *sdp.Media, error) {
	s, err := sdp.Parse(text)
	if err != nil {
		return nil, nil, endpoint.Unusable("%w", err)
	}
	m, want := s.Audio(), "m=audio with RTP/AVP"
	if data {
		m, want = endpoint.MSRPOf(s), "m=message with TCP/MSRP or TCP/TLS/MSRP"
	}
	switch {
	case m == nil:
		return nil, nil, endpoint.Unusable("no stream for this service; add %s and a port", want)
	case !data && strings.Contains(strings.ToUpper(m.Proto), "TLS"):
		return nil, nil, endpoint.Unusable("DTLS keys serve two parties and not a group; offer RTP/AVP, or RTP/SAVP with a=crypto")
	case !data && s.HostOf(m) == "":
		return nil, nil, endpoint.Unusable("the audio stream has no address; add a c= line")
	}
	return s, m, nil
}
