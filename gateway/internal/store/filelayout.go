package store

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"

	"go.etcd.io/bbolt"
)

// The file has three tables, which bbolt calls buckets. Every row's content is a checksum of its key
// and of the rest (4 bytes), the revision that wrote it (8), and a stored value.
var (
	recordsTable = []byte("records")
	partsTable   = []byte("parts")
	// summaryTable has one row, at the newest revision. Its value is the sum of all other rows'
	// checksums, which shows a row that is missing or out of date.
	summaryTable = []byte("summary")
	summaryKey   = []byte("summary")
)

const (
	revisionAt = 4
	valueAt    = 12
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func recordKey(kind, key string) []byte { return []byte(kind + " " + key) }

// partsPrefix is followed by the name of a part. With the length in it, no record's is the start of another's.
func partsPrefix(kind, key string) []byte {
	return append(binary.AppendUvarint(recordKey(kind, ""), uint64(len(key))), key...)
}

// newRow returns the content of a row, for seal to complete.
func newRow(value []byte) []byte {
	return appendEncoded(make([]byte, valueAt, valueAt+2+min(len(value), compressAbove)), value)
}

func seal(key, row []byte, revision uint64) {
	binary.BigEndian.PutUint64(row[revisionAt:], revision)
	binary.BigEndian.PutUint32(row, rowChecksum(key, row))
}

func rowChecksum(key, row []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, row[revisionAt:])
}

func isSound(key, row []byte) bool {
	return len(row) >= valueAt && binary.BigEndian.Uint32(row) == rowChecksum(key, row)
}

// unseal checks a row, and returns its revision and a copy of its value.
func unseal(key, row []byte) (revision uint64, value []byte, err error) {
	if !isSound(key, row) {
		return 0, nil, errDamaged
	}
	value, err = decode(bytes.Clone(row[valueAt:]))
	return revisionOf(row), value, err
}

// revisionOf and checksumOf return 0 for no row.
func revisionOf(row []byte) uint64 {
	if len(row) < valueAt {
		return 0
	}
	return binary.BigEndian.Uint64(row[revisionAt:])
}

func checksumOf(row []byte) uint64 {
	if len(row) < valueAt {
		return 0
	}
	return uint64(binary.BigEndian.Uint32(row))
}

// tables is the file as one transaction sees it.
type tables struct {
	records, parts, summary *bbolt.Bucket
	revision, sum           uint64
}

func openTables(tx *bbolt.Tx) (*tables, error) {
	t := &tables{records: tx.Bucket(recordsTable), parts: tx.Bucket(partsTable), summary: tx.Bucket(summaryTable)}
	if t.records == nil || t.parts == nil || t.summary == nil {
		return nil, errDamaged
	}
	revision, sum, err := unseal(summaryKey, t.summary.Get(summaryKey))
	if err != nil {
		return nil, err
	}
	t.revision = revision
	t.sum, _ = binary.Uvarint(sum)
	return t, nil
}

func createTables(tx *bbolt.Tx) (t *tables, err error) {
	t = new(tables)
	if t.records, err = tx.CreateBucket(recordsTable); err != nil {
		return nil, err
	}
	if t.parts, err = tx.CreateBucket(partsTable); err != nil {
		return nil, err
	}
	t.summary, err = tx.CreateBucket(summaryTable)
	return t, err
}

// set writes a row at the present revision, or removes it for nil.
func (t *tables) set(table *bbolt.Bucket, key, row []byte) error {
	t.sum -= checksumOf(table.Get(key))
	if row == nil {
		return table.Delete(key)
	}
	seal(key, row, t.revision)
	t.sum += checksumOf(row)
	return table.Put(key, row)
}

// saveSummary must follow the last set of a transaction.
func (t *tables) saveSummary() error {
	row := newRow(binary.AppendUvarint(nil, t.sum))
	seal(summaryKey, row, t.revision)
	return t.summary.Put(summaryKey, row)
}
