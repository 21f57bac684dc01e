package media

import (
	"slices"
	"strconv"
	"strings"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip/msrp"
	"github.com/mcfed/mcfed/sip/sdp"
	"github.com/mcfed/mcfed/sip/sds"
)

// The entries of terms.Streams. Any other is a refused stream, as "kind proto format".
const (
	mainStream  = "main" // audio or MSRP
	floorStream = "floor"
)

func (c *Conference) usualStreams() []string {
	if c.spec.Data || c.format.Duplex {
		return []string{mainStream}
	}
	return []string{mainStream, floorStream}
}

func (c *Conference) streamsOf(offer *sdp.Session, main *sdp.Media) []string {
	var streams []string
	for _, m := range offer.Media {
		switch {
		case m == main:
			streams = append(streams, mainStream)
		case m == offer.Floor() && !c.spec.Data && !c.format.Duplex:
			streams = append(streams, floorStream)
		default:
			streams = append(streams, m.Kind+" "+m.Proto+" "+m.Formats[0])
		}
	}
	if slices.Equal(streams, c.usualStreams()) {
		return nil
	}
	return streams
}

// describe writes this side's SDP: the answer to offer or, if that is nil, an offer. It raises
// t's version if the description has changed (RFC 3264 8).
func (c *Conference) describe(t *terms, l *leg, n *lane, offer *sdp.Session) []byte {
	s := sdp.New(uint64(t.SSRC), t.Version, t.Host)
	addKeys(&s.Lines, c.format.SessionKeys)
	streams := t.Streams
	if streams == nil {
		streams = c.usualStreams()
	}
	for _, stream := range streams {
		var m *sdp.Media
		switch {
		case stream == floorStream:
			m = c.describeFloor(t, n, offer)
		case stream != mainStream:
			kind, rest, _ := strings.Cut(stream, " ")
			proto, format, _ := strings.Cut(rest, " ")
			m = &sdp.Media{Kind: kind, Proto: proto, Formats: []string{format}}
		case c.spec.Data:
			m = c.describeData(t, l, n, offer)
		default:
			m = c.describeAudio(t, n, offer)
		}
		s.Media = append(s.Media, m)
	}
	return endpoint.Describe(s, &t.Version, &t.Digest)
}

func addKeys(lines *sdp.Lines, keys []string) {
	for _, key := range keys {
		*lines = append(*lines, sdp.Line{Type: 'a', Value: key})
	}
}

func (c *Conference) describeAudio(t *terms, lane *lane, offer *sdp.Session) *sdp.Media {
	codecs, direction, proto := c.describedCodecs(t), sdp.SendRecv, c.format.Proto
	if offer != nil {
		offered := offer.Audio()
		direction, proto = offer.Direction(offered).Reverse(), offered.Proto
	}
	if offer == nil || t.Keys != nil {
		for _, k := range c.keyFormats(t) {
			codecs = append(codecs, sdp.Codec{Type: uint8(k[0]), Name: sdp.TelephoneEvent, Rate: k[1], Params: "0-15"})
		}
	}
	m := sdp.NewAudio(lane.Voice, codecs...)
	m.Proto = proto
	t.SDES.Describe(m)
	m.AddAttr("ptime", "20")
	if t.System != "" {
		m.AddAttr(endpoint.SharedAttribute, endpoint.Alias(c.spec.Group))
	}
	m.AddAttr(string(direction), "")
	addKeys(&m.Lines, c.format.StreamKeys)
	return m
}

func (c *Conference) describeFloor(t *terms, lane *lane, offer *sdp.Session) *sdp.Media {
	p := sdp.FloorParams{Queueing: c.settings.Floor.Queue > 0, Priority: t.Priority, FloorSSRC: t.SSRC}
	if offer != nil { // an answer adds no parameter (TS 24.380 14.3.1)
		offered := offer.Floor().FloorParams()
		p = sdp.FloorParams{Queueing: t.Queueing, Priority: min(offered.Priority, t.Priority), ImplicitRequest: offered.ImplicitRequest}
		if offered.FloorSSRC != 0 {
			p.FloorSSRC = t.SSRC
		}
	}
	return sdp.NewFloor(lane.Floor, p)
}

func (t *terms) uri(lane *lane) msrp.URI {
	return msrp.URI{Secure: t.TLS, Host: strings.Trim(t.Host, "[]"), Port: lane.MSRP, Session: t.Session}
}

func (c *Conference) describeData(t *terms, l *leg, n *lane, offer *sdp.Session) *sdp.Media {
	setup, direction := sdp.ActPass, sdp.SendRecv
	switch {
	case offer != nil:
		setup, direction = sdp.Passive, offer.Direction(endpoint.MSRPOf(offer)).Reverse()
		if t.Dial.IsValid() {
			setup = sdp.Active
		}
	case c.format.OneWay && t.User == c.spec.Initiator:
		direction = sdp.RecvOnly
	case c.format.OneWay:
		direction = sdp.SendOnly
	}
	m := sdp.NewMSRP(n.MSRP, t.uri(n).String(), setup, "multipart/mixed", sds.AcceptTypes)
	c.security(t).Describe(m)
	m.AddAttr("max-size", strconv.Itoa(c.settings.MSRP.MessageSize))
	if l.joined { // RFC 4145 5
		connection := "new"
		if l.data.link != nil && t.Path == l.Path && c.security(t) == c.security(&l.terms) {
			connection = "existing"
		}
		m.AddAttr("connection", connection)
	}
	m.AddAttr(string(direction), "")
	addKeys(&m.Lines, c.format.StreamKeys)
	return m
}
