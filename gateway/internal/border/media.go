package border

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation/agreement"
	"github.com/mcfed/mcfed/gateway/internal/anchor"
	"github.com/mcfed/mcfed/gateway/internal/ports"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/sip/sdp"
)

// sideOf returns the side that lies in direction d.
func sideOf(d agreement.Direction) anchor.Side {
	if d == outbound {
		return anchor.Outside
	}
	return anchor.Inside
}

// negotiates reports whether SDP in a request or its responses is an offer or an answer (RFC 6337 2.1).
func negotiates(method string) bool {
	return method == "INVITE" || method == "UPDATE" || method == "PRACK"
}

// anchorRequest rewrites the SDP of a request.
func (d *dialog) anchorRequest(c *crossing) *refusal {
	if !negotiates(c.x.Request.Method) || d.Event != "" {
		c.content.drop(isSDP) // it could only show addresses
		return nil
	}
	return d.border.unanchored(d.anchorSDP(c.settings, c.direction, &c.content, c.x.Request))
}

// anchorResponse rewrites the SDP of a response, and settles the offer of its request.
func (d *dialog) anchorResponse(c *crossing, content *content, res *sip.Message) *refusal {
	offered := c.content.hasSDP()
	if res.Status >= 300 || !negotiates(c.x.Request.Method) || d.Event != "" || !d.Ended.IsZero() {
		if content.drop(isSDP); offered && d.anchor != nil {
			d.anchor.Withdraw(sideOf(opposite(c.direction)))
		}
		return nil
	}
	if err := d.anchorSDP(c.settings, opposite(c.direction), content, res); err != nil {
		if res.Status >= 200 {
			return d.border.unanchored(err)
		}
		content.drop(isSDP) // only early media is lost; the final response decides
		return nil
	}
	if offered && (content.hasSDP() || res.IsSuccess()) {
		d.commitMedia()
	}
	return nil
}

func (b *Border) unanchored(err error) *refusal {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, anchor.ErrUnusable):
		return refuse(488, ruleMedia, "%v", err)
	case errors.Is(err, ports.ErrExhausted):
		return refuse(503, ruleMedia, "%v", ports.ErrExhausted)
	}
	// The cause names an address, so only the operator is told.
	b.mediaLog.Do(func() { b.telemetry.Logger().Error("media cannot be anchored", "error", err) })
	return refuse(503, ruleMedia, "the border cannot open a media port")
}

// anchorSDP rewrites the SDP of m, which is travelling in the given direction.
func (d *dialog) anchorSDP(s *settings, direction agreement.Direction, content *content, m *sip.Message) error {
	if !content.hasSDP() {
		return nil
	}
	// A call keeps the treatment that it began with, whatever is reloaded.
	if d.anchor == nil && !d.Direct {
		if d.Direct = !s.Media.Anchor; !d.Direct {
			d.anchor = anchor.New(d.anchorOptions(s, m.Source))
		}
	}
	switch {
	case d.Direct && direction == outbound:
		return content.replace(isSDP, hideOrigin)
	case d.Direct:
		return nil
	}
	seen := 0
	content.drop(func(p mc.Part) bool { // a message has one session description (RFC 5621 4.2)
		if isSDP(p) {
			seen++
		}
		return isSDP(p) && seen > 1
	})
	from := sideOf(opposite(direction))
	return content.replace(isSDP, func(text []byte) ([]byte, error) {
		return d.anchor.Propose(from, m.Source.Remote.Addr(), text, hideSDP(s, from, m))
	})
}

// hideOrigin takes the user and host out of the o= line of SDP that is not anchored.
func hideOrigin(text []byte) ([]byte, error) {
	s, err := sdp.Parse(text)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", anchor.ErrUnusable, err)
	}
	s.Origin.Host = ""
	return s.Bytes(), nil
}

func hideSDP(s *settings, from anchor.Side, m *sip.Message) func(string) string {
	if from == anchor.Outside {
		return nil
	}
	v := &veil{settings: s, source: m}
	return func(line string) string { return v.hide(line, freeText) }
}

// insideInterface returns where the local system reaches the anchor. caller is the flow of a client that made the call.
func (d *dialog) insideInterface(s *settings, caller sip.Flow) anchor.Interface {
	if s.server != nil {
		return mediaInterface(d.border.contactHost(s, inbound, d.partner, nil), s.Local.Listen)
	}
	ip := s.Local.Listen[0].IP()
	if used := caller.Local.Addr(); d.Direction == outbound && listensOn(s.Local.Listen, used) {
		ip = used
	}
	// A client may be beyond the NAT that advertise serves. A conference of this system is not.
	if s.Local.Advertise.IsValid() && (ip.IsUnspecified() || d.Primary != s.Domain) {
		return anchor.Interface{Bind: ip, Host: s.Local.Advertise.String()}
	}
	return anchor.Interface{Bind: ip, Host: ip.String()}
}

func listensOn(listen []config.Address, ip netip.Addr) bool {
	return slices.ContainsFunc(listen, func(a config.Address) bool { return a.IP() == ip })
}

func (d *dialog) anchorOptions(s *settings, caller sip.Flow) anchor.Options {
	b, inside := d.border, d.insideInterface(s, caller)
	outside := mediaInterface(b.contactHost(s, outbound, d.partner, nil), s.Interconnect.Listen)
	outside.Barred = func(ip netip.Addr) bool {
		return ip != outside.Bind && (ip == inside.Bind || slices.Contains(*b.serverAddresses.Load(), ip)) ||
			ip.IsLoopback() && !outside.Bind.IsLoopback() || ip.IsLinkLocalUnicast()
	}
	o := anchor.Options{Ports: b.options.Ports, Counters: &b.media}
	o.Interfaces[anchor.Inside], o.Interfaces[anchor.Outside] = inside, outside
	return o
}

// mediaInterface puts media where the signalling is: at the host of the border's Contact.
func mediaInterface(contactHost string, listen []config.Address) anchor.Interface {
	u, _ := sip.ParseURI("sip:" + contactHost)
	ip, _ := hostIP(u.Host)
	i := anchor.Interface{Bind: ip, Host: strings.Trim(u.Host, "[]")}
	if len(listen) > 0 && !listensOn(listen, ip) {
		i.Bind = listen[0].IP() // the host is an advertised one
	}
	return i
}

func (d *dialog) commitMedia() {
	if d.anchor != nil && d.anchor.Commit() && d.confirmed {
		d.dirty = true
	}
}

func (d *dialog) releaseMedia() {
	if d.anchor != nil {
		d.anchor.Close()
	}
	d.anchor, d.Media = nil, nil
}

func (d *dialog) saveMedia() (err error) {
	if d.anchor != nil {
		d.Media, err = d.anchor.State()
	}
	return err
}

// restoreMedia opens the ports of a stored dialog, and reports whether its addresses have changed.
func (d *dialog) restoreMedia(s *settings) (relocated bool, err error) {
	if d.Media != nil {
		d.anchor, relocated, err = anchor.Restore(d.anchorOptions(s, d.Legs[inbound].Flow), d.Media)
		d.Media = nil
	}
	return relocated, err
}

// reoffer returns the SDP that tells one side of the anchor's addresses, or nil.
func (d *dialog) reoffer(side agreement.Direction) []byte {
	if d.anchor == nil {
		return nil
	}
	return d.anchor.Reoffer(sideOf(side))
}

// takeAnswer reads one side's answer to a reoffer.
func (d *dialog) takeAnswer(s *settings, side agreement.Direction, res *sip.Message) error {
	parts, err := mc.Split(res)
	if err != nil {
		return err
	}
	i := slices.IndexFunc(parts, isSDP)
	if i < 0 {
		return errors.New("the response has no SDP")
	}
	return d.anchor.Reanswer(sideOf(side), res.Source.Remote.Addr(), parts[i].Data, hideSDP(s, sideOf(side), res))
}
