// Package codec turns voice from one RTP payload format into another. G.711 and the packings of AMR-WB
// are handled here. AMR-WB and Opus are coded by C libraries, which run in a process of their own,
// the codec program, so that a crash in one cannot reach the node. The package must not know calls
// or the network, and must load no library itself.
package codec

import (
	"math/bits"
	"strconv"
	"strings"

	"github.com/mcfed/mcfed/sip/sdp"
)

// Kind is a codec, whatever its packing.
type Kind uint8

// The kinds. The codec program knows them by these numbers.
const (
	// Opaque is any codec that can only be passed on as it is.
	Opaque Kind = iota
	PCMU
	PCMA
	AMRWB
	Opus
)

func (k Kind) String() string {
	switch k {
	case PCMU:
		return "PCMU"
	case PCMA:
		return "PCMA"
	case AMRWB:
		return "AMR-WB"
	case Opus:
		return "Opus"
	}
	return "an unknown codec"
}

// IsG711 reports whether k is either law of G.711.
func (k Kind) IsG711() bool { return k == PCMU || k == PCMA }

// NeedsLibrary reports whether k is coded in the codec program.
func (k Kind) NeedsLibrary() bool { return k == AMRWB || k == Opus }

// Sound is mono, in 16-bit samples, at one of two rates. It is encoded in frames of 20 ms.
const (
	narrowband      = 8000
	Wideband        = 16000 // samples a second to and from the libraries
	framesPerSecond = 50
)

func (k Kind) sampleRate() int {
	if k.IsG711() {
		return narrowband
	}
	return Wideband
}

// Encoding is a payload format. Legs with equal encodings can be given each other's packets.
type Encoding struct {
	Kind Kind
	// ClockRate is that of the RTP timestamps.
	ClockRate int
	// OctetAligned and Modes are AMR-WB's packing and mode-set (RFC 4867 8.1). Bit N allows mode N.
	OctetAligned bool
	Modes        uint16
}

// AllModes is the mode-set of an AMR-WB leg that names none.
const AllModes = 1<<amrModes - 1

// EncodingOf returns the encoding that SDP describes.
func EncodingOf(c sdp.Codec) Encoding {
	e, mono := Encoding{ClockRate: c.Rate}, c.Channels <= 1
	switch {
	case c.Is("PCMU") && c.Rate == narrowband && mono:
		e.Kind = PCMU
	case c.Is("PCMA") && c.Rate == narrowband && mono:
		e.Kind = PCMA
	case c.Is("opus") && c.Rate == 48000:
		e.Kind = Opus
	case c.Is("AMR-WB") && c.Rate == Wideband && mono && c.Param("crc") != "1" && c.Param("robust-sorting") != "1" && c.Param("interleaving") == "":
		e.Kind, e.OctetAligned, e.Modes = AMRWB, c.Param("octet-align") == "1", parseModes(c.Param("mode-set"))
	}
	return e
}

func parseModes(list string) (modes uint16) {
	for item := range strings.SplitSeq(list, ",") {
		if mode, err := strconv.ParseUint(strings.TrimSpace(item), 10, 8); err == nil && mode < amrModes {
			modes |= 1 << mode
		}
	}
	if modes == 0 {
		return AllModes
	}
	return modes
}

// bestMode is the mode in which AMR-WB is encoded for e, and 0 for another codec.
func (e Encoding) bestMode() uint8 { return uint8(max(bits.Len16(e.Modes), 1) - 1) }

// SharesFramesWith reports whether the frames of e suit a listener as they are, so that Repack serves
// and nothing need be decoded.
func (e Encoding) SharesFramesWith(listener Encoding) bool {
	return e.Kind == AMRWB && listener.Kind == AMRWB && e.Modes&^listener.Modes == 0
}
