package media

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/mcfed/mcfed/gateway/internal/codec"
)

// transcoder does, on a goroutine of its own, all that may have to wait for the codec program. It serves
// the listeners whose encoding is not the talker's, and hears speech in codecs other than G.711. Voice
// between like legs never waits for it.
type transcoder struct {
	c          *Conference
	queue      chan spoken
	supervisor *codec.Supervisor
	sources    map[*leg]*source
	out        outbox
	// failedStarts counts the attempts in a row at which the program was unavailable.
	failedStarts int
}

// spoken is a talker's packet, as it came.
type spoken struct {
	talker   *leg // nil only asks for the program to be started
	encoding codec.Encoding
	packet   rtp.Packet
	// burst is 0 if the talker did not have the floor. With listen, the sound may take it or keep it.
	burst  uint64
	listen bool
}

// source is the state of one talker's codecs.
type source struct {
	encoding codec.Encoding
	ssrc     uint32
	decoder  *codec.Decoder
	encoder  *codec.Encoder // of the latest burst, or nil
	burst    uint64
	used     time.Time
}

const (
	// transcoderQueue is how many packets may wait. Those that are only listened to get half of it.
	transcoderQueue = 512
	// sourceLifetime is how long the coders of a silent talker are kept.
	sourceLifetime = 10 * time.Second
	// maxFailedStarts is how often the program is tried before the legs that need it are given up.
	maxFailedStarts = 3
)

// transcode hands a packet to the transcoder, which it starts if the call has none.
func (c *Conference) transcode(s spoken) {
	if c.transcoder == nil {
		c.transcoder = &transcoder{c: c, queue: make(chan spoken, transcoderQueue), supervisor: c.engine.program.Supervise(), sources: map[*leg]*source{}}
		c.engine.running.Go(c.transcoder.run)
	}
	if waiting := len(c.transcoder.queue); waiting == transcoderQueue || s.burst == 0 && waiting >= transcoderQueue/2 {
		c.engine.drop(protocolRTP, untranscoded)
		return
	}
	s.packet.Payload, s.packet.CSRC, s.packet.Extensions = slices.Clone(s.packet.Payload), nil, nil
	c.transcoder.queue <- s // only the holder of c.mu sends, so there is room
}

// prepareFor starts the codec program when a leg joins that will need it, so that no word waits for that.
func (c *Conference) prepareFor(l *leg) {
	own, calls := l.encoding, c.encodingOf(c.format.Codec)
	if c.format.Encrypted || c.transcoder != nil {
		return
	}
	for _, e := range []codec.Encoding{own, calls} {
		if e.Kind.NeedsLibrary() && c.can.Codes(e.Kind) && (own.Kind != calls.Kind || l.Plain && !c.format.Duplex) {
			c.transcode(spoken{encoding: e})
		}
	}
}

func (t *transcoder) run() {
	defer t.supervisor.Close()
	for s := range t.queue {
		if s.talker == nil {
			t.report(t.supervisor.Prepare(s.encoding.Kind))
		} else if err := t.handle(&s); err != nil {
			t.report(err)
			t.c.engine.drop(protocolRTP, reasonFor(err))
		}
	}
}

func reasonFor(err error) string {
	if errors.Is(err, codec.ErrMalformed) {
		return malformed
	}
	return untranscoded
}

func (t *transcoder) handle(s *spoken) (err error) {
	var sound []int16
	if s.listen {
		if sound, err = t.decode(s); len(sound) > 0 {
			t.listen(s, sound)
		}
	}
	var encodings []codec.Encoding
	for _, to := range t.unlikeListeners(s) {
		if !s.encoding.SharesFramesWith(to) {
			encodings = append(encodings, to)
			continue
		}
		payload, failure := codec.Repack(s.packet.Payload, s.encoding, to)
		if failure != nil {
			return failure
		}
		t.send(s, to, rtp.Packet{Header: s.packet.Header, Payload: payload})
	}
	if len(encodings) > 0 && !s.listen {
		sound, err = t.decode(s)
	}
	if len(encodings) == 0 || len(sound) == 0 {
		return err
	}
	outputs, failure := t.encoderFor(s).Encode(&s.packet.Header, sound, encodings)
	for _, o := range outputs {
		t.send(s, o.To, o.Packet)
	}
	t.c.engine.transcoded.Add(uint64(len(outputs)))
	if failure == nil && len(outputs) > 0 {
		t.failedStarts = 0
	}
	return cmp.Or(err, failure)
}

// listen lets speech take the floor. The packet that takes it is the first that is heard.
func (t *transcoder) listen(s *spoken, sound []int16) {
	c, now, wasHeard := t.c, time.Now(), s.burst != 0
	c.mu.Lock()
	if s.talker.joined {
		c.noteSound(s.talker, sound, now)
		if !wasHeard && c.floor.Holder() == &s.talker.member {
			s.burst, _ = c.floor.Voice(&s.talker.member, now)
			c.flushFloor()
		}
	}
	c.mu.Unlock()
	if !wasHeard && s.burst != 0 {
		t.send(s, s.encoding, s.packet)
	}
}

// unlikeListeners returns the encodings, other than its own, in which a packet is to be heard.
func (t *transcoder) unlikeListeners(s *spoken) (encodings []codec.Encoding) {
	if s.burst == 0 {
		return nil
	}
	c := t.c
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, l := range c.legs {
		if l.hears(s.talker) && l.encoding != s.encoding && !slices.Contains(encodings, l.encoding) && c.can.Converts(s.encoding, l.encoding) {
			encodings = append(encodings, l.encoding)
		}
	}
	return encodings
}

func (t *transcoder) send(s *spoken, to codec.Encoding, p rtp.Packet) {
	c := t.c
	c.mu.Lock()
	t.out.deliveries, _ = c.address(t.out.deliveries[:0], s.talker, s.burst, to, &p, time.Now())
	c.mu.Unlock()
	c.sendVoice(&t.out, &p, nil)
}

func (t *transcoder) decode(s *spoken) ([]int16, error) {
	from, now := t.sources[s.talker], time.Now()
	if from == nil || from.encoding != s.encoding || from.ssrc != s.packet.SSRC {
		for l, old := range t.sources {
			if l == s.talker || now.Sub(old.used) > sourceLifetime {
				old.decoder.Close()
				old.endBurst()
				delete(t.sources, l)
			}
		}
		from = &source{encoding: s.encoding, ssrc: s.packet.SSRC, decoder: t.supervisor.NewDecoder(s.encoding)}
		t.sources[s.talker] = from
	}
	from.used = now
	return from.decoder.Decode(&s.packet)
}

// encoderFor returns the encoder of the burst that a decoded packet belongs to.
func (t *transcoder) encoderFor(s *spoken) *codec.Encoder {
	from := t.sources[s.talker]
	if from.burst != s.burst {
		from.endBurst()
		from.encoder, from.burst = t.supervisor.NewEncoder(s.encoding), s.burst
	}
	return from.encoder
}

func (s *source) endBurst() {
	if s.encoder != nil {
		s.encoder.Close()
	}
}

// report logs and counts a failure of the program, and gives up the legs that need it if it stays away.
func (t *transcoder) report(err error) {
	c, unavailable := t.c, errors.Is(err, codec.ErrUnavailable)
	if !unavailable && !errors.Is(err, codec.ErrCrashed) {
		return
	}
	c.engine.codecFailed()
	c.engine.log.Error("a call's transcoding is interrupted", "group", c.spec.Group, "cause", err)
	if !unavailable {
		return
	}
	if t.failedStarts++; t.failedStarts >= maxFailedStarts {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.reviewCodecs()
	}
}
