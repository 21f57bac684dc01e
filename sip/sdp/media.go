package sdp

import (
	"errors"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// Media is a media description: an m= line and the lines under it.
type Media struct {
	Kind    string // audio, video, application, message
	Port    int    // 0 if the stream is refused or removed
	Proto   string
	Formats []string
	// Host is the address in the description's own c= line, or "" if it has none.
	Host string
	Lines
}

func parseMedia(value string) (*Media, error) {
	f := strings.Fields(value)
	if len(f) < 3 {
		return nil, errors.New(`expected "m=kind port protocol formats"`)
	}
	text, _, _ := strings.Cut(f[1], "/")
	port, err := strconv.ParseUint(text, 10, 16)
	if err != nil {
		return nil, errors.New("the port must be a number from 0 to 65535")
	}
	if len(f) == 3 { // seen on refused streams
		f = append(f, "0")
	}
	return &Media{Kind: strings.ToLower(f[0]), Port: int(port), Proto: f[2], Formats: f[3:]}, nil
}

// IsRTP reports whether the stream is RTP over UDP, of any profile.
func (m *Media) IsRTP() bool {
	proto := strings.ToUpper(m.Proto)
	return strings.HasPrefix(proto, "RTP/") || strings.HasPrefix(proto, "UDP/TLS/RTP/")
}

// IsAudio reports whether the stream is audio over RTP.
func (m *Media) IsAudio() bool { return m.Kind == "audio" && m.IsRTP() }

// IsFloor reports whether the stream is MCPTT floor control (TS 24.380 12.1.2).
func (m *Media) IsFloor() bool {
	return m.Kind == "application" && strings.EqualFold(m.Proto, "udp") &&
		slices.ContainsFunc(m.Formats, func(f string) bool { return strings.EqualFold(f, floorFormat) })
}

// IsMSRP reports whether the stream is MSRP over plain TCP (RFC 4975 8.1).
func (m *Media) IsMSRP() bool { return m.Kind == "message" && strings.EqualFold(m.Proto, "TCP/MSRP") }

// Refused returns the description that declines m in an answer (RFC 3264 6).
func (m *Media) Refused() *Media {
	return &Media{Kind: m.Kind, Proto: m.Proto, Formats: slices.Clone(m.Formats[:min(1, len(m.Formats))])}
}

// Audio returns the first audio stream that is not refused, or nil.
func (s *Session) Audio() *Media { return s.first((*Media).IsAudio) }

// Floor returns the first floor control stream that is not refused, or nil.
func (s *Session) Floor() *Media { return s.first((*Media).IsFloor) }

// MSRP returns the first MSRP stream that is not refused, or nil.
func (s *Session) MSRP() *Media { return s.first((*Media).IsMSRP) }

func (s *Session) first(is func(*Media) bool) *Media {
	for _, m := range s.Media {
		if m.Port != 0 && is(m) {
			return m
		}
	}
	return nil
}

// HostOf returns the host that applies to m: its own, or else the session's.
func (s *Session) HostOf(m *Media) string {
	if m.Host != "" {
		return m.Host
	}
	return s.Host
}

// Addr returns where m is to be sent. It is invalid if m is nil or refused, or if its host is
// missing, a name, a multicast group or the unspecified address, which once meant "on hold".
func (s *Session) Addr(m *Media) netip.AddrPort {
	if m == nil {
		return netip.AddrPort{}
	}
	return unicast(s.HostOf(m), m.Port)
}

// RTCPAddr returns where the RTCP of m is to be sent: the next port up, unless a=rtcp names
// another (RFC 3605). It takes no account of a=rtcp-mux, which needs both sides to agree.
func (s *Session) RTCPAddr(m *Media) netip.AddrPort {
	if m == nil || m.Port == 0 {
		return netip.AddrPort{}
	}
	host, port := s.HostOf(m), m.Port+1
	value, _ := m.Attr("rtcp")
	if f := strings.Fields(value); len(f) > 0 {
		port, _ = strconv.Atoi(f[0])
		if len(f) == 4 {
			host = bare(f[3])
		}
	}
	return unicast(host, port)
}

func unicast(host string, port int) netip.AddrPort {
	ip, err := netip.ParseAddr(host)
	if ip = ip.Unmap(); err != nil || ip.IsUnspecified() || ip.IsMulticast() || port < 1 || port > 65535 {
		return netip.AddrPort{}
	}
	return netip.AddrPortFrom(ip, uint16(port))
}

// Direction says which way a stream flows, as its description's author sees it (RFC 3264 5.1).
// It is also the name of its attribute.
type Direction string

// The directions.
const (
	SendRecv Direction = "sendrecv"
	SendOnly Direction = "sendonly"
	RecvOnly Direction = "recvonly"
	Inactive Direction = "inactive"
)

// Direction returns the direction that applies to m.
func (s *Session) Direction(m *Media) Direction {
	for _, lines := range []Lines{m.Lines, s.Lines} {
		for _, l := range lines {
			switch d := Direction(l.Name()); d {
			case SendRecv, SendOnly, RecvOnly, Inactive:
				return d
			}
		}
	}
	return SendRecv
}

// Sends reports whether the author sends.
func (d Direction) Sends() bool { return d == SendRecv || d == SendOnly }

// Receives reports whether the author receives.
func (d Direction) Receives() bool { return d == SendRecv || d == RecvOnly }

// Reverse returns the direction that answers d.
func (d Direction) Reverse() Direction {
	switch d {
	case SendOnly:
		return RecvOnly
	case RecvOnly:
		return SendOnly
	}
	return d
}
