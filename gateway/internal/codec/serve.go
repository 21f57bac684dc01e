package codec

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
)

// Library is a codec as the codec program has loaded it.
type Library struct {
	// Missing, if set, says why it could not be loaded, and what to install.
	Missing error
	// A decoder is given a whole frame, and an encoder FrameSound bytes.
	NewDecoder func() (Coder, error)
	NewEncoder func(mode int) (Coder, error)
}

// Coder is a decoder or an encoder in a library.
type Coder struct {
	Code func(in []byte) (out []byte, err error)
	Free func()
}

// maxCoders bounds the memory of one codec program.
const maxCoders = 4096

// Serve is the codec program's side. It answers requests until their stream ends.
func Serve(requests io.Reader, replies io.Writer, libraries map[Kind]Library) error {
	hello := greeting{Version: protocolVersion, Missing: map[Kind]string{}}
	for kind, library := range libraries {
		if library.Missing != nil {
			hello.Missing[kind] = library.Missing.Error()
		}
	}
	body, _ := json.Marshal(hello) // the type cannot fail
	reply := message{op: opGreeting, body: body}
	s, in := server{libraries, map[coderKey]Coder{}}, bufio.NewReader(requests)
	for {
		if err := reply.write(replies); err != nil {
			return err
		}
		request, err := readMessage(in)
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		reply = message{op: opDone}
		if reply.body, err = s.handle(request); err != nil {
			reply = message{op: opFailed, body: []byte(err.Error())}
		}
	}
}

type server struct {
	libraries map[Kind]Library
	coders    map[coderKey]Coder
}

// coderKey keeps a coder from being given what is meant for another sort.
type coderKey struct {
	id   uint32
	op   operation
	kind Kind
	mode uint8
}

func (s server) handle(m message) ([]byte, error) {
	// The libraries trust their callers to give them as many bytes as they read.
	switch {
	case m.op == opFree:
		for key, coder := range s.coders {
			if key.id == m.coder {
				coder.Free()
				delete(s.coders, key)
			}
		}
		return nil, nil
	case m.op != opDecode && m.op != opEncode:
		return nil, fmt.Errorf("there is no operation %d", m.op)
	case m.op == opEncode && (len(m.body) != FrameSound || m.mode >= amrModes):
		return nil, fmt.Errorf("%d bytes of sound cannot be encoded in mode %d", len(m.body), m.mode)
	case m.op == opDecode && (len(m.body) == 0 || m.kind == AMRWB && !amrFrame(m.body).isWhole()):
		return nil, fmt.Errorf("%d bytes are no frame of %v", len(m.body), m.kind)
	}
	coder, err := s.coderFor(m)
	if err != nil {
		return nil, err
	}
	return coder.Code(m.body)
}

func (s server) coderFor(m message) (coder Coder, err error) {
	key := coderKey{m.coder, m.op, m.kind, m.mode}
	if coder, ok := s.coders[key]; ok {
		return coder, nil
	}
	switch library, ok := s.libraries[m.kind]; {
	case !ok:
		err = fmt.Errorf("there is no library for %v", m.kind)
	case library.Missing != nil:
		err = library.Missing
	case len(s.coders) == maxCoders:
		err = fmt.Errorf("%d coders are in use already", maxCoders)
	case m.op == opDecode:
		coder, err = library.NewDecoder()
	default:
		coder, err = library.NewEncoder(int(m.mode))
	}
	if err == nil {
		s.coders[key] = coder
	}
	return coder, err
}
