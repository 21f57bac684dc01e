package endpoint

import (
	"slices"
	"sync"
	"time"
)

// maxSources is how many SSRCs one key keeps state for.
const maxSources = 256

// SRTP protects the RTP and RTCP of one stream with one peer (RFC 3711). Floor control is RTCP. The
// zero value has no keys, and lets nothing pass. Its methods may be called from any goroutine.
//
// It never protects two packets under one index. What an earlier SRTP with the same key has sent,
// as before a restart, it cannot know: the caller must then use a new SSRC.
type SRTP struct {
	// RTCPIndex, if set, numbers the RTCP packets, for a key that other streams have too.
	RTCPIndex func(ssrc uint32) uint32

	mu  sync.Mutex
	out *encrypter
	in  []*decrypter
}

// SetKeys sets the key for sending, and those of which the peer may use any. A key that was set
// before keeps its counters, so the call may be repeated. After an error nothing has changed.
func (s *SRTP) SetKeys(send Key, receive ...Key) (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	out, in := s.out, make([]*decrypter, len(receive))
	if out == nil || !out.key.equal(send) {
		if out, err = newEncrypter(send, false); err != nil {
			return err
		}
	}
	for i, key := range receive {
		if old := slices.IndexFunc(s.in, func(d *decrypter) bool { return d.key.equal(key) }); old >= 0 {
			in[i] = s.in[old]
		} else if in[i], err = newDecrypter(key, false); err != nil {
			return err
		}
	}
	s.out, s.in = out, in
	return nil
}

// Protect returns the packet as it is to be sent, in buffer if that has the capacity. The two must
// not overlap. It returns nil for a packet that must not be sent: a malformed one, or one whose
// sequence number has been used.
func (s *SRTP) Protect(buffer, packet []byte) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.out == nil:
		return nil
	case IsRTCP(packet):
		return s.out.rtcp(buffer[:0], packet, s.RTCPIndex)
	}
	return s.out.rtp(buffer[:0], packet)
}

// Unprotect returns the plain packet, in buffer if that has the capacity. The two must not overlap.
// ok is false unless the packet is the peer's, unchanged and not seen before.
func (s *SRTP) Unprotect(buffer, packet []byte, now time.Time) (plain []byte, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, d := range s.in {
		if plain = d.decrypt(buffer[:0], packet, now); plain != nil {
			return plain, true
		}
	}
	return nil, false
}
