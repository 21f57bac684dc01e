package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"os"
)

// bbolt trusts its file. Where a page is damaged or missing it panics, faults or loops, and where the
// newer of its two header pages is, it silently goes back one commit. So the pages are checked before
// it sees them, by version 2 of its file format. All numbers are in the machine's byte order.
const (
	// A page begins with its number (8 bytes), type (2), count of elements (2) and of further pages (4).
	pageHead   = 16
	branchPage = 1
	leafPage   = 2
	// An element of a branch is the offset (4) and length (4) of a key, and a page number (8). That of
	// a leaf is flags (4), and the offset (4) and length (4) of a key, and the length of its value (4).
	elementSize = 16
	// The value of a table is its root page (8) and a counter (8). With root 0, its one leaf follows.
	isTable   = 1
	tableHead = 16
	// A header page goes on with a magic number (4), the version (4), the page size (4), flags (4), the
	// root table (16), the free list (8), the number of pages (8), the commit (8) and a checksum (8).
	headerSize  = 64
	headerMagic = 0xED0CDAED
)

var native = binary.NativeEndian

type fileHeader struct{ pageSize, root, pages, commit uint64 }

func readHeader(f *os.File, at uint64) (fileHeader, error) {
	var page [pageHead + headerSize]byte
	if _, err := f.ReadAt(page[:], int64(at)); err != nil {
		return fileHeader{}, fmt.Errorf("it has been shortened, or cannot be read (%w)", err)
	}
	h, sum := page[pageHead:], fnv.New64a()
	sum.Write(h[:56])
	const headerPage = 4
	if native.Uint64(page[:]) != min(at, 1) || native.Uint16(page[8:]) != headerPage ||
		native.Uint32(h) != headerMagic || native.Uint32(h[4:]) != 2 || native.Uint64(h[56:]) != sum.Sum64() {
		return fileHeader{}, fmt.Errorf("the header at byte %d fails its checksum", at)
	}
	return fileHeader{uint64(native.Uint32(h[8:])), native.Uint64(h[16:]), native.Uint64(h[40:]), native.Uint64(h[48:])}, nil
}

// checkPages returns what is wrong with the structure of a file, if anything is.
func checkPages(f *os.File) error {
	h, err := readHeader(f, 0)
	if err != nil {
		return err
	}
	other, err := readHeader(f, h.pageSize)
	if err != nil {
		return err
	}
	if other.commit > h.commit {
		h = other
	}
	info, err := f.Stat()
	if err != nil {
		return err
	}
	if size := uint64(info.Size()); size < h.pages*h.pageSize || size%h.pageSize != 0 {
		return fmt.Errorf("it has been shortened to %d bytes", size)
	}
	w := &pageWalk{file: f, fileHeader: h, seen: make([]bool, h.pages)}
	return w.visit(h.root, nil, nil)
}

type pageWalk struct {
	fileHeader
	file *os.File
	seen []bool
}

var errBadPage = errors.New("is not sound")

// visit checks a page and all below it. Its keys must be from low on, and before high unless that is nil.
func (w *pageWalk) visit(number uint64, low, high []byte) error {
	page, err := w.read(number)
	if err == nil {
		err = w.checkElements(page, low, high)
	}
	if err == errBadPage { //nolint:errorlint // a page further down has named itself already
		return fmt.Errorf("page %d %w", number, err)
	}
	return err
}

func (w *pageWalk) read(number uint64) ([]byte, error) {
	if number < 2 || number >= w.pages {
		return nil, errBadPage
	}
	page := make([]byte, w.pageSize)
	if _, err := w.file.ReadAt(page, int64(number*w.pageSize)); err != nil {
		return nil, err
	}
	further := uint64(native.Uint32(page[12:]))
	if native.Uint64(page) != number || number+further >= w.pages {
		return nil, errBadPage
	}
	for n := number; n <= number+further; n++ {
		if w.seen[n] {
			return nil, errBadPage
		}
		w.seen[n] = true
	}
	page = append(page, make([]byte, further*w.pageSize)...)
	_, err := w.file.ReadAt(page[w.pageSize:], int64((number+1)*w.pageSize))
	return page, err
}

// element is a key with the page below it, in a branch, or with its value.
type element struct {
	key, value []byte
	below      uint64
	flags      uint32
}

func elementsOf(page []byte) (elements []element, branch, ok bool) {
	if len(page) < pageHead {
		return nil, false, false
	}
	kind, count := native.Uint16(page[8:]), int(native.Uint16(page[10:]))
	branch = kind == branchPage && count > 0
	if !branch && kind != leafPage || pageHead+count*elementSize > len(page) {
		return nil, false, false
	}
	for i := range count {
		var e element
		var offset, keySize, valueSize uint64
		b := page[pageHead+i*elementSize:]
		if branch {
			offset, keySize, e.below = uint64(native.Uint32(b)), uint64(native.Uint32(b[4:])), native.Uint64(b[8:])
		} else {
			e.flags, offset = native.Uint32(b), uint64(native.Uint32(b[4:]))
			keySize, valueSize = uint64(native.Uint32(b[8:])), uint64(native.Uint32(b[12:]))
		}
		if keySize == 0 || offset+keySize+valueSize > uint64(len(b)) {
			return nil, false, false
		}
		e.key, e.value = b[offset:][:keySize], b[offset+keySize:][:valueSize]
		elements = append(elements, e)
	}
	return elements, branch, true
}

func (w *pageWalk) checkElements(page, low, high []byte) error {
	elements, branch, ok := elementsOf(page)
	// bbolt finds a page in its parent by its first key.
	if !ok || low != nil && (len(elements) == 0 || !bytes.Equal(elements[0].key, low)) {
		return errBadPage
	}
	for i, e := range elements {
		next := high
		if i+1 < len(elements) {
			next = elements[i+1].key
		}
		var err error
		switch {
		case next != nil && bytes.Compare(e.key, next) >= 0:
			err = errBadPage
		case branch:
			err = w.visit(e.below, e.key, next)
		case e.flags&isTable == 0:
		case len(e.value) < tableHead:
			err = errBadPage
		case native.Uint64(e.value) == 0:
			err = w.checkElements(e.value[tableHead:], nil, nil)
		default:
			err = w.visit(native.Uint64(e.value), nil, nil)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
