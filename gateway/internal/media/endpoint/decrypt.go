package endpoint

import (
	"encoding/binary"
	"time"

	"github.com/pion/rtp"
	"github.com/pion/srtp/v3"
)

const (
	// replayWindow is how many packets may overtake one that is still taken.
	replayWindow = 256
	// rolloversSearched covers nearly four days of 50 packets a second.
	rolloversSearched = 256
	// searchInterval bounds the work that forged packets cause.
	searchInterval = 200 * time.Millisecond
)

// decrypter receives under one key.
type decrypter struct {
	key      Key
	wraps    bool
	context  *srtp.Context
	header   rtp.Header // scratch
	sources  int        // how many SSRCs the context has state for
	searched time.Time
}

func newDecrypter(key Key, wraps bool) (*decrypter, error) {
	options := []srtp.ContextOption{srtp.SRTPReplayProtection(replayWindow), srtp.SRTCPReplayProtection(replayWindow)}
	if wraps {
		options = append(options, carryROC)
	}
	context, err := key.context(options...)
	return &decrypter{key: key, wraps: wraps, context: context}, err
}

// decrypt returns nil for a packet that is not authentic, or is a replay.
func (d *decrypter) decrypt(buffer, packet []byte, now time.Time) (plain []byte) {
	if d.sources > maxSources { // only the holder of the key can bring this about
		fresh, _ := newDecrypter(d.key, d.wraps) // as it has once before
		*d = *fresh
	}
	var known bool
	switch {
	case IsRTCP(packet) && !d.wraps:
		_, known = d.context.Index(binary.BigEndian.Uint32(packet[4:]))
		plain, _ = d.context.DecryptRTCP(buffer, packet, nil)
	case IsRTPOrRTCP(packet) && len(packet) >= rtpHeader:
		ssrc := binary.BigEndian.Uint32(packet[8:])
		_, known = d.context.ROC(ssrc)
		plain, _ = d.context.DecryptRTP(buffer, packet, &d.header)
		if plain == nil && !d.wraps && d.findRollover(buffer, packet, ssrc, now) {
			plain, _ = d.context.DecryptRTP(buffer, packet, &d.header)
		}
	}
	if plain != nil && !known {
		d.sources++
	}
	return plain
}

// findRollover reports whether the packet is authentic under a higher rollover counter than is known,
// and takes that counter. It is not sent (RFC 3711 3.3.1), so a restart or a long outage loses it.
func (d *decrypter) findRollover(buffer, packet []byte, ssrc uint32, now time.Time) bool {
	if now.Sub(d.searched) < searchInterval {
		return false
	}
	d.searched = now
	trial, _ := d.key.context() // as it has once before
	known, _ := d.context.ROC(ssrc)
	for n := range uint32(rolloversSearched) {
		trial.SetROC(ssrc, known+1+n)
		if _, err := trial.DecryptRTP(buffer, packet, &d.header); err == nil {
			d.context.SetROC(ssrc, known+1+n)
			return true
		}
	}
	return false
}
