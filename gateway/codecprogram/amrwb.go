package codecprogram

import (
	"fmt"

	"github.com/mcfed/mcfed/gateway/internal/codec"
)

// amrFrameRoom is more than the longest frame, which has 61 octets.
const amrFrameRoom = 128

// amrwb is the functions of opencore-amrwb's dec_if.h and vo-amrwbenc's enc_if.h.
type amrwb struct {
	decoderInit, encoderInit func() uintptr
	decoderExit, encoderExit func(state uintptr)
	decode                   func(state uintptr, frame, sound *byte, bad int32)
	encode                   func(state uintptr, mode int32, sound, frame *byte, dtx int32) int32
}

func loadAMRWB() codec.Library {
	var a amrwb
	noDecoder := bind("libopencore-amrwb.so.0", "libopencore-amrwb0", map[string]any{"D_IF_init": &a.decoderInit, "D_IF_decode": &a.decode, "D_IF_exit": &a.decoderExit})
	noEncoder := bind("libvo-amrwbenc.so.0", "libvo-amrwbenc0", map[string]any{"E_IF_init": &a.encoderInit, "E_IF_encode": &a.encode, "E_IF_exit": &a.encoderExit})
	switch {
	case noDecoder != nil && noEncoder != nil:
		return codec.Library{Missing: fmt.Errorf("%w; %w", noDecoder, noEncoder)}
	case noDecoder != nil:
		return codec.Library{Missing: noDecoder}
	}
	return codec.Library{Missing: noEncoder, NewDecoder: a.newDecoder, NewEncoder: a.newEncoder}
}

func (a *amrwb) newDecoder() (codec.Coder, error) {
	state := a.decoderInit()
	if state == 0 {
		return codec.Coder{}, errNoMemory
	}
	padded, sound := make([]byte, amrFrameRoom), make([]byte, codec.FrameSound)
	return codec.Coder{Free: func() { a.decoderExit(state) }, Code: func(frame []byte) ([]byte, error) {
		clear(padded[copy(padded, frame):])
		a.decode(state, &padded[0], &sound[0], 0)
		return sound, nil
	}}, nil
}

func (a *amrwb) newEncoder(mode int) (codec.Coder, error) {
	state := a.encoderInit()
	if state == 0 {
		return codec.Coder{}, errNoMemory
	}
	frame := make([]byte, amrFrameRoom)
	return codec.Coder{Free: func() { a.encoderExit(state) }, Code: func(sound []byte) ([]byte, error) {
		return frame[:max(a.encode(state, int32(mode), &sound[0], &frame[0], 0), 0)], nil
	}}, nil
}
