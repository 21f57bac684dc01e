package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"go.etcd.io/bbolt"
)

// verify reads all of a file of records and changes nothing. If it is sound, more may look at it too.
func (d *directory) verify(path string, more func(*tables) error) error {
	f, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return d.damaged(path, "it is missing")
	} else if err != nil {
		return withAccessCure(err)
	}
	defer f.Close()
	if err := checkPages(f); err != nil {
		return d.damaged(path, err.Error())
	}
	db, err := openDatabase(path, true)
	if err != nil {
		return err
	}
	defer db.Close()
	return db.View(func(tx *bbolt.Tx) error {
		if summary := tx.Bucket(summaryTable); summary != nil {
			if row := summary.Get(summaryKey); isSound(summaryKey, row) && len(row) > valueAt && row[valueAt] > format {
				return newerFormat(path, uint64(row[valueAt]))
			}
		}
		t, err := openTables(tx)
		if err != nil {
			return d.damaged(path, "its summary is missing, or fails its checksum")
		}
		if err := t.checkRows(); err != nil {
			return d.damaged(path, err.Error())
		}
		if more == nil {
			return nil
		}
		return more(t)
	})
}

func (t *tables) checkRows() error {
	sum := uint64(0)
	check := func(key, row []byte) error {
		if !isSound(key, row) {
			return fmt.Errorf("the record %.100q fails its checksum", key)
		}
		sum += checksumOf(row)
		return nil
	}
	if err := errors.Join(t.records.ForEach(check), t.parts.ForEach(check)); err != nil {
		return err
	}
	if sum != t.sum {
		return errors.New("a record is missing or out of date")
	}
	return nil
}
