package endpoint

import (
	"encoding/binary"
	"math/rand/v2"

	"github.com/pion/rtp"
	"github.com/pion/srtp/v3"
)

const (
	rtpHeader = 12
	// wrapperType is the payload type of a packet that wraps another.
	wrapperType = 127
)

// encrypter sends under one key. Two packets with the same SSRC and index would share a keystream,
// and reveal each other.
type encrypter struct {
	key     Key
	context *srtp.Context
	header  rtp.Header // scratch
	used    map[uint32]*usedNumbers
	// rtcpSources is how many SSRCs the context has SRTCP state for.
	rtcpSources int
	// wrapper starts with the header of the last wrapping packet.
	wrapper []byte
}

// carryROC puts the rollover counter into every packet (RFC 4771, mode 3).
var carryROC = srtp.RolloverCounterCarryingTransform(srtp.RCCMode3, 1)

// newEncrypter with wraps makes each datagram, whatever it holds, the payload of an RTP packet of its own. See Tunnel.
func newEncrypter(key Key, wraps bool) (e *encrypter, err error) {
	e = &encrypter{key: key, used: map[uint32]*usedNumbers{}}
	if !wraps {
		e.context, err = key.context()
		return e, err
	}
	if e.context, err = key.context(carryROC); err != nil {
		return nil, err
	}
	// The SSRC, the rollover counter and the sequence number start at 79 random bits. So the key can
	// go on being used after a restart, though nothing of what was sent has been stored.
	ssrc := rand.Uint32()
	e.context.SetROC(ssrc, rand.Uint32()>>1)
	e.wrapper = binary.BigEndian.AppendUint16([]byte{2 << 6, wrapperType}, uint16(rand.Uint32()))
	e.wrapper = binary.BigEndian.AppendUint64(e.wrapper, uint64(ssrc)) // after a timestamp of 0
	return e, nil
}

func (e *encrypter) wrap(buffer, datagram []byte) []byte {
	binary.BigEndian.PutUint16(e.wrapper[2:], binary.BigEndian.Uint16(e.wrapper[2:])+1)
	e.wrapper = append(e.wrapper[:rtpHeader], datagram...)
	out, _ := e.context.EncryptRTP(buffer, e.wrapper, &e.header)
	return out
}

func (e *encrypter) rtp(buffer, packet []byte) []byte {
	if len(packet) < rtpHeader {
		return nil
	}
	ssrc, sequence := binary.BigEndian.Uint32(packet[8:]), binary.BigEndian.Uint16(packet[2:])
	switch used := e.used[ssrc]; {
	case used == nil && len(e.used) < maxSources:
		e.used[ssrc] = &usedNumbers{highest: sequence, recent: ^uint64(0)}
	case used == nil || !used.take(sequence):
		return nil
	}
	out, _ := e.context.EncryptRTP(buffer, packet, &e.header)
	return out
}

// usedNumbers is the sequence numbers that one SSRC has used. Those before its first count as used.
type usedNumbers struct {
	highest uint16
	recent  uint64 // bit n stands for highest-n
}

// take reports whether a number is certainly unused, and uses it.
func (u *usedNumbers) take(sequence uint16) bool {
	if ahead := sequence - u.highest; ahead > 0 && ahead < 1<<15 {
		u.highest, u.recent = sequence, u.recent<<ahead|1
		return true
	}
	bit := uint64(1) << (u.highest - sequence) // 0 if it is too old to tell
	unused := bit&^u.recent != 0
	u.recent |= bit
	return unused
}

func (e *encrypter) rtcp(buffer, packet []byte, index func(ssrc uint32) uint32) []byte {
	ssrc := binary.BigEndian.Uint32(packet[4:])
	if _, known := e.context.Index(ssrc); !known {
		if e.rtcpSources == maxSources {
			return nil
		}
		e.rtcpSources++
	}
	if index != nil {
		e.context.SetIndex(ssrc, index(ssrc)-1)
	}
	out, _ := e.context.EncryptRTCP(buffer, packet, nil)
	return out
}
