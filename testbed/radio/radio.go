// Package radio simulates MC clients. A Radio speaks real SIP, RTP, floor control
// and MSRP over sockets, and remembers what it was told, so that a test or scenario
// can act, wait for a condition and look.
//
// It knows only the wire, nothing of the server's inside. Without media a radio
// needs no goroutine beyond those of its connection, so thousands can run in one
// process. Every method may be called from any goroutine.
package radio

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/digest"
	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/sip/sdp"
)

// Options describes one device. ID, Password and Servers are required.
type Options struct {
	ID       string // the MC ID, such as sip:ana@north.example
	Password string
	// Servers has addresses such as "tcp://127.0.0.1:5060". They are tried in order,
	// at the start and whenever the link drops.
	Servers []string
	TLS     *tls.Config // for tls:// servers
	Token   string      // the access token of the service authorisation
	// RegisterOnly leaves out the service authorisation, which the built-in server does not need.
	RegisterOnly bool
	// Refresh is the time between registrations. The default is half of what the
	// server grants. Over UDP this is how a dead server is noticed.
	Refresh time.Duration
	// SessionInterval is the Session-Expires to ask for. The default is 30 minutes.
	SessionInterval time.Duration

	// Position is where the radio starts. It is reported once the server has configured the radio, or asks.
	Position *mc.Location
	// Unprompted has the radio report its position on each new link and each move, for a server that
	// sends no location configuration.
	Unprompted bool
	Behaviour  Behaviour
	// Media makes sessions carry voice with floor control, and short data. Without
	// it the radio negotiates media but sends and reads none, so a server may drop it
	// from a data session.
	Media bool
	// Codecs are those that the radio offers and accepts. By default it offers PCMU
	// and accepts any.
	Codecs []sdp.Codec
	// ImplicitRequest asks for the floor with the call. NoQueueing declines to wait for it.
	ImplicitRequest, NoQueueing bool
	// DataRole is who the radio would like to open MSRP connections: sdp.Active for
	// itself, sdp.Passive for the server. By default it lets the server choose.
	DataRole sdp.Setup

	// OnRequest sees each readable request before the radio acts on it. It must not block.
	OnRequest func(req *sip.Message, body *mc.Body)
	Tap       func(sent bool, flow sip.Flow, m *sip.Message) // as in sip.Options
	// MediaTap sees each floor.Message, *sds.Message and Burst. It must not block.
	MediaTap func(sent bool, what any)
	// OnVoice sees the payload of each voice packet in the agreed codec. It must not block, nor keep it.
	OnVoice func(payload []byte)
	Timers  sip.Timers
	Logger  *slog.Logger
}

// Behaviour is how a radio's user reacts. The zero value accepts everything at once.
type Behaviour struct {
	Invitations Reaction
	// MissAlerts answers alerts and cancels with 480, so that they stay unacknowledged.
	MissAlerts bool
	Alias      string // the functional alias named when accepting an invitation
	// OneLeg has an accepted invitation replace, without a BYE, an earlier one to the same group.
	OneLeg bool
}

// Reaction is what a radio does with an invitation.
type Reaction int

// The reactions.
const (
	Accept  Reaction = iota
	Decline          // 480 with warning 110
	Ring             // 180, until Session.Accept or the caller's CANCEL
)

// Radio is one device of one user.
type Radio struct {
	opts         Options
	name, domain string
	clientID     string
	ip           netip.Addr
	credentials  digest.Client

	life context.Context // ends with Close
	end  context.CancelFunc

	registering sync.Mutex // one registration at a time

	mu        sync.Mutex
	changed   chan struct{} // closed on any change; nil while nobody waits
	link      link
	behaviour Behaviour
	position  *mc.Location
	reporting reporting
	aliases   []string // nil until SetAliases
	alerts    []*Alert
	sessions  []*Session
	sink      *net.UDPConn // receives the media of a radio without Options.Media
}

// Start connects a radio, registers it, authorises the service and reports its
// position as soon as the server has configured that. ctx bounds only the start.
func Start(ctx context.Context, o Options) (*Radio, error) {
	id, err := sip.ParseURI(o.ID)
	if err != nil || id.User == "" || id.Host == "" {
		return nil, fmt.Errorf("radio: %q is no MC ID; write sip:NAME@DOMAIN", o.ID)
	}
	if len(o.Servers) == 0 {
		return nil, fmt.Errorf("radio %s: no server; give one such as tcp://127.0.0.1:5060", o.ID)
	}
	o.Logger = cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	o.SessionInterval = cmp.Or(o.SessionInterval, 30*time.Minute)
	r := &Radio{opts: o, name: id.User, domain: id.Host, clientID: uuid.New().URN(), behaviour: o.Behaviour, position: o.Position}
	r.credentials.User, r.credentials.Password = r.name, o.Password
	r.link.callID, r.link.tag = sip.Token(), sip.Token()
	if r.ip, err = sourceAddress(ctx, o.Servers[0]); err != nil {
		return nil, fmt.Errorf("radio %s: %w", o.ID, err)
	}
	r.life, r.end = context.WithCancel(context.Background())
	if err := r.Reconnect(ctx); err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

// sourceAddress asks the kernel which address reaches a server. Nothing is sent.
func sourceAddress(ctx context.Context, server string) (netip.Addr, error) {
	_, host, ok := strings.Cut(server, "://")
	if !ok {
		return netip.Addr{}, fmt.Errorf("the server %q has no transport; write tcp://HOST:PORT", server)
	}
	if _, _, err := net.SplitHostPort(host); err != nil {
		host += ":5060"
	}
	conn, err := new(net.Dialer).DialContext(ctx, "udp", host)
	if err != nil {
		return netip.Addr{}, err
	}
	defer conn.Close()
	return conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap(), nil
}

// ID returns the user's MC ID.
func (r *Radio) ID() string { return r.opts.ID }

// SetBehaviour changes how the radio reacts from now on.
func (r *Radio) SetBehaviour(b Behaviour) { r.update(func() { r.behaviour = b }) }

// Close switches the radio off without a word to the server. Call Unregister first
// for an orderly end.
func (r *Radio) Close() {
	r.end()
	r.Disconnect()
	for _, s := range r.Sessions() {
		s.finish(SwitchedOff)
	}
	r.update(func() {
		r.reporting.stopTimer()
		if r.sink != nil {
			r.sink.Close()
		}
	})
}

// update makes a change and wakes those who wait. Nothing may be sent inside it,
// since a response can come before Send returns.
func (r *Radio) update(change func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change()
	if r.changed != nil {
		close(r.changed)
		r.changed = nil
	}
}

// Wait returns once condition holds, or with an error when ctx ends or the radio is
// closed. The condition is tried after every change to the radio, its alerts or its
// sessions, and may call their methods.
func (r *Radio) Wait(ctx context.Context, condition func() bool) error {
	for {
		r.mu.Lock()
		if r.changed == nil {
			r.changed = make(chan struct{})
		}
		changed := r.changed
		r.mu.Unlock()
		if condition() {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-r.life.Done():
			return errors.New("the radio is switched off")
		}
	}
}

// await is Wait with an error that says what did not happen.
func (r *Radio) await(ctx context.Context, what string, condition func() bool) error {
	if err := r.Wait(ctx, condition); err != nil {
		return fmt.Errorf("%s waited for %s: %w", r.ID(), what, err)
	}
	return nil
}

// remembered is how many finished alerts and sessions, and messages of a session,
// a radio keeps.
const remembered = 256

// forget drops the oldest finished item once there are too many.
func forget[T any](items []T, finished func(T) bool) []T {
	for i := 0; len(items) > remembered && i < len(items); i++ {
		if finished(items[i]) {
			return append(items[:i:i], items[i+1:]...)
		}
	}
	return items
}

func (r *Radio) handle(x *sip.Exchange) {
	req := x.Request
	body, err := mc.Parse(req)
	if err != nil {
		x.Respond(mc.Refuse(req, r.domain, err))
		return
	}
	if r.opts.OnRequest != nil {
		r.opts.OnRequest(req, body)
	}
	switch {
	case req.Method == "NOTIFY":
		r.notified(x, body)
	case req.ToTag() != "":
		r.inDialog(x, body)
	case req.Method == "INVITE":
		r.invited(x, body)
	case req.Method == "MESSAGE" && body.LocationPrompt() != nil:
		r.prompted(x, body.LocationPrompt())
	case req.Method == "MESSAGE":
		r.message(x, body)
	case req.Method == "OPTIONS":
		x.Reply(200)
	default:
		x.Reply(405)
	}
}
