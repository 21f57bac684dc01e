package endpoint

import (
	"cmp"
	"encoding/base64"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/mcfed/mcfed/sip/sdp"
)

// maxPeerKeys is how many keys one a=crypto line may list.
const maxPeerKeys = 4

// SDES is the keys of one stream, as a=crypto lines have settled them (RFC 4568). It is a value to
// store, and is never changed in place. The zero value is plain RTP.
//
// A stream whose profile is RTP/AVP is protected too if both sides give a key (RFC 8643).
type SDES struct {
	// Profile is that of the peer's m= line if it is a secure one, which later offers must keep.
	Profile string `json:"profile,omitempty"`
	Tag     int    `json:"tag,omitempty"`
	Own     Key    `json:"own,omitzero"`
	// Peer is empty until the peer has agreed.
	Peer []Key `json:"peer,omitempty"`
}

// OfferSDES returns the keys for a first offer, which the peer is free to decline.
func OfferSDES() SDES { return SDES{Tag: 1, Own: newKey(AESCM)} }

// WithSRTPOnly returns an offer in which SRTP is no longer a choice, or nil if it was none.
func WithSRTPOnly(offer []byte) []byte {
	s, err := sdp.Parse(offer)
	if err != nil || s.Audio() == nil || s.Audio().Attrs("crypto") == nil || IsSecure(s.Audio().Proto) {
		return nil
	}
	s.Audio().Proto = "RTP/SAVP"
	return s.Bytes()
}

// Agreed reports whether both sides have given a key.
func (s SDES) Agreed() bool { return len(s.Peer) > 0 }

// Read returns the keys after the peer's offer, or its answer to s.
func (s SDES) Read(m *sdp.Media, isOffer bool) (SDES, error) {
	var usable []SDES
	for _, value := range m.Attrs("crypto") {
		line, ok := parseCrypto(value)
		// A peer that copies unknown lines into its answer has agreed to nothing.
		if ok && !line.Peer[0].equal(s.Own) && (isOffer || line.Tag == s.Tag && line.Peer[0].Suite == s.Own.Suite) {
			usable = append(usable, line)
		}
	}
	switch {
	case len(usable) > 0:
	case IsSecure(m.Proto):
		return s, Unusable("%s has no a=crypto line that can be used; give a key for %s", m.Proto, cmp.Or(s.Own.Suite, AESCM))
	case !isOffer && !s.Agreed():
		return s, nil // the key is unused, and stays on offer
	default:
		return SDES{}, nil
	}
	// Some phones cannot change keys in a call, so this side's stays as long as the peer's does. One
	// that offers a new key starts its counters again (RFC 4568 7.1.4), and needs a new key for that.
	same := slices.IndexFunc(usable, func(line SDES) bool { return s.Agreed() && line.Peer[0].equal(s.Peer[0]) })
	next := usable[max(same, 0)]
	if next.Own = s.Own; isOffer && same < 0 {
		next.Own = newKey(next.Peer[0].Suite)
	}
	if IsSecure(m.Proto) {
		next.Profile = m.Proto
	}
	return next, nil
}

// Describe gives this side's offer or answer its profile and key.
func (s SDES) Describe(m *sdp.Media) {
	if m.Proto = cmp.Or(s.Profile, m.Proto); s.Own.Suite != "" {
		m.AddAttr("crypto", strconv.Itoa(s.Tag)+" "+string(s.Own.Suite)+" inline:"+base64.StdEncoding.EncodeToString(s.Own.Master))
	}
}

// Apply returns what protects the stream from now on, or nil if it is plain. old did so until now.
func (s SDES) Apply(old *SRTP) *SRTP {
	if !s.Agreed() {
		return nil
	}
	next := cmp.Or(old, new(SRTP))
	if next.SetKeys(s.Own, s.Peer...) != nil {
		return new(SRTP) // a damaged record must not turn protection off
	}
	return next
}

// parseCrypto reads the tag and the peer's keys from an a=crypto line (RFC 4568 9). ok is false if
// the line is malformed, or asks for anything that is not supported.
func parseCrypto(value string) (line SDES, ok bool) {
	fields := strings.Fields(value)
	if len(fields) < 3 {
		return line, false
	}
	tag, err := strconv.ParseUint(fields[0], 10, 30)
	if err != nil {
		return line, false
	}
	for _, parameter := range fields[3:] {
		// A window size is a hint, and a leading dash marks what may be ignored (RFC 4568 6.3).
		if !strings.HasPrefix(strings.ToUpper(parameter), "WSH=") && parameter[0] != '-' {
			return line, false
		}
	}
	for text := range strings.SplitSeq(fields[2], ";") {
		key, ok := parseKey(Suite(strings.ToUpper(fields[1])), text)
		if !ok || len(line.Peer) == maxPeerKeys {
			return line, false
		}
		line.Peer = append(line.Peer, key)
	}
	line.Tag = int(tag)
	return line, true
}

// parseKey reads "inline:KEY|LIFETIME|MKI:LENGTH", in which the last two are optional.
func parseKey(suite Suite, text string) (Key, bool) {
	method, rest, _ := strings.Cut(text, ":")
	parts := strings.Split(rest, "|")
	master, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(parts[0], "="))
	if err != nil || !strings.EqualFold(method, "inline") || len(master) == 0 || len(master) != suite.size() {
		return Key{}, false
	}
	key := Key{Suite: suite, Master: master}
	if number, length, hasMKI := strings.Cut(parts[len(parts)-1], ":"); hasMKI {
		const longestMKI = 128
		size, err := strconv.Atoi(length)
		if err != nil || size < 1 || size > longestMKI || len(number) > 3*longestMKI {
			return Key{}, false
		}
		mki, ok := new(big.Int).SetString(number, 10)
		if !ok || mki.Sign() < 0 || mki.BitLen() > 8*size {
			return Key{}, false
		}
		key.MKI = mki.FillBytes(make([]byte, size))
	}
	return key, true
}
