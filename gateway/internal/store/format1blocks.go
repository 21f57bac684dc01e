package store

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/minio/highwayhash"
)

// A folder of format 1 is the file store of nats-server 2.15. It is read here and not by that
// server, which would repair a damaged file by dropping records, and after a crash takes an old
// value for the last when the marker of its deletion has expired.
//
// A message in one of JetStream's block files is its length (4 bytes), sequence number (8), time (8),
// subject length (2), subject, headers after their length (4) if the top bit of the length is set,
// data, and checksum (8).
const (
	messageHead = 22
	checksumLen = 8
	hasHeaders  = 1 << 31
	// A sequence number with one of its two top bits set says that the message of that number was removed.
	removedBits = 3 << 62

	format1Bucket = "mcfed"
)

func (d *directory) format1Path() string { return filepath.Join(d.path, "jetstream") }

func (d *directory) streamPath() string {
	return filepath.Join(d.format1Path(), "$G", "streams", "KV_"+format1Bucket)
}

func (d *directory) blockSizes() (map[string]int64, error) {
	entries, err := os.ReadDir(filepath.Join(d.streamPath(), "msgs"))
	sizes := map[string]int64{}
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && strings.HasSuffix(entry.Name(), ".blk") {
			sizes[entry.Name()] = info.Size()
		}
	}
	return sizes, err
}

// readFormat1 checks the folder and returns its records. sealed gives the sizes of the blocks if the
// last stop was clean.
func (d *directory) readFormat1(sealed map[string]int64) ([]oldRecord, error) {
	stream, folder := filepath.Base(d.streamPath()), filepath.Join(d.streamPath(), "msgs")
	if err := d.verifyDescription(stream); err != nil {
		return nil, err
	}
	sizes, _ := d.blockSizes()
	for name, size := range sealed {
		if found, ok := sizes[name]; !ok {
			return nil, d.damaged(filepath.Join(folder, name), "it is missing")
		} else if found != size {
			return nil, d.damaged(filepath.Join(folder, name), fmt.Sprintf("it has %d bytes, and had %d at the last stop", found, size))
		}
	}
	newest, total := 0, int64(0)
	for name, size := range sizes {
		newest, total = max(newest, blockNumber(name)), total+size
	}
	if total == 0 {
		return nil, d.damaged(folder, "it holds no records")
	}
	// A marker counts even if it has expired: it is still the last that was said of its record.
	old := format1{namespace: namespaceOf(format1Bucket, 1), latest: map[string]*message{}}
	removed := readIndex(filepath.Join(folder, "index.db"), stream)
	for name := range sizes {
		path, number := filepath.Join(folder, name), blockNumber(name)
		block, err := d.read(path)
		if err != nil {
			return nil, err
		}
		sum := checksum(stream + "-" + strconv.Itoa(number))
		at := eachMessage(block, sum, func(m *message) {
			if m.Sequence&removedBits != 0 || removed.listedIn(number, m.Sequence) {
				removed.sequences.Insert(m.Sequence &^ removedBits)
			}
			if m.Sequence&removedBits == 0 {
				old.add(m)
			}
		})
		if at < len(block) && (sealed != nil || number != newest || !isTorn(block, at, sum)) {
			return nil, d.damaged(path, fmt.Sprintf("the record at byte %d fails its checksum", at))
		}
	}
	// The last message that is left of a subject was removed only if a later one, now gone, deleted the record.
	maps.DeleteFunc(old.latest, func(_ string, m *message) bool { return removed.sequences.Exists(m.Sequence) })
	records, err := old.records()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", folder, err)
	}
	return records, nil
}

func (d *directory) verifyDescription(stream string) error {
	path := filepath.Join(d.streamPath(), "meta.inf")
	description, err := d.read(path)
	if err != nil {
		return err
	}
	expected, err := d.read(filepath.Join(d.streamPath(), "meta.sum"))
	if err != nil {
		return err
	}
	sum := checksum(stream)
	sum.Write(description)
	if hex.EncodeToString(sum.Sum(nil)) != string(expected) {
		return d.damaged(path, "it does not match the checksum in meta.sum")
	}
	return nil
}

func (d *directory) read(path string) ([]byte, error) {
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, d.damaged(path, "it is missing")
	} else if err != nil {
		return nil, withAccessCure(err)
	}
	return data, nil
}

func blockNumber(name string) int {
	n, _ := strconv.Atoi(strings.TrimSuffix(name, ".blk"))
	return n
}

func checksum(name string) hash.Hash {
	key := sha256.Sum256([]byte(name))
	sum, _ := highwayhash.New64(key[:]) // fails only for a key of another size
	return sum
}

// eachMessage calls f for the sound messages at the start of a block, and returns where they end.
func eachMessage(block []byte, sum hash.Hash, f func(*message)) (at int) {
	for n := soundMessage(block, sum); n > 0; n = soundMessage(block[at:], sum) {
		f(parseMessage(block[at : at+n]))
		at += n
	}
	return at
}

// parseMessage reads a sound message. Of its headers it keeps only whether it is a marker.
func parseMessage(b []byte) *message {
	subjectEnd := messageHead + int(binary.LittleEndian.Uint16(b[20:]))
	m := &message{Sequence: binary.LittleEndian.Uint64(b[4:]), Subject: string(b[messageHead:subjectEnd])}
	data := b[subjectEnd : len(b)-checksumLen]
	if binary.LittleEndian.Uint32(b)&hasHeaders != 0 {
		headersEnd := min(4+int(binary.LittleEndian.Uint32(data)), len(data))
		if bytes.Contains(data[4:headersEnd], []byte("\r\n"+operationHeader+":")) {
			m.Header = marker(m.Subject).Header
		}
		data = data[headersEnd:]
	}
	m.Data = bytes.Clone(data) // so that the block need not stay in memory
	return m
}

// isTorn reports whether a fault is a last write that a crash cut short, and so was never acknowledged.
func isTorn(block []byte, at int, sum hash.Hash) bool {
	if at == 0 && len(block) >= messageHead && !plausible(block) {
		return false
	}
	for i := at + 1; i < len(block); i++ {
		if plausible(block[i:]) && soundMessage(block[i:], sum) > 0 {
			return false
		}
	}
	rest := bytes.TrimRight(block[at:], "\x00") // after a power cut, what was not written reads as zeros
	return len(rest) < messageHead+len("$KV.") || plausible(rest) && messageLength(rest) > len(rest)
}

// plausible is a cheap test of whether a message starts here: it has our subject, or marks a removal.
func plausible(b []byte) bool {
	return len(b) >= messageHead && (bytes.HasPrefix(b[messageHead:], []byte("$KV.")) || messageLength(b) == messageHead+checksumLen)
}

func messageLength(b []byte) int { return int(binary.LittleEndian.Uint32(b) &^ hasHeaders) }

// soundMessage returns the length of the message that b starts with, or 0 if it is damaged.
func soundMessage(b []byte, sum hash.Hash) int {
	if len(b) < messageHead {
		return 0
	}
	end := messageLength(b) - checksumLen
	subjectEnd := messageHead + int(binary.LittleEndian.Uint16(b[20:]))
	dataStart := subjectEnd
	if binary.LittleEndian.Uint32(b)&hasHeaders != 0 {
		dataStart += 4
	}
	if dataStart > end || end+checksumLen > len(b) {
		return 0
	}
	sum.Reset()
	sum.Write(b[4:20])
	sum.Write(b[messageHead:subjectEnd])
	sum.Write(b[dataStart:end])
	if !bytes.Equal(sum.Sum(nil), b[end:end+checksumLen]) {
		return 0
	}
	return end + checksumLen
}
