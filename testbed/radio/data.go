package radio

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/mcfed/mcfed/sip/msrp"
	"github.com/mcfed/mcfed/sip/sdp"
	"github.com/mcfed/mcfed/sip/sds"
)

// discardPort is what a side that only connects names as its own (RFC 4145 4.1).
const discardPort = 9

// data is the MSRP connection of a data session.
type data struct {
	session  *Session
	path     msrp.Path
	listener net.Listener // nil without Options.Media

	life    context.Context
	end     context.CancelFunc
	running sync.WaitGroup

	// The radio's lock guards the rest.
	describer
	peer     msrp.Path
	active   bool               // this side connects
	hangUp   context.CancelFunc // ends the connecting to peer
	conn     net.Conn           // once it is bound
	statuses map[string]int     // by transaction, the responses awaited; 0 until they come
	sent     []string           // the IDs of its own latest messages, oldest first
}

func newData(s *Session) (*data, error) {
	d := &data{session: s, statuses: map[string]int{}}
	r, port := s.radio, discardPort
	if r.opts.Media {
		var err error
		if d.listener, err = net.Listen("tcp", netip.AddrPortFrom(r.ip, 0).String()); err != nil {
			return nil, err
		}
		port = d.listener.Addr().(*net.TCPAddr).Port
	}
	d.path = msrp.Path{msrp.NewURI(r.ip.String(), port)}
	if d.life, d.end = context.WithCancel(context.Background()); d.listener != nil {
		d.running.Go(d.listen)
	}
	return d, nil
}

func (d *data) close() {
	d.session.radio.update(d.end)
	if d.listener != nil {
		d.listener.Close()
	}
	d.running.Wait()
}

func (d *data) stream(setup sdp.Setup) *sdp.Media {
	return sdp.NewMSRP(d.path[0].Port, d.path.String(), setup, strings.Fields(sds.AcceptTypes)...)
}

// wish returns the connection role that the radio asks for.
func (d *data) wish() sdp.Setup {
	if d.listener == nil {
		return sdp.Active
	}
	return cmp.Or(d.session.radio.opts.DataRole, sdp.ActPass)
}

func (d *data) offer() []byte {
	r := d.session.radio
	r.mu.Lock()
	defer r.mu.Unlock()
	if d.media != nil {
		return d.describe(r.ip, d.media)
	}
	return d.describe(r.ip, []*sdp.Media{d.stream(d.wish())})
}

func (d *data) answer(offer []byte) ([]byte, error) {
	s, peer, err := readMSRP(offer)
	if err != nil {
		return nil, err
	}
	role := sdp.Passive
	if theirs := s.Setup(s.MSRP()); theirs == sdp.Passive || theirs == sdp.ActPass && d.wish() != sdp.Passive {
		role = sdp.Active
	}
	r := d.session.radio
	r.mu.Lock()
	defer r.mu.Unlock()
	d.aim(peer, role == sdp.Active)
	return d.describe(r.ip, answering(s, map[*sdp.Media]*sdp.Media{s.MSRP(): d.stream(role)})), nil
}

func (d *data) accept(answer []byte) error {
	s, peer, err := readMSRP(answer)
	if err == nil {
		d.session.radio.update(func() { d.aim(peer, s.Setup(s.MSRP()) != sdp.Active) })
	}
	return err
}

func readMSRP(description []byte) (*sdp.Session, msrp.Path, error) {
	s, err := sdp.Parse(description)
	if err != nil {
		return nil, nil, err
	}
	if s.MSRP() == nil {
		return nil, nil, errors.New("there is no MSRP stream")
	}
	path, err := msrp.ParsePath(strings.Join(s.MSRP().Path(), " "))
	return s, path, err
}

// aim notes the other side, and connects to it if that is new. The radio is locked.
func (d *data) aim(peer msrp.Path, active bool) {
	if active == d.active && peer.String() == d.peer.String() || d.life.Err() != nil {
		return
	}
	if d.peer, d.active = peer, active; d.hangUp != nil {
		d.hangUp()
	}
	if active && d.listener != nil {
		ctx, cancel := context.WithCancel(d.life)
		d.hangUp = cancel
		d.running.Go(func() { d.connect(ctx, peer) })
	}
}

// connect keeps a connection open, also through a restart of the server.
func (d *data) connect(ctx context.Context, peer msrp.Path) {
	dialer := net.Dialer{LocalAddr: net.TCPAddrFromAddrPort(netip.AddrPortFrom(d.session.radio.ip, 0))}
	for retry := firstRetry; ; retry = min(2*retry, longestRetry) {
		if conn, err := dialer.DialContext(ctx, "tcp", peer[0].Address()); err == nil {
			d.serve(ctx, conn, msrp.Bind(peer, d.path))
		}
		select {
		case <-time.After(retry):
		case <-ctx.Done():
			return
		}
	}
}

func (d *data) listen() {
	for {
		conn, err := d.listener.Accept()
		if err != nil {
			return
		}
		d.running.Go(func() { d.serve(d.life, conn, nil) })
	}
}

// link makes conn the one to send on, or with up false forgets it.
func (d *data) link(conn net.Conn, up bool) {
	d.session.radio.update(func() {
		if up {
			d.conn = conn
		} else if d.conn == conn {
			d.conn = nil
		}
		d.session.state.DataLinked = d.conn != nil
	})
}
