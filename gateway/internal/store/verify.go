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
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/minio/highwayhash"
)

// A message in one of JetStream's block files is its length (4 bytes), sequence number (8), time (8),
// subject length (2), subject, headers after their length (4) if the top bit of the length is set,
// data, and checksum (8). JetStream offers no way to check a file without repairing it.
const (
	messageHead = 22
	checksumLen = 8
	hasHeaders  = 1 << 31
)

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

// verifyStream only reads. sealed gives the sizes of the blocks if the last stop was clean.
func (d *directory) verifyStream(sealed map[string]int64) error {
	stream, folder := filepath.Base(d.streamPath()), filepath.Join(d.streamPath(), "msgs")
	if err := d.verifyDescription(stream); err != nil {
		return err
	}
	sizes, _ := d.blockSizes()
	for name, size := range sealed {
		if found, ok := sizes[name]; !ok {
			return d.damaged(filepath.Join(folder, name), "it is missing")
		} else if found != size {
			return d.damaged(filepath.Join(folder, name), fmt.Sprintf("it has %d bytes, and had %d at the last stop", found, size))
		}
	}
	newest, total := 0, int64(0)
	for name, size := range sizes {
		newest, total = max(newest, blockNumber(name)), total+size
	}
	if total == 0 {
		return d.damaged(folder, "it holds no records")
	}
	for name := range sizes {
		path, number := filepath.Join(folder, name), blockNumber(name)
		block, err := d.read(path)
		if err != nil {
			return err
		}
		sum := checksum(stream + "-" + strconv.Itoa(number))
		if at := firstFault(block, sum); at < len(block) && (sealed != nil || number != newest || !isTorn(block, at, sum)) {
			return d.damaged(path, fmt.Sprintf("the record at byte %d fails its checksum", at))
		}
	}
	return nil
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
		return nil, fmt.Errorf("%w; let user %d read and write all of data_dir", err, os.Getuid())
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

// firstFault returns where the sound messages at the start of a block end.
func firstFault(block []byte, sum hash.Hash) (at int) {
	for n := soundMessage(block, sum); n > 0; n = soundMessage(block[at:], sum) {
		at += n
	}
	return at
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
