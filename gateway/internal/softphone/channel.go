package softphone

import (
	"errors"
	"math/rand/v2"
	"net/netip"
	"strconv"

	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/sip/msrp"
	"github.com/mcfed/mcfed/sip/sdp"
	"github.com/mcfed/mcfed/sip/sds"
)

// discardPort stands in the SDP of the end that connects (RFC 4145 4).
const discardPort = 9

// channel is what offer and answer have settled for a data session's MSRP (RFC 4975 8).
type channel struct {
	Local   string `json:"local"`  // this end's URI
	Remote  string `json:"remote"` // the path to the other end
	Passive bool   `json:"passive,omitempty"`
	Silent  bool   `json:"silent,omitempty"`   // this end may not send, as in a broadcast
	MaxSize int    `json:"max_size,omitempty"` // of a message to the other end; 0 for any
	// TLS says that the connection has it. Fingerprints is as endpoint.Security.Peer.
	TLS          bool   `json:"tls,omitempty"`
	Fingerprints string `json:"fingerprints,omitempty"`
	SDP          []byte `json:"sdp"` // as last sent
}

func (c channel) security() endpoint.Security {
	return endpoint.NewSecurity(c.TLS, nil, c.Fingerprints)
}

// mediaIP returns the address that the adapter's MSRP uses: that of the local listener.
func (a *Adapter) mediaIP() netip.Addr {
	for _, listen := range a.config.Load().Local.Listen {
		if ip := listen.IP(); !ip.IsUnspecified() {
			return ip
		}
	}
	return netip.Addr{}
}

// remoteEnd reads the other end's offer or answer.
func remoteEnd(description []byte) (*sdp.Session, *sdp.Media, msrp.Path, error) {
	s, err := sdp.Parse(description)
	if err != nil {
		return nil, nil, nil, err
	}
	m := endpoint.MSRPOf(s)
	if m == nil {
		return nil, nil, nil, errors.New("the SDP has no MSRP stream")
	}
	path, err := endpoint.PathOf(m)
	return s, m, path, err
}

// answer returns the channel after an offer. It connects unless the offerer insists on doing so.
// listen opens this end's port, or returns the one that is open.
func (c channel) answer(offer []byte, ip netip.Addr, listen func() (int, error)) (channel, error) {
	theirs, stream, path, err := remoteEnd(offer)
	if err != nil {
		return c, err
	}
	role, direction := theirs.Setup(stream), theirs.Direction(stream).Reverse()
	c.Remote, c.Passive, c.Silent = path.String(), role == sdp.Active || role == "", !direction.Sends()
	c.MaxSize = endpoint.MaxSizeOf(stream)
	c.TLS = endpoint.IsSecureMSRP(stream)
	if c.Fingerprints, err = endpoint.FingerprintsOf(theirs, stream); err != nil {
		return c, err
	}
	port, setup := discardPort, sdp.Active
	if c.Passive {
		if port, err = listen(); err != nil {
			return c, err
		}
		setup = sdp.Passive
	}
	host := path[0].Host // with wildcard listeners, this machine as the server names it
	if ip.IsValid() {
		host = ip.String()
	}
	ours := sdp.New(uint64(rand.Uint32()), 0, host)
	for _, m := range theirs.Media {
		if m != stream {
			ours.Media = append(ours.Media, m.Refused())
			continue
		}
		m = sdp.NewMSRP(port, c.place(host, port), setup, sds.AcceptTypes)
		c.security().Describe(m)
		m.AddAttr("max-size", strconv.Itoa(maxMessage))
		m.AddAttr(string(direction), "")
		ours.Media = append(ours.Media, m)
	}
	c.describe(ours)
	return c, nil
}

// place gives this end an address, and returns its URI. The session ID stays.
func (c *channel) place(host string, port int) string {
	uri := msrp.NewURI(host, port)
	uri.Secure = c.TLS
	if old, err := msrp.ParseURI(c.Local); err == nil {
		uri.Session = old.Session
	}
	c.Local = uri.String()
	return c.Local
}

// describe makes s the SDP last sent.
func (c *channel) describe(s *sdp.Session) {
	if old, err := sdp.Parse(c.SDP); err == nil {
		s.Origin = old.Origin
	}
	c.SDP = endpoint.Describe(s, new(s.Origin.Version), new(endpoint.Digest(c.SDP)))
}

// relocate returns the channel with an offer to connect from ip.
func (c channel) relocate(ip netip.Addr) channel {
	s, m, path, err := remoteEnd(c.SDP)
	if err != nil {
		return c
	}
	if s.Host = path[0].Host; ip.IsValid() {
		s.Host = ip.String()
	}
	c.Passive, m.Port = false, discardPort
	m.SetAttr("path", c.place(s.Host, discardPort))
	m.SetAttr("setup", string(sdp.Active))
	c.security().Describe(m)
	c.describe(s)
	return c
}

// accept returns the channel after the answer to its SDP.
func (c channel) accept(answer []byte) (channel, error) {
	theirs, stream, path, err := remoteEnd(answer)
	if err == nil {
		c.Remote, c.Silent, c.MaxSize = path.String(), !theirs.Direction(stream).Receives(), endpoint.MaxSizeOf(stream)
		c.Fingerprints, err = endpoint.FingerprintsOf(theirs, stream)
	}
	return c, err
}
