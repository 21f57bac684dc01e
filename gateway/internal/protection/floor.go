package protection

import (
	"encoding/binary"
	"slices"
	"sync"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
)

// Floor returns the SRTCP of one stream of floor control (TS 33.180 9.4), or nil if the hop has no keys
// now. It follows keys through a roll-over. If they are all removed, it keeps the last ones. odd must
// differ between the two ends of the hop.
func (x *Indexes) Floor(keys func() []config.SPK, odd bool) endpoint.Layer {
	f := &floorLayer{configured: keys}
	f.srtp.RTCPIndex = func(ssrc uint32) uint32 { return x.next(ssrc, odd) }
	if !f.follow() {
		return nil
	}
	return f
}

type floorLayer struct {
	configured func() []config.SPK
	srtp       endpoint.SRTP

	mu    sync.Mutex
	inUse []config.SPK
}

func (f *floorLayer) Protect(buffer, packet []byte) []byte {
	if !endpoint.IsRTCP(packet) {
		return nil // as RTP, its number would repeat under a key that other calls have too
	}
	f.follow()
	return f.srtp.Protect(buffer, packet)
}

func (f *floorLayer) Unprotect(buffer, packet []byte, now time.Time) ([]byte, bool) {
	f.follow()
	return f.srtp.Unprotect(buffer, packet, now)
}

// follow takes up the keys that are configured now, and reports whether there are any.
func (f *floorLayer) follow() bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	keys := f.configured()
	if len(keys) == 0 || slices.Equal(keys, f.inUse) {
		return len(keys) > 0
	}
	derived := make([]endpoint.Key, len(keys))
	for i := range keys {
		derived[i] = floorKey(&keys[i])
	}
	_ = f.srtp.SetKeys(derived[0], derived...) // it fails only for keys of another size
	f.inUse = keys
	return true
}

// floorKey derives the master key and salt from an SPK, as MIKEY does from a TGK (RFC 3830 4.1.3).
// Unconfirmed: no crypto session ID is assigned between servers, and one implementation uses that of a client's floor control.
func floorKey(spk *config.SPK) endpoint.Key {
	const masterKey, masterSalt, cryptoSession = 0x2AD01C64, 0x39A2C14B, 6
	derive := func(constant uint32, length int) []byte {
		label := slices.Concat(binary.BigEndian.AppendUint32(nil, constant), []byte{cryptoSession}, keyID(spk), spk.Rand[:])
		return mac(spk.Key[:], append(mac(spk.Key[:], label), label...))[:length]
	}
	return endpoint.Key{Suite: endpoint.AESGCM, Master: slices.Concat(derive(masterKey, 16), derive(masterSalt, 12)), MKI: keyID(spk)}
}
