package endpoint

import (
	"bytes"
	"crypto/rand"
	"fmt"

	"github.com/pion/srtp/v3"
)

// Suite is an SRTP crypto suite, by its name in SDP.
type Suite string

// The suites that this side chooses by itself.
const (
	// AESCM is the one that every implementation has (RFC 4568 6.2.1).
	AESCM Suite = "AES_CM_128_HMAC_SHA1_80"
	// AESGCM is the one of MC systems (RFC 7714, TS 33.180 7.5).
	AESGCM Suite = "AEAD_AES_128_GCM"
)

// suites has those of RFC 4568, RFC 6188 and RFC 7714 that are supported, with their sizes in octets.
var suites = map[Suite]struct {
	profile   srtp.ProtectionProfile
	key, salt int
}{
	AESCM:                     {srtp.ProtectionProfileAes128CmHmacSha1_80, 16, 14},
	"AES_CM_128_HMAC_SHA1_32": {srtp.ProtectionProfileAes128CmHmacSha1_32, 16, 14},
	"AES_256_CM_HMAC_SHA1_80": {srtp.ProtectionProfileAes256CmHmacSha1_80, 32, 14},
	"AES_256_CM_HMAC_SHA1_32": {srtp.ProtectionProfileAes256CmHmacSha1_32, 32, 14},
	AESGCM:                    {srtp.ProtectionProfileAeadAes128Gcm, 16, 12},
	"AEAD_AES_256_GCM":        {srtp.ProtectionProfileAeadAes256Gcm, 32, 12},
}

// size returns the length of a master key with its salt, or 0 for an unknown suite.
func (s Suite) size() int { return suites[s].key + suites[s].salt }

// Key is an SRTP master key. Its JSON is for the store; printing it shows only the suite.
type Key struct {
	Suite Suite `json:"suite"`
	// Master is the master key, followed by the master salt.
	Master []byte `json:"master"`
	// MKI, if set, names the key in each packet (RFC 3711 3.1).
	MKI []byte `json:"mki,omitempty"`
}

func newKey(suite Suite) Key {
	k := Key{Suite: suite, Master: make([]byte, suite.size())}
	_, _ = rand.Read(k.Master) // it cannot fail
	return k
}

func (k Key) String() string { return "a key for " + string(k.Suite) }

func (k Key) equal(other Key) bool {
	return k.Suite == other.Suite && bytes.Equal(k.Master, other.Master) && bytes.Equal(k.MKI, other.MKI)
}

func (k Key) context(options ...srtp.ContextOption) (*srtp.Context, error) {
	suite, ok := suites[k.Suite]
	if !ok || len(k.Master) != k.Suite.size() {
		return nil, fmt.Errorf("%d octets are not a key and salt for %q", len(k.Master), k.Suite)
	}
	return srtp.CreateContext(k.Master[:suite.key], k.Master[suite.key:], suite.profile, append(options, srtp.MasterKeyIndicator(k.MKI))...)
}
