package radio

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/pion/rtp"

	"github.com/mcfed/mcfed/sip/sdp"
)

// FrameTime is the length of a voice frame.
const FrameTime = 20 * time.Millisecond

// Burst is what Options.MediaTap sees of speech: the frames that one Speak sent.
type Burst struct{ Frames int }

var pcmu = sdp.Codec{Type: 0, Name: "PCMU", Rate: 8000}

// voice is the audio and floor control of a call.
type voice struct {
	session        *Session
	audio, control *net.UDPConn
	ssrc           uint32
	began          time.Time
	readers        sync.WaitGroup

	// The radio's lock guards the rest.
	describer
	codec                  sdp.Codec
	audioPeer, controlPeer netip.AddrPort
	sequence               uint16
	denials, releases      int // the answers received
	denial                 error
}

func newVoice(s *Session) (*voice, error) {
	v := &voice{session: s, ssrc: rand.Uint32(), began: time.Now()}
	var err error
	if v.audio, err = s.radio.mediaSocket(); err != nil {
		return nil, err
	}
	if v.control, err = s.radio.mediaSocket(); err != nil {
		v.audio.Close()
		return nil, err
	}
	if s.radio.opts.Media {
		v.readers.Go(func() { readDatagrams(v.audio, v.hear) })
		v.readers.Go(func() { readDatagrams(v.control, v.floorDatagram) })
	}
	return v, nil
}

func readDatagrams(conn *net.UDPConn, handle func([]byte, netip.AddrPort)) {
	for buffer := make([]byte, 2048); ; {
		n, from, err := conn.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil {
			handle(buffer[:n], from)
		}
	}
}

func (v *voice) close() {
	if v.session.radio.opts.Media {
		v.audio.Close()
		v.control.Close()
		v.readers.Wait()
	}
}

func portOf(conn *net.UDPConn) int { return conn.LocalAddr().(*net.UDPAddr).Port }

func (v *voice) audioStream(codecs ...sdp.Codec) *sdp.Media {
	m := sdp.NewAudio(portOf(v.audio), codecs...)
	// The next port up, where RTCP would go, may be someone else's.
	m.AddAttr("rtcp", strconv.Itoa(m.Port))
	return m
}

func (v *voice) offer() []byte {
	r := v.session.radio
	r.mu.Lock()
	defer r.mu.Unlock()
	if v.media != nil {
		return v.describe(r.ip, v.media)
	}
	codecs := r.opts.Codecs
	if codecs == nil {
		codecs = []sdp.Codec{pcmu}
	}
	control := sdp.NewFloor(portOf(v.control), sdp.FloorParams{Queueing: !r.opts.NoQueueing, Priority: 255, ImplicitRequest: r.opts.ImplicitRequest})
	return v.describe(r.ip, []*sdp.Media{v.audioStream(codecs...), control})
}

func (v *voice) answer(offer []byte) ([]byte, error) {
	s, codec, err := v.agree(offer)
	if err != nil {
		return nil, err
	}
	r := v.session.radio
	taken := map[*sdp.Media]*sdp.Media{s.Audio(): v.audioStream(codec)}
	if m := s.Floor(); m != nil {
		p := m.FloorParams()
		taken[m] = sdp.NewFloor(portOf(v.control), sdp.FloorParams{Queueing: p.Queueing && !r.opts.NoQueueing, Priority: p.Priority})
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return v.describe(r.ip, answering(s, taken)), nil
}

func (v *voice) accept(answer []byte) error {
	s, _, err := v.agree(answer)
	if err != nil {
		return err
	}
	v.session.radio.update(func() {
		// A later offer must not ask for the floor again.
		for _, m := range v.media {
			if p := m.FloorParams(); m.IsFloor() && p.ImplicitRequest {
				p.ImplicitRequest = false
				m.SetFloorParams(p)
			}
		}
		if m := s.Floor(); m != nil && m.FloorParams().Granted {
			v.session.state.Floor, v.session.state.Talker = FloorGranted, v.session.radio.ID()
		}
	})
	return nil
}

// agree takes the addresses and the first usable codec of the other side's description.
func (v *voice) agree(description []byte) (*sdp.Session, sdp.Codec, error) {
	s, err := sdp.Parse(description)
	if err != nil {
		return nil, sdp.Codec{}, err
	}
	if s.Audio() == nil {
		return nil, sdp.Codec{}, errors.New("there is no audio stream")
	}
	r := v.session.radio
	for _, c := range s.Audio().Codecs() {
		if !c.Is(sdp.TelephoneEvent) && (r.opts.Codecs == nil || slices.ContainsFunc(r.opts.Codecs, c.Same)) {
			r.update(func() {
				v.codec, v.audioPeer, v.controlPeer = c, s.Addr(s.Audio()), s.Addr(s.Floor())
				v.session.state.Codec = c
			})
			return s, c, nil
		}
	}
	return nil, sdp.Codec{}, errors.New("there is no codec in common")
}

func (v *voice) hear(datagram []byte, _ netip.AddrPort) {
	var p rtp.Packet
	if p.Unmarshal(datagram) != nil {
		return
	}
	speaker := speakerOf(p.Payload)
	v.session.radio.update(func() {
		state := &v.session.state
		if p.PayloadType != v.codec.Type || v.codec.Name == "" {
			return
		}
		if onVoice := v.session.radio.opts.OnVoice; onVoice != nil {
			onVoice(p.Payload)
		}
		if speaker == "" {
			speaker = state.Talker
		}
		heard := map[string]int{}
		maps.Copy(heard, state.Heard)
		heard[speaker]++
		state.Heard = heard
	})
}

func (s *Session) voice() (*voice, error) {
	v, isCall := s.media.(*voice)
	switch {
	case !isCall:
		return nil, fmt.Errorf("%s is in a data session, which has no voice", s.radio.ID())
	case !s.radio.opts.Media:
		return nil, errNoMedia
	}
	return v, nil
}

// Speak sends voice frames of 20 ms in real time, whether or not it has the floor.
// They hold a G.711 tone, whatever the codec.
func (s *Session) Speak(ctx context.Context, frames int) error {
	return s.Play(ctx, slices.Repeat([][]byte{toneOf(s.radio.ID())}, max(frames, 0)))
}

// Play is Speak with given RTP payloads, each 20 ms of voice in the session's codec.
func (s *Session) Play(ctx context.Context, payloads [][]byte) error {
	v, err := s.voice()
	if err != nil {
		return err
	}
	r := s.radio
	first := uint32(time.Since(v.began) / FrameTime)
	tick := time.NewTicker(FrameTime)
	defer tick.Stop()
	for i, payload := range payloads {
		r.mu.Lock()
		v.sequence++
		p := rtp.Packet{Payload: payload, Header: rtp.Header{
			Version: 2, Marker: i == 0, PayloadType: v.codec.Type, SequenceNumber: v.sequence, SSRC: v.ssrc,
			Timestamp: (first + uint32(i)) * uint32(v.codec.Rate/int(time.Second/FrameTime)),
		}}
		peer := v.audioPeer
		r.mu.Unlock()
		datagram, err := p.Marshal()
		if err == nil {
			_, err = v.audio.WriteToUDPAddrPort(datagram, peer)
		}
		if err != nil {
			return fmt.Errorf("%s cannot send voice: %w", r.ID(), err)
		}
		select {
		case <-tick.C:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	r.tapMedia(true, Burst{len(payloads)})
	return nil
}

// Talk is Press, Speak and ReleaseFloor.
func (s *Session) Talk(ctx context.Context, frames int) error {
	if err := s.Press(ctx, 0); err != nil {
		return err
	}
	if err := s.Speak(ctx, frames); err != nil {
		return err
	}
	return s.ReleaseFloor(ctx)
}
