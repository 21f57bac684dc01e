package border

import (
	"errors"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation/agreement"
	"github.com/mcfed/mcfed/gateway/internal/anchor"
	"github.com/mcfed/mcfed/gateway/internal/border/screen"
	"github.com/mcfed/mcfed/gateway/internal/media/endpoint"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/gateway/internal/ports"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/sip"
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

// asAnchored returns the request of c as the anchor knows it.
func (c *crossing) asAnchored() anchor.Request {
	cseq, _ := c.x.Request.CSeq()
	return anchor.Request{From: sideOf(opposite(c.Direction)), CSeq: cseq}
}

// mediaRequest returns the request whose offer and answer the SDP of c belongs to. That is c itself,
// except for a PRACK that answers the offer in a provisional response (RFC 3262 5).
func (d *dialog) mediaRequest(c *crossing) anchor.Request {
	own := c.asAnchored()
	if rack := strings.Fields(c.x.Request.Headers.Get("RAck")); c.x.Request.Method == "PRACK" && len(rack) == 3 && d.anchor != nil {
		n, _ := strconv.ParseUint(rack[1], 10, 32)
		if invite := (anchor.Request{From: own.From, CSeq: uint32(n)}); d.anchor.AwaitsAnswer(invite) {
			return invite
		}
	}
	return own
}

// anchorRequest rewrites the SDP of a request.
func (d *dialog) anchorRequest(c *crossing) *screen.Refusal {
	if !negotiates(c.x.Request.Method) || d.Event != "" {
		c.Content.DropSDP() // it could only show addresses
		return nil
	}
	r := d.mediaRequest(c)
	err := d.anchorSDP(c.settings, r, c.Direction, &c.Content, c.x.Request)
	if err == nil && d.anchor != nil {
		d.anchor.Early(r) // if this is the answer in a PRACK
	}
	return d.border.unanchored(err)
}

// anchorResponse rewrites the SDP of a response, and settles the offer of its request.
func (d *dialog) anchorResponse(c *crossing, content *screen.Content, res *sip.Message) *screen.Refusal {
	r := c.asAnchored()
	if res.Status >= 300 || !negotiates(c.x.Request.Method) || d.Event != "" || !d.Ended.IsZero() {
		if content.DropSDP(); d.anchor != nil {
			d.anchor.Withdraw(r)
		}
		return nil
	}
	switch err := d.anchorSDP(c.settings, r, opposite(c.Direction), content, res); {
	case err != nil && res.Status >= 200:
		return d.border.unanchored(err)
	case err != nil:
		content.DropSDP() // only early media is lost; the final response decides
	case d.anchor == nil:
	case res.Status < 200:
		d.anchor.Early(r)
	case c.x.Request.Method != "INVITE" || !d.anchor.AwaitsAnswer(r):
		d.commitMedia(r)
	}
	return nil
}

// anchorAck rewrites the SDP of an ACK, which answers the offer in a 2xx.
func (d *dialog) anchorAck(c *crossing) error {
	r := d.mediaRequest(c)
	if d.anchor != nil && !d.anchor.AwaitsAnswer(r) {
		c.Content.DropSDP() // an ACK cannot make an offer
		return nil
	}
	err := d.anchorSDP(c.settings, r, c.Direction, &c.Content, c.x.Request)
	if err == nil && d.anchor != nil {
		d.commitMedia(r)
	}
	return err
}

func (b *Border) unanchored(err error) *screen.Refusal {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, endpoint.ErrUnusable):
		return screen.Refuse(488, screen.RuleMedia, "%v", err)
	case errors.Is(err, ports.ErrExhausted):
		return screen.Refuse(503, screen.RuleMedia, "%v", ports.ErrExhausted)
	}
	// The cause names an address, so only the operator is told.
	b.mediaLog.Do(func() { b.telemetry.Logger().Error("media cannot be anchored", "error", err) })
	return screen.Refuse(503, screen.RuleMedia, "the border cannot open a media port")
}

// anchorSDP rewrites the SDP of m, which is travelling in the given direction.
func (d *dialog) anchorSDP(s *settings, r anchor.Request, direction agreement.Direction, content *screen.Content, m *sip.Message) error {
	if !content.HasSDP() {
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
		return content.RewriteSDP(hideOrigin)
	case d.Direct:
		return nil
	}
	from := sideOf(opposite(direction))
	return content.RewriteSDP(func(text []byte) ([]byte, error) {
		out, err := d.anchor.Propose(r, from, originOf(m), text, hideSDP(s, from, m))
		if from == anchor.Outside {
			d.noteEncryption(err)
		}
		return out, err
	})
}

// hideOrigin takes the user and host out of the o= line of SDP that is not anchored.
func hideOrigin(text []byte) ([]byte, error) {
	s, err := sdp.Parse(text)
	if err != nil {
		return nil, endpoint.Unusable("%w", err)
	}
	s.Origin.Host = ""
	return s.Bytes(), nil
}

func originOf(m *sip.Message) endpoint.Origin {
	return endpoint.OriginOf(m.Source.Remote.Addr(), m.Upstream)
}

func hideSDP(s *settings, from anchor.Side, m *sip.Message) func(string) string {
	if from == anchor.Outside {
		return nil
	}
	return s.Hider(m)
}

// insideInterface returns where the local system reaches the anchor. caller is the flow of a client that made the call.
func (d *dialog) insideInterface(s *settings, caller sip.Flow) anchor.Interface {
	if s.server != nil && (!d.BuiltIn || d.Primary != s.Domain) {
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
	inside.Floor, outside.Floor = b.insideFloor, b.partnerFloor(d.Partner)
	inside.Certificate, outside.Certificate = s.Local.Certificate, s.Interconnect.Certificate
	o := anchor.Options{
		Ports: b.options.Ports, Counters: &b.media, OnMoved: d.mediaMoved, Copier: b.copier, Partner: d.partner.Domain,
		FloorIsOpaque: passesProtected(*d.partner.Partner.Partner), Keys: &b.tunnelKeys, Call: d.Group, CallNames: d.callNames,
		Encryption: s.encryptionWith(d.partner), InsideNeedsTLS: s.Media.MSRP.RequireTLS, PassTLS: s.server != nil,
	}
	o.Interfaces[anchor.Inside], o.Interfaces[anchor.Outside] = inside, outside
	return o
}

// callNames returns the group's ID and the session identity that an mcfed primary has given the call. A rejoin names only the latter.
func (d *dialog) callNames() []string {
	if u, _ := sip.ParseURI(d.Legs[outbound].Target); strings.HasPrefix(u.User, screen.Marker) {
		return []string{d.Group, u.User}
	}
	return []string{d.Group}
}

// mediaMoved has the dialog stored again, so that a peer behind NAT is still found after a restart.
func (d *dialog) mediaMoved() {
	d.border.dialogs.PostOnce(d.key, "media moved", func(t *owner.Turn, current *dialog) {
		if current.confirmed && current.anchor != nil {
			t.Soon()
		} else {
			current.settle(t)
		}
	})
}

// mediaInterface puts media where the signalling is: at the host of the border's Contact.
func mediaInterface(contactHost string, listen []config.Address) anchor.Interface {
	u, _ := sip.ParseURI("sip:" + contactHost)
	ip, _ := screen.HostIP(u.Host)
	i := anchor.Interface{Bind: ip, Host: strings.Trim(u.Host, "[]")}
	if len(listen) > 0 && !listensOn(listen, ip) {
		i.Bind = listen[0].IP() // the host is an advertised one
	}
	return i
}

// commitMedia ends the offer and answer of a request that has succeeded.
func (d *dialog) commitMedia(r anchor.Request) {
	if d.anchor.Commit(r) && d.confirmed {
		d.dirty = true
	}
	d.anchor.Withdraw(r) // an offer that was never answered
}

func (d *dialog) releaseMedia() {
	if d.anchor != nil {
		d.anchor.Close()
	}
	d.anchor, d.Media = nil, nil
	d.closeLastAnchor()
}

func (d *dialog) closeLastAnchor() {
	if d.lastAnchor != nil {
		d.lastAnchor.Close()
		d.lastAnchor = nil
	}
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
		if err == nil {
			d.noteEncryption(nil)
		}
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
	answer := request.SDP(res)
	if answer == nil {
		return errors.New("the response has no SDP")
	}
	return d.anchor.Reanswer(sideOf(side), originOf(res), answer, hideSDP(s, sideOf(side), res))
}
