package store

import (
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/klauspost/compress/s2"
)

// Record is a value, and any parts, at one revision. A nil Value says that the record was deleted.
type Record struct {
	Key   string
	Value []byte
	// Parts hold, by name, what would make the value large. Each is written only when it changes.
	Parts    map[string][]byte
	Revision uint64

	log logPosition // in a bucket
}

func (r *Record) partNames() []string { return slices.Collect(maps.Keys(r.Parts)) }

// format is the version of the records and of the data directory. It is the first byte of a stored value.
const format = 2

// The second byte of a stored value says how the rest holds it.
const (
	plain      = 'p'
	compressed = 's' // as an S2 block
	inChunks   = 'm' // the rest names the messages of a bucket that together are a stored value
)

const compressAbove = 2 << 10

var errDamaged = fmt.Errorf("%w: it is damaged; restore a backup", ErrUnreadable)

// appendEncoded appends the stored form of a value.
func appendEncoded(data, value []byte) []byte {
	if len(value) <= compressAbove {
		return append(append(slices.Grow(data, 2+len(value)), format, plain), value...)
	}
	room := scratch.Get().(*[]byte)
	defer scratch.Put(room)
	*room = slices.Grow((*room)[:0], s2.MaxEncodedLen(len(value)))
	return append(append(data, format, compressed), s2.Encode(*room, value)...)
}

// scratch holds room to compress in, which must be as large as the value though the result is far smaller.
var scratch = sync.Pool{New: func() any { return new([]byte) }}

// decode returns the value of a stored form, which may share its memory and is never nil.
func decode(data []byte) ([]byte, error) {
	switch {
	case len(data) < 2:
	case data[0] > format:
		return nil, fmt.Errorf("%w: it has format %d, and this version reads up to %d; run a newer mcfed", ErrUnreadable, data[0], format)
	case data[1] == plain:
		return data[2:], nil
	case data[1] == compressed:
		if value, err := s2.Decode([]byte{}, data[2:]); err == nil {
			return value, nil
		}
	}
	return nil, errDamaged
}
