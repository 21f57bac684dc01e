package anchor

import (
	"crypto/rand"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"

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
	case m.IsMSRP():
		return messages
	case strings.HasPrefix(strings.ToLower(m.Proto), "udp"):
		return datagrams
	}
	return unrelayed
}

func isSecure(m *sdp.Media) bool { return strings.Contains(strings.ToUpper(m.Proto), "SAVP") }

// slot names a stream. Its kind is part of the name since an offer may reuse a position (RFC 3264 8.1).
type slot struct {
	Index int  `json:"index"`
	Kind  kind `json:"kind"`
}

// description is what one side has said of itself.
type description struct {
	// Text is the SDP, with the author's addresses and after any veil.
	Text   string     `json:"sdp"`
	Source netip.Addr `json:"source,omitzero"`
	// Aliases holds, by position, the MSRP session IDs that stand for the author's on the other side.
	Aliases map[int]string `json:"aliases,omitempty"`

	session *sdp.Session
	isOffer bool
}

// describe reads a description that follows previous, which may be nil.
func describe(text []byte, source netip.Addr, previous *description) (*description, error) {
	session, err := sdp.Parse(text)
	if err != nil {
		return nil, unusable("%v", err)
	}
	d := &description{Text: string(session.Bytes()), Source: source.Unmap(), session: session}
	for i, m := range session.Media {
		if kindOf(m) != messages {
			continue
		}
		if len(m.Path()) == 0 || sessionID(m.Path()[len(m.Path())-1]) == "" {
			return nil, unusable("media description %d has no MSRP URI; add a=path", i+1)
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
	return other != nil && d.Text == other.Text && d.Source == other.Source
}

func (d *description) has(at slot) bool {
	return d != nil && at.Index < len(d.session.Media) && kindOf(d.session.Media[at.Index]) == at.Kind
}

// veil takes out of the description what free text says of its author's network.
func (d *description) veil(hide func(string) string) {
	veilLines(&d.session.Lines, hide)
	for _, m := range d.session.Media {
		veilLines(&m.Lines, hide)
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
func (s *Session) alias(on Side, at slot, d *description) string {
	authority := net.JoinHostPort(s.options.Interfaces[on].Host, strconv.Itoa(s.streams[at].port(on)))
	return "msrp://" + authority + "/" + d.Aliases[at.Index] + ";tcp"
}

// sessionID returns the session ID of an MSRP URI (RFC 4975 6), or "".
func sessionID(uri string) string {
	_, rest, _ := strings.Cut(uri, "://")
	_, id, _ := strings.Cut(rest, "/")
	id, _, _ = strings.Cut(id, ";")
	return id
}

// firstHop returns where to connect for an MSRP stream. No name is looked up: in its place stands
// the address of the c= line, or else that of the signalling.
func firstHop(d *description, m *sdp.Media) netip.AddrPort {
	host, port := "", uint64(m.Port)
	first, _, _ := strings.Cut(m.Path()[0], ";")
	if u, err := url.Parse(first); err == nil {
		host = u.Hostname()
		if n, err := strconv.ParseUint(u.Port(), 10, 16); err == nil {
			port = n
		}
	}
	named, _ := netip.ParseAddr(host)
	for _, ip := range [...]netip.Addr{named.Unmap(), d.session.Addr(m).Addr(), d.Source} {
		if ip.IsValid() && !ip.IsUnspecified() && !ip.IsMulticast() {
			return netip.AddrPortFrom(ip, uint16(port))
		}
	}
	return netip.AddrPort{}
}
