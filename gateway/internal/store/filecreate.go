package store

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"go.etcd.io/bbolt"
)

// create makes the file of records, with those of an earlier format or with only a new secret. The
// file gets its name only after it has been read back.
func (d *directory) create(ctx context.Context, records []oldRecord) error {
	if !slices.ContainsFunc(records, func(r oldRecord) bool { return r.kind == secretKind && r.key == secretKey }) {
		records = append(records, oldRecord{secretKind, secretKey, newSecret()})
	}
	slices.SortFunc(records, func(a, b oldRecord) int {
		return cmp.Or(strings.Compare(a.kind, b.kind), strings.Compare(a.key, b.key))
	})
	return d.replace(d.recordsPath(), func(path string) error {
		db, err := openDatabase(path, false)
		if err != nil {
			return err
		}
		if err := errors.Join(fill(ctx, db, records), db.Close()); err != nil {
			return err
		}
		return d.verify(path, func(t *tables) error { return t.compare(records) })
	})
}

func fill(ctx context.Context, db *bbolt.DB, records []oldRecord) error {
	const perTransaction = 10000
	open := createTables
	for batch := range slices.Chunk(records, perTransaction) {
		err := db.Update(func(tx *bbolt.Tx) error {
			t, err := open(tx)
			for i := 0; i < len(batch) && err == nil; i++ {
				err = t.apply(newWrite(batch[i].kind, &Record{Key: batch[i].key, Value: batch[i].value}, nil))
			}
			if err = cmp.Or(err, ctx.Err()); err != nil {
				return err
			}
			return t.saveSummary()
		})
		if err != nil {
			return err
		}
		open = openTables
	}
	return nil
}

func (t *tables) compare(records []oldRecord) error {
	for _, r := range records {
		key := recordKey(r.kind, r.key)
		if _, value, err := unseal(key, t.records.Get(key)); err != nil || !bytes.Equal(value, r.value) {
			return fmt.Errorf("%s %q does not read back as it was written; check the disk", r.kind, r.key)
		}
	}
	return nil
}
