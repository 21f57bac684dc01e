package endpoint

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcfed/mcfed/sip/sdp"
)

func voicePacket(ssrc uint32, sequence uint16) []byte {
	packet := binary.BigEndian.AppendUint16([]byte{0x80, 0}, sequence)
	return append(binary.BigEndian.AppendUint64(packet, uint64(ssrc)), "some speech"...)
}

var floorRequest = []byte("\x80\xcc\x00\x03\x00\x00\x00\x07MCPT\x00\x02\x01\x00")

func keyed(t testing.TB, send Key, receive ...Key) *SRTP {
	s := new(SRTP)
	if err := s.SetKeys(send, receive...); err != nil {
		t.Fatal(err)
	}
	return s
}

func tunnelEnds(t testing.TB) (near, far *Tunnel) { return join(t, NewTunnelKey(), NewTunnelKey()) }

func join(t testing.TB, keys ...*TunnelKey) (near, far *Tunnel) {
	var shares [2][]byte
	for i, key := range keys {
		s := sdp.New(1, 1, "127.0.0.1")
		key.Announce(s)
		shares[i], _ = TakeShare(s)
	}
	near, nearErr := keys[0].Join(shares[1])
	far, farErr := keys[1].Join(shares[0])
	if nearErr != nil || farErr != nil {
		t.Fatal(nearErr, farErr)
	}
	return near, far
}

func opens(s Layer, packet, want []byte) bool {
	plain, ok := s.Unprotect(nil, packet, time.Now())
	return ok && bytes.Equal(plain, want)
}

func TestEverySuiteProtects(t *testing.T) {
	for suite := range suites {
		key := newKey(suite)
		key.MKI = []byte{0x30, 0, 0, 1}
		out, in := keyed(t, key), keyed(t, newKey(suite), newKey(suite), key)
		for _, plain := range [][]byte{voicePacket(7, 1), floorRequest} {
			packet := out.Protect(nil, plain)
			changed := slices.Clone(packet)
			changed[len(plain)-1]++
			if bytes.Contains(packet, plain[rtpHeader:]) || opens(in, changed, plain) || !opens(in, packet, plain) || opens(in, packet, plain) {
				t.Errorf("%s: %q is readable, lost, or taken twice as %q", suite, plain, packet)
			}
		}
		if text := fmt.Sprintf("%v %+v", key, SDES{Own: key}); strings.Contains(text, fmt.Sprintf("%d", key.Master)) {
			t.Errorf("a key is printed as %s", text)
		}
	}
}

func TestASequenceNumberIsUsedOnce(t *testing.T) {
	key := newKey(AESGCM)
	s := keyed(t, key)
	for _, step := range []struct {
		sequence uint16
		sent     bool
	}{{65534, true}, {65533, false}, {65534, false}, {2, true}, {65535, true}, {65535, false}, {200, true}, {1, false}, {199, true}, {200 + 1<<15, false}} {
		if err := s.SetKeys(key); err != nil { // as each re-INVITE does
			t.Fatal(err)
		}
		if sent := s.Protect(nil, voicePacket(7, step.sequence)) != nil; sent != step.sent {
			t.Errorf("number %d was sent: %v", step.sequence, sent)
		}
	}
}

func TestTheRolloverCounterIsFoundAfterARestart(t *testing.T) {
	key := newKey(AESCM)
	out, sequence := keyed(t, key), uint16(0)
	for range 3 * 70 { // 70 rollovers: more than a day
		sequence += 21846
		out.Protect(nil, voicePacket(7, sequence))
	}
	in, plain := keyed(t, newKey(AESCM), key), voicePacket(7, sequence+1)
	if packet := out.Protect(nil, plain); !opens(in, packet, plain) || opens(in, packet, plain) {
		t.Error("the first packet was lost, or taken twice")
	}
}

func TestATunnelRepeatsNoKeystream(t *testing.T) {
	near, far := tunnelEnds(t)
	in, plain, seen := far.Apply(nil, 0, 0), voicePacket(7, 1), map[string]bool{}
	for range 20 { // restarts
		out := near.Apply(nil, 0, 0)
		for range 20 {
			packet := out.Protect(nil, plain)
			cipher := string(packet[rtpHeader:][:len(plain)])
			if seen[cipher] || !opens(in, packet, plain) || opens(in, packet, plain) {
				t.Fatal("a packet has the keystream of another, is lost or is taken twice")
			}
			seen[cipher] = true
			if opens(out, packet, plain) || opens(far.Apply(nil, 1, 0), packet, plain) || opens(far.Apply(nil, 0, 1), packet, plain) {
				t.Fatal("a packet is taken by its own sender, or on another port")
			}
		}
	}
}

func TestOnlyAnAuthenticPacketMovesALatch(t *testing.T) {
	near, far := tunnelEnds(t)
	port := &Port{byAddress: map[netip.AddrPort][]*Latch{}}
	before, after := netip.MustParseAddrPort("192.0.2.1:1000"), netip.MustParseAddrPort("192.0.2.1:2000")
	latch, out, now := port.Add(nil, Place{}), far.Apply(nil, 0, 0), time.Now()
	latch.Protect(near.Apply(nil, 0, 0))
	inside := netip.MustParseAddrPort("10.0.0.1:4000")
	latch.Expect(Peer{Offered: inside, Device: before.Addr()}, false, now)
	arrives := func(what string, packet []byte, from netip.AddrPort, pause time.Duration, taken bool, target netip.AddrPort) {
		t.Helper()
		now = now.Add(pause)
		sender, plain := port.Receive(slices.Clone(packet), from, now)
		if (sender != nil) != taken || taken && !bytes.Equal(plain, floorRequest) || latch.Place().Target() != target {
			t.Errorf("%s: taken is %v, and media goes to %v", what, sender != nil, latch.Place().Target())
		}
	}
	first := out.Protect(nil, floorRequest)
	arrives("a plain first packet", floorRequest, after, 0, false, inside)
	arrives("the first authentic one", first, before, 0, true, before)
	arrives("a replay after silence", first, after, time.Minute, false, before)
	forged := out.Protect(nil, floorRequest)
	forged[rtpHeader]++
	arrives("a forgery that continues the stream", forged, after, 0, false, before)
	arrives("the next", out.Protect(nil, floorRequest), before, 0, true, before)
	arrives("the first from a new port", out.Protect(nil, floorRequest), after, 20*time.Millisecond, true, before)
	arrives("one from there after a restart", far.Apply(nil, 0, 0).Protect(nil, floorRequest), after, announcedSilence, true, after)
}

func TestCryptoLines(t *testing.T) {
	key := base64.StdEncoding.EncodeToString(make([]byte, 30))
	for line, want := range map[string]bool{
		"1 AES_CM_128_HMAC_SHA1_80 inline:K":                            true,
		"7 aes_cm_128_hmac_sha1_32 inline:K|2^20|1:4;inline:K|2:4 -x=1": true,
		"1 AES_CM_128_HMAC_SHA1_80 inline:K WSH=128":                    true,
		"1 AES_CM_128_HMAC_SHA1_80 inline:K UNENCRYPTED_SRTP":           false,
		"1 AES_CM_128_HMAC_SHA1_80 inline:K|256:1":                      false,
		"1 AES_256_CM_HMAC_SHA1_80 inline:K":                            false,
		"1 F8_128_HMAC_SHA1_80 inline:K":                                false,
		"1 NULL inline:":                                                false,
	} {
		offer := &sdp.Media{Proto: "RTP/SAVPF"}
		offer.AddAttr("crypto", strings.ReplaceAll(line, ":K", ":"+key))
		s, err := SDES{}.Read(offer, true)
		answer := &sdp.Media{Proto: "RTP/AVP"}
		s.Describe(answer)
		own, _ := answer.Attr("crypto")
		if want != (err == nil) || want && (answer.Proto != offer.Proto || !strings.EqualFold(own[:33], line[:33]) || strings.Contains(own, key)) {
			t.Errorf("%s: got %s with %q, %v", line, answer.Proto, own, err)
		}
	}
	offered, copied := OfferSDES(), &sdp.Media{Proto: "RTP/AVP"}
	offered.Describe(copied)
	if s, err := offered.Read(copied, false); s.Agreed() || err != nil {
		t.Errorf("a copy of the offer gave %v, %v", s, err)
	}
}

// FuzzSecurityLines checks that whatever keys are read from SDP can be used.
func FuzzSecurityLines(f *testing.F) {
	key := base64.StdEncoding.EncodeToString(make([]byte, 30))
	f.Add([]byte("m=audio 4 RTP/SAVP 0\na=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:" + key + "|2^20|1:4;inline:" + key + "|2:4 WSH=64"))
	f.Add([]byte("a=mcfed-tunnel:1 " + key + "CQA x\nm=message 4 TCP/TLS/MSRP *\na=fingerprint:SHA-256 ab:cd\na=setup:passive"))
	f.Fuzz(func(t *testing.T, text []byte) {
		s, err := sdp.Parse(text)
		if err != nil {
			return
		}
		if share, _ := TakeShare(s); share != nil {
			if tunnel, err := NewTunnelKey().Join(share); err == nil && tunnel.Apply(nil, 0, 0).Protect(nil, floorRequest) == nil {
				t.Error("the tunnel cannot send")
			}
		}
		for _, m := range s.Media {
			if keys, err := (SDES{}).Read(m, true); err == nil && keys.Agreed() && keys.Apply(nil).Protect(nil, voicePacket(7, 1)) == nil {
				t.Error("the agreed keys cannot send")
			}
			if peer, err := FingerprintsOf(s, m); err == nil && peer == "" && IsSecureMSRP(m) && m.Attrs("fingerprint") != nil {
				t.Error("a fingerprint would go unchecked")
			}
		}
	})
}

// FuzzPackets checks that no packet is taken without the key, and that any comes out as it went in.
func FuzzPackets(f *testing.F) {
	f.Add(voicePacket(7, 1))
	f.Add(floorRequest)
	f.Add([]byte("\xb1\x00\x00\x01time" + "ssrccsrc\xbe\xde\x00\x01\x10x\x00\x00 with an extension, a tag and padding"))
	near, far := tunnelEnds(f)
	f.Fuzz(func(t *testing.T, packet []byte) {
		cm, gcm := newKey(AESCM), newKey(AESGCM)
		gcm.MKI = []byte("name")
		for _, ends := range [][2]Layer{{keyed(t, cm), keyed(t, cm, cm)}, {keyed(t, gcm), keyed(t, gcm, gcm)}, {near.Apply(nil, 0, 0), far.Apply(nil, 0, 0)}} {
			out, in := ends[0], ends[1]
			if _, ok := in.Unprotect(nil, packet, time.Now()); ok {
				t.Error("a packet was taken without the key")
			}
			protected := out.Protect(nil, packet)
			_, wraps := out.(*tunnelPort)
			if plain, ok := in.Unprotect(nil, protected, time.Now()); ok && !bytes.Equal(plain, packet) || !ok && wraps {
				t.Errorf("it came out as %q, %v", plain, ok)
			}
		}
	})
}
