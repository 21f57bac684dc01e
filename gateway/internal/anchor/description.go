package anchor

import (
	"bytes"
	"crypto/rand"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip/msrp"
	"github.com/mcfed/mcfed/sip/sdp"
)

// kind says how a stream is relayed.
type kind string

const (
	unrelayed kind = "" // refused, or on a transport that the anchor cannot stand in for
	rtp       kind = "rtp"
	datagrams kind = "udp" // floor control, and whatever else needs one UDP port
	messages  kind = "msrp"
)

func kindOf(m *sdp.Media) kind {
	switch {
	case m.Port == 0:
		return unrelayed
	case m.IsRTP():
		return rtp
	case m.IsMSRP(), endpoint.IsSecureMSRP(m):
		return messages
	case strings.HasPrefix(strings.ToLower(m.Proto), "udp"):
		return datagrams
	}
	return unrelayed
}

// slot names a stream. Its kind is part of the name since an offer may reuse a position (RFC 3264 8.1).
type slot struct {
	Index int  `json:"index"`
	Kind  kind `json:"kind"`
}

// description is what one side has said of itself.
type description struct {
	// Text is the SDP, with the author's addresses and after any veil.
	Text   string     `json:"sdp"`
	Source netip.Addr `json:"source,omitzero"` // the hop that it came from
	Device netip.Addr `json:"device,omitzero"` // set if that is a proxy
	// Aliases holds, by position, the MSRP session IDs that stand for the author's on the other side.
	Aliases map[int]string `json:"aliases,omitempty"`
	// Share is the partner's, if it has agreed to a tunnel.
	Share []byte `json:"share,omitempty"`

	session *sdp.Session
	isOffer bool
}

// describe reads a description that follows previous, which may be nil.
func describe(text []byte, origin endpoint.Origin, previous *description) (*description, error) {
	session, err := sdp.Parse(text)
	if err != nil {
		return nil, endpoint.Unusable("%v", err)
	}
	d := &description{Source: origin.Hop, session: session}
	if origin.Device != origin.Hop {
		d.Device = origin.Device
	} else if previous != nil && previous.Source == d.Source {
		d.Device = previous.Device // a response does not say what lies beyond the hop
	}
	for i, m := range session.Media {
		if kindOf(m) != messages {
			continue
		}
		if path, _ := endpoint.PathOf(m); path.Endpoint().Session == "" {
			return nil, endpoint.Unusable("media description %d has no MSRP URI; add a=path", i+1)
		}
		if _, err := endpoint.FingerprintsOf(session, m); err != nil {
			return nil, err
		}
		if d.Aliases == nil {
			d.Aliases = map[int]string{}
		}
		// A new path must look new on the other side too, or nobody there would connect again.
		if d.Aliases[i] = rand.Text(); previous.has(slot{i, messages}) && slices.Equal(previous.session.Media[i].Path(), m.Path()) {
			d.Aliases[i] = previous.Aliases[i]
		}
	}
	return d, nil
}

func (d *description) same(other *description) bool {
	return other != nil && d.Text == other.Text && d.Source == other.Source && d.Device == other.Device && bytes.Equal(d.Share, other.Share)
}

func (d *description) has(at slot) bool {
	return d != nil && at.Index < len(d.session.Media) && kindOf(d.session.Media[at.Index]) == at.Kind
}

// veil takes out of the description what free text says of its author's network, if hide is set.
// It is the last change to a description, and sets its Text.
func (d *description) veil(hide func(string) string) {
	if hide != nil {
		veilLines(&d.session.Lines, hide)
		for _, m := range d.session.Media {
			veilLines(&m.Lines, hide)
		}
	}
	d.Text = string(d.session.Bytes())
}

func veilLines(lines *sdp.Lines, hide func(string) string) {
	*lines = slices.DeleteFunc(*lines, func(l sdp.Line) bool { return strings.IndexByte("suep", l.Type) >= 0 })
	for i, l := range *lines {
		switch l.Name() {
		case "path", "rtcp": // needed to reach the author, and never passed on
		case "accept-types", "accept-wrapped-types", "crypto", "fingerprint", "key-mgmt", "file-selector", "rtpmap", "extmap":
			// Media types, keys and hashes only look like hosts.
		case "ssrc":
			if source, name, ok := strings.Cut(l.Value, " cname:"); ok {
				alias := []byte(name)
				disguise(alias)
				(*lines)[i].Value = source + " cname:" + string(alias)
				break
			}
			fallthrough
		default:
			name, value, named := strings.Cut(l.Value, ":")
			if named && l.Type == 'a' {
				(*lines)[i].Value = name + ":" + hide(value)
			} else {
				(*lines)[i].Value = hide(l.Value)
			}
		}
	}
}

// dropRoutes removes the attributes by which media could find a way round the anchor.
func dropRoutes(lines *sdp.Lines) {
	lines.DelAttr("rtcp", "path", "altc", "alt", "source-filter", "msrp-cema", "candidate", "remote-candidates",
		"end-of-candidates", "ice-ufrag", "ice-pwd", "ice-lite", "ice-options", "ice-mismatch", "ice-pacing")
}

// alias returns the MSRP URI that stands, on one side, for the author of d.
func (s *Session) alias(on Side, at slot, d *description, secure bool) msrp.URI {
	return msrp.URI{Secure: secure, Host: s.options.Interfaces[on].Host, Port: s.streams[at].port(on), Session: d.Aliases[at.Index]}
}

// firstHop returns where to connect for an MSRP stream. No name is looked up: in its place stands
// the address of the c= line, or else that of the signalling.
func firstHop(d *description, m *sdp.Media, path msrp.Path) netip.AddrPort {
	if len(path) == 0 {
		return netip.AddrPort{}
	}
	named, _ := netip.ParseAddr(path[0].Host)
	for _, ip := range [...]netip.Addr{named.Unmap(), d.session.Addr(m).Addr(), d.Source} {
		if ip.IsValid() && !ip.IsUnspecified() && !ip.IsMulticast() {
			return netip.AddrPortFrom(ip, uint16(path[0].Port)) //nolint:gosec // ParsePath has checked it.
		}
	}
	return netip.AddrPort{}
}
