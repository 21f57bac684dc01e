package codec

import (
	"encoding/binary"
	"fmt"
	"io"
)

// The node and the codec program exchange messages over the program's standard input and output. The
// program begins with a greeting. After that it sends one reply to each request.

// protocolVersion changes with any change to the messages. The two ends must have the same.
const protocolVersion = 1

type operation uint8

const (
	// opDecode has a frame and opEncode 20 ms of sound. The first for a coder makes that coder.
	opDecode operation = iota + 1
	opEncode
	opFree
	// opDone is a reply with the result, and opFailed one with the cause as text.
	opDone
	opFailed
	opGreeting
)

// message has an octet each for op, kind and mode, four for coder, two for the length, and the body.
// Sound is in the machine's byte order.
type message struct {
	op    operation
	kind  Kind
	mode  uint8  // of an AMR-WB encoder
	coder uint32 // names a decoder or encoder, which has state from frame to frame
	body  []byte
}

const (
	headerSize = 9
	// MaxSound is the size in bytes of the longest Opus packet when decoded: 120 ms.
	MaxSound = 6 * FrameSound
	// FrameSound is the size in bytes of 20 ms.
	FrameSound = 2 * Wideband / framesPerSecond
	maxBody    = MaxSound
)

// greeting is the JSON body of the program's first message.
type greeting struct {
	Version int `json:"version"`
	// Missing says, for each kind that the program cannot code, why not.
	Missing map[Kind]string `json:"missing,omitempty"`
}

func (m message) write(w io.Writer) error {
	frame := append(make([]byte, 0, headerSize+len(m.body)), byte(m.op), byte(m.kind), m.mode)
	frame = binary.BigEndian.AppendUint32(frame, m.coder)
	frame = binary.BigEndian.AppendUint16(frame, uint16(len(m.body)))
	_, err := w.Write(append(frame, m.body...))
	return err
}

func readMessage(r io.Reader) (message, error) {
	var header [headerSize]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return message{}, err
	}
	size := binary.BigEndian.Uint16(header[7:])
	if size > maxBody {
		return message{}, fmt.Errorf("a message of %d bytes is over the limit of %d", size, maxBody)
	}
	m := message{op: operation(header[0]), kind: Kind(header[1]), mode: header[2], coder: binary.BigEndian.Uint32(header[3:]), body: make([]byte, size)}
	if _, err := io.ReadFull(r, m.body); err != nil {
		return message{}, fmt.Errorf("a message was cut short: %w", err)
	}
	return m, nil
}

func soundToBytes(sound []int16) []byte {
	body, _ := binary.Append(nil, binary.NativeEndian, sound) // the type cannot fail
	return body
}

func appendSound(sound []int16, body []byte) []int16 {
	for ; len(body) >= 2; body = body[2:] {
		sound = append(sound, int16(binary.NativeEndian.Uint16(body)))
	}
	return sound
}
