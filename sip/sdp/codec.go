package sdp

import (
	"fmt"
	"strconv"
	"strings"
)

// TelephoneEvent is the name of the format that carries DTMF keys (RFC 4733).
const TelephoneEvent = "telephone-event"

// Codec is an RTP payload format (RFC 8866 6.6).
type Codec struct {
	Type     uint8 // the payload type
	Name     string
	Rate     int
	Channels int    // 0 if not stated, which means one
	Params   string // the value of a=fmtp, after the payload type
}

// static names the audio payload types that need no a=rtpmap (RFC 3551 6).
var static = map[uint8]string{0: "PCMU", 3: "GSM", 4: "G723", 8: "PCMA", 9: "G722", 13: "CN", 18: "G729"}

// NewAudio returns an RTP/AVP speech stream (TS 24.379 6.2.1) with the codecs in order of preference.
func NewAudio(port int, codecs ...Codec) *Media {
	m := &Media{Kind: "audio", Port: port, Proto: "RTP/AVP", Lines: Lines{{'i', "speech"}}}
	m.SetCodecs(codecs...)
	return m
}

// Codecs returns the stream's formats in order of preference, less those it does not explain.
func (m *Media) Codecs() []Codec {
	var codecs []Codec
	var seen [128]bool
	maps, params := m.Attrs("rtpmap"), m.Attrs("fmtp")
	for _, format := range m.Formats {
		n, err := strconv.ParseUint(format, 10, 7)
		if err != nil || seen[n] {
			continue
		}
		seen[n] = true
		c := Codec{Type: uint8(n), Name: static[uint8(n)], Rate: 8000, Params: ofFormat(params, format)}
		if f := strings.Split(ofFormat(maps, format), "/"); len(f) > 1 {
			c.Name = strings.TrimSpace(f[0])
			c.Rate, _ = strconv.Atoi(strings.TrimSpace(f[1]))
			if len(f) > 2 {
				c.Channels, _ = strconv.Atoi(strings.TrimSpace(f[2]))
			}
		}
		if c.Name != "" && c.Rate > 0 {
			codecs = append(codecs, c)
		}
	}
	return codecs
}

// ofFormat returns the rest of the first value that begins with the format.
func ofFormat(values []string, format string) string {
	for _, v := range values {
		if i := strings.IndexAny(v, " \t"); i > 0 && strings.EqualFold(v[:i], format) {
			return strings.TrimSpace(v[i:])
		}
	}
	return ""
}

// SetCodecs replaces the stream's formats.
func (m *Media) SetCodecs(codecs ...Codec) {
	m.Formats = nil
	m.DelAttr("rtpmap", "fmtp")
	for _, c := range codecs {
		format := strconv.Itoa(int(c.Type))
		m.Formats = append(m.Formats, format)
		m.AddAttr("rtpmap", format+" "+c.String())
		if c.Params != "" {
			m.AddAttr("fmtp", format+" "+c.Params)
		}
	}
}

// String returns the codec as a=rtpmap names it.
func (c Codec) String() string {
	if c.Channels > 0 {
		return fmt.Sprintf("%s/%d/%d", c.Name, c.Rate, c.Channels)
	}
	return fmt.Sprintf("%s/%d", c.Name, c.Rate)
}

// Is reports whether the codec has that name, in any case.
func (c Codec) Is(name string) bool { return strings.EqualFold(c.Name, name) }

// Param returns a format parameter, or "".
func (c Codec) Param(name string) string {
	for p := range strings.SplitSeq(c.Params, ";") {
		if key, value, _ := strings.Cut(p, "="); strings.EqualFold(strings.TrimSpace(key), name) {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

// Same reports whether a payload of c can be given to a receiver of o, whatever their payload
// types. AMR has several framings under one name, which do not mix (RFC 4867 8.3.1).
func (c Codec) Same(o Codec) bool {
	if !c.Is(o.Name) || c.Rate != o.Rate {
		return false
	}
	if c.Is("AMR") || c.Is("AMR-WB") {
		for _, p := range []string{"octet-align", "crc", "robust-sorting"} {
			if (c.Param(p) == "1") != (o.Param(p) == "1") {
				return false
			}
		}
		if (c.Param("interleaving") == "") != (o.Param("interleaving") == "") {
			return false
		}
	}
	return c.Is("opus") || max(c.Channels, 1) == max(o.Channels, 1)
}
