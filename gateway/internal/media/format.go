package media

import (
	"slices"
	"strings"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip/sdp"
)

// format is what the initiator's offer fixes for every leg.
type format struct {
	Codec sdp.Codec `json:"codec,omitzero"`
	Proto string    `json:"proto,omitempty"`
	// Encrypted voice is forwarded as it comes, header and all.
	Encrypted bool `json:"encrypted,omitempty"`
	// OneWay is a data session for the initiator's messages alone (TS 24.282 9.2.3).
	OneWay bool `json:"one_way,omitempty"`
	// The attributes that hold keys, which pass unchanged.
	SessionKeys []string `json:"session_keys,omitempty"`
	StreamKeys  []string `json:"stream_keys,omitempty"`
}

// defaultCodec returns how a configured codec is offered when the initiator has offered none.
func defaultCodec(name string) sdp.Codec {
	return map[string]sdp.Codec{
		"amr-wb": {Type: 97, Name: "AMR-WB", Rate: 16000},
		"amr":    {Type: 98, Name: "AMR", Rate: 8000},
		"opus":   {Type: 96, Name: "opus", Rate: 48000, Channels: 2},
		"pcma":   {Type: 8, Name: "PCMA", Rate: 8000},
		"pcmu":   {Type: 0, Name: "PCMU", Rate: 8000},
		"g722":   {Type: 9, Name: "G722", Rate: 8000},
	}[name]
}

func isG711(c sdp.Codec) bool { return c.Is("PCMA") || c.Is("PCMU") }

func chooseFormat(spec Spec, allowed []string) (format, error) {
	f := format{Encrypted: spec.Encrypted}
	if len(spec.Offer) == 0 {
		if !spec.Data {
			f.Codec, f.Proto = defaultCodec(allowed[0]), "RTP/AVP"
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
	f.Codec, f.Proto = codecs[0], "RTP/AVP"
	// A caller with no floor control can take the floor by speaking only in G.711.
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
		m, want = s.MSRP(), "m=message with TCP/MSRP"
	}
	switch {
	case m == nil:
		return nil, nil, endpoint.Unusable("no stream for this service; add %s and a port", want)
	case strings.Contains(strings.ToUpper(m.Proto), "TLS"):
		return nil, nil, endpoint.Unusable("DTLS keys serve two parties and not a group; offer RTP/AVP, or RTP/SAVP with a=crypto")
	case !data && s.HostOf(m) == "":
		return nil, nil, endpoint.Unusable("the audio stream has no address; add a c= line")
	}
	return s, m, nil
}
