package store

import (
	"errors"
	"fmt"
	"io"

	"go.etcd.io/bbolt"
)

// Backup writes a copy of a single node's records as they were at one moment, while writes go on.
// It calls begin with the size of the copy, to learn where to write it.
func (s *Store) Backup(begin func(size int64) io.Writer) error {
	f, local := s.backend.(*file)
	if !local {
		return errors.New("only the store of a single node can be copied")
	}
	return f.db.View(func(tx *bbolt.Tx) error {
		// A copy that a restart would refuse must not pass for a backup.
		t, err := openTables(tx)
		if err == nil {
			err = t.checkRows()
		}
		if err != nil {
			return fmt.Errorf("%s is damaged, so no copy was made: %w", f.directory.recordsPath(), err)
		}
		_, err = tx.WriteTo(begin(tx.Size()))
		return err
	})
}
