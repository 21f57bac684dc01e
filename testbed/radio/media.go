package radio

import (
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"

	"github.com/mcfed/mcfed/sip/mc"
	"github.com/mcfed/mcfed/sip/sdp"
)

// plane is the media of one session. Its methods are called with the radio unlocked.
type plane interface {
	offer() []byte
	answer(offer []byte) ([]byte, error)
	accept(answer []byte) error
	close()
}

var (
	errNoMedia = errors.New("the radio was started without Options.Media")
	errEnded   = errors.New("the session has ended")
)

func (r *Radio) newPlane(s *Session) (plane, error) {
	if s.service == mc.Data {
		return newData(s)
	}
	return newVoice(s)
}

// mediaSocket returns a socket of the session's own or, without Options.Media, the
// one that all of the radio's sessions name and nobody reads.
func (r *Radio) mediaSocket() (conn *net.UDPConn, err error) {
	listen := func() (*net.UDPConn, error) {
		return net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(r.ip, 0)))
	}
	if r.opts.Media {
		return listen()
	}
	r.update(func() {
		if err = r.life.Err(); err == nil && r.sink == nil {
			r.sink, err = listen()
		}
		conn = r.sink
	})
	return conn, err
}

// describer writes one side's session descriptions. The radio's lock guards it.
type describer struct {
	id, version uint64
	media       []*sdp.Media
	text        []byte
}

// describe returns a description whose version grows only if it has changed (RFC 3264 8).
func (d *describer) describe(ip netip.Addr, media []*sdp.Media) []byte {
	if d.id == 0 {
		d.id = 1 + rand.Uint64N(1<<31)
	}
	write := func() []byte {
		s := sdp.New(d.id, d.version, ip.String())
		s.Media = media
		return s.Bytes()
	}
	if d.media = media; !slices.Equal(write(), d.text) {
		d.version++
		d.text = write()
	}
	return slices.Clip(d.text)
}

// answering returns a stream for each one offered: the one taken, or a refusal.
func answering(offer *sdp.Session, taken map[*sdp.Media]*sdp.Media) []*sdp.Media {
	media := make([]*sdp.Media, len(offer.Media))
	for i, m := range offer.Media {
		if media[i] = taken[m]; media[i] == nil {
			media[i] = m.Refused()
		}
	}
	return media
}

// recent appends to a copy of items, which a SessionState may share, less the oldest if there are too many.
func recent[T any](items []T, item T) []T {
	return append(slices.Clip(items[max(0, len(items)+1-remembered):]), item)
}

func (r *Radio) tapMedia(sent bool, what any) {
	if r.opts.MediaTap != nil {
		r.opts.MediaTap(sent, what)
	}
}
