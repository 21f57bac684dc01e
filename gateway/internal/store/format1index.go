package store

import (
	"bytes"
	"os"

	"github.com/nats-io/nats-server/v2/server/avl"
)

// removals is what a folder of format 1 tells of messages that are removed but still in its files.
type removals struct {
	blocks    map[int]indexedBlock
	sequences avl.SequenceSet
}

// indexedBlock says which messages of a block were removed: those before first, and those in gaps.
type indexedBlock struct {
	first uint64
	gaps  *avl.SequenceSet // may be nil
}

func (r *removals) listedIn(block int, sequence uint64) bool {
	b := r.blocks[block]
	return sequence < b.first || b.gaps != nil && b.gaps.Exists(sequence)
}

// readIndex reads the summary that JetStream writes at a clean stop and every two minutes. An old
// one is still right about what was removed. One that is missing or torn tells nothing.
func readIndex(path, stream string) *removals {
	data, _ := os.ReadFile(path)
	end := len(data) - checksumLen
	const magicAndVersion = "\x0b\x04"
	if end < len(magicAndVersion) || !bytes.HasPrefix(data, []byte(magicAndVersion)) {
		return new(removals)
	}
	sum := checksum(stream)
	sum.Write(data[:end])
	if !bytes.Equal(sum.Sum(nil), data[end:]) {
		return new(removals)
	}
	f := fields{rest: data[len(magicAndVersion):end]}
	skip := func(numbers int) {
		for range numbers {
			f.number()
		}
	}
	skip(6) // the stream's totals
	for subjects := f.number(); subjects > 0 && !f.short; subjects-- {
		f.text()
		skip(3)
	}
	blocks := map[int]indexedBlock{}
	for count := f.number(); count > 0 && !f.short; count-- {
		number := int(f.number())
		skip(1) // bytes
		b := indexedBlock{first: f.number()}
		skip(3) // the first time, and the last sequence number and time
		gaps := f.number()
		skip(2) // counts of messages with a time to live or a schedule
		if gaps > 0 {
			set, size, err := avl.Decode(f.rest)
			if err != nil {
				return new(removals)
			}
			b.gaps, f.rest = set, f.rest[size:]
		}
		blocks[number] = b
	}
	if f.short {
		return new(removals)
	}
	return &removals{blocks: blocks}
}
