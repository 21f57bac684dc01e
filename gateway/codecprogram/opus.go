package codecprogram

import (
	"errors"

	"github.com/mcfed/mcfed/gateway/internal/codec"
)

// These are from opus_defines.h.
const (
	opusApplicationVoIP = 2048
	opusSetBitrate      = 4002
	opusSetComplexity   = 4010
)

const (
	opusBitrate = 24000
	// opusComplexity is half way. The default, 9, costs far more time for little gain in speech.
	opusComplexity = 5
	opusPacketRoom = 400
)

// opus is the functions of libopus's opus.h.
type opus struct {
	decoderCreate                  func(rate, channels int32, status *int32) uintptr
	encoderCreate                  func(rate, channels, application int32, status *int32) uintptr
	decoderDestroy, encoderDestroy func(state uintptr)
	encoderControl                 func(state uintptr, request, value int32) int32
	decode                         func(state uintptr, packet *byte, size int32, sound *byte, samples, fec int32) int32
	encode                         func(state uintptr, sound *byte, samples int32, packet *byte, size int32) int32
	explain                        func(status int32) string
}

func loadOpus() codec.Library {
	var o opus
	err := bind("libopus.so.0", "libopus0", map[string]any{
		"opus_decoder_create": &o.decoderCreate, "opus_decode": &o.decode, "opus_decoder_destroy": &o.decoderDestroy,
		"opus_encoder_create": &o.encoderCreate, "opus_encode": &o.encode, "opus_encoder_destroy": &o.encoderDestroy,
		"opus_encoder_ctl": &o.encoderControl, "opus_strerror": &o.explain,
	})
	return codec.Library{Missing: err, NewDecoder: o.newDecoder, NewEncoder: o.newEncoder}
}

// newDecoder leaves it to the library to mix stereo down and to change the rate.
func (o *opus) newDecoder() (codec.Coder, error) {
	state := o.decoderCreate(codec.Wideband, 1, new(int32))
	if state == 0 {
		return codec.Coder{}, errNoMemory
	}
	sound := make([]byte, codec.MaxSound)
	return codec.Coder{Free: func() { o.decoderDestroy(state) }, Code: func(packet []byte) ([]byte, error) {
		samples := o.decode(state, &packet[0], int32(len(packet)), &sound[0], codec.MaxSound/2, 0)
		if samples < 0 {
			return nil, errors.New(o.explain(samples))
		}
		return sound[:2*samples], nil
	}}, nil
}

func (o *opus) newEncoder(int) (codec.Coder, error) {
	state := o.encoderCreate(codec.Wideband, 1, opusApplicationVoIP, new(int32))
	if state == 0 {
		return codec.Coder{}, errNoMemory
	}
	o.encoderControl(state, opusSetBitrate, opusBitrate)
	o.encoderControl(state, opusSetComplexity, opusComplexity)
	packet := make([]byte, opusPacketRoom)
	return codec.Coder{Free: func() { o.encoderDestroy(state) }, Code: func(sound []byte) ([]byte, error) {
		size := o.encode(state, &sound[0], codec.FrameSound/2, &packet[0], opusPacketRoom)
		if size < 0 {
			return nil, errors.New(o.explain(size))
		}
		return packet[:size], nil
	}}, nil
}
