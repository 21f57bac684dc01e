package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"sync/atomic"
	"syscall"
)

// reserve is the disk space that writes leave free, so that a full disk shows in /readyz before a
// write fails half way. On a very small disk it is a tenth.
const reserve = 16 << 20

// lockDirectory creates the data directory and takes it for this process. The lock is on the
// directory itself, so that taking it changes nothing inside and the system frees it after a crash.
func lockDirectory(path string) (*os.File, error) {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, fmt.Errorf("data_dir: %w; name a folder that user %d may write", err, os.Getuid())
	}
	dir, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("data_dir: %w; name a folder that user %d may write", err, os.Getuid())
	}
	if err = syscall.Flock(int(dir.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err == nil {
		return dir, nil
	}
	dir.Close()
	if errors.Is(err, syscall.EWOULDBLOCK) {
		return nil, fmt.Errorf("%s is in use by another mcfed process; stop that one, or give each node its own data_dir", path)
	}
	return nil, fmt.Errorf("%s cannot be locked (%w); put data_dir on a local disk", path, err)
}

// directory is the folder of a single node's store.
type directory struct {
	path string
	free atomic.Uint64 // bytes, when room last looked
}

// manifest is the file that says what the folder holds, and that every version reads first. It is
// written once the records are whole, so writing it is the one step that completes a migration.
type manifest struct {
	Format int `json:"format"`
	// Blocks gives the size of each file of format 1, if the last stop was clean.
	Blocks map[string]int64 `json:"blocks,omitempty"`
}

func newDirectory(dataDir string) *directory {
	return &directory{path: filepath.Join(dataDir, "store")}
}

func (d *directory) manifestPath() string { return filepath.Join(d.path, "manifest.json") }
func (d *directory) recordsPath() string  { return filepath.Join(d.path, "records.db") }

// prepare leaves the folder with a sound file of records in this format. It changes nothing that it refuses.
func (d *directory) prepare(ctx context.Context, log *slog.Logger) error {
	m, err := d.readManifest()
	if err != nil {
		return err
	}
	_, noRecords := os.Stat(d.recordsPath())
	sizes, _ := d.blockSizes()
	switch {
	case m.Format == format, m.Format == 0 && !errors.Is(noRecords, fs.ErrNotExist): // a backup has no manifest
		err = d.verify(d.recordsPath(), nil)
	case m.Format == 1, len(sizes) > 1 || sizes["1.blk"] > 0: // nor has a first start that crashed
		var records []oldRecord
		if records, err = d.readFormat1(m.Blocks); err == nil && noRecords == nil {
			// It is that of a migration that was cut short, or a backup on which an earlier version has been started.
			kept := d.recordsPath() + ".before-migration"
			log.Warn("a file of records is set aside, since the folder is of format 1; if it is a restored backup, restore it again", "file", kept)
			err = withAccessCure(os.Rename(d.recordsPath(), kept))
		}
		if err == nil {
			log.Info("migrating the store", "folder", d.path, "from", 1, "to", format, "records", len(records))
			err = d.create(ctx, records)
		}
	default:
		err = d.create(ctx, nil)
	}
	if err == nil && m.Format != format {
		err = d.writeManifest()
	}
	if err != nil {
		return err
	}
	return os.RemoveAll(d.format1Path())
}

// readManifest returns format 0 if there is none.
func (d *directory) readManifest() (m manifest, err error) {
	text, err := os.ReadFile(d.manifestPath())
	if errors.Is(err, fs.ErrNotExist) {
		return m, nil
	} else if err != nil {
		return m, withAccessCure(err)
	}
	switch err := json.Unmarshal(text, &m); {
	case m.Format > format:
		return m, newerFormat(d.manifestPath(), uint64(m.Format))
	case err != nil || m.Format < 1:
		return m, d.damaged(d.manifestPath(), "it does not give a format")
	}
	return m, nil
}

func (d *directory) writeManifest() error {
	text, _ := json.Marshal(manifest{Format: format})
	return d.replace(d.manifestPath(), func(temporary string) error {
		f, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE, 0o600)
		if err != nil {
			return err
		}
		_, err = f.Write(append(text, '\n'))
		return errors.Join(err, f.Sync(), f.Close())
	})
}

// replace has write make a synced file under another name, and then puts that in the place of path.
func (d *directory) replace(path string, write func(temporary string) error) error {
	temporary := path + ".new"
	err := errors.Join(os.MkdirAll(d.path, 0o700), os.RemoveAll(temporary))
	if err == nil {
		err = write(temporary)
	}
	if err == nil {
		err = os.Rename(temporary, path)
	}
	if err != nil {
		os.Remove(temporary)
		return withAccessCure(fmt.Errorf("%s cannot be written: %w", path, err))
	}
	return errors.Join(syncFolder(d.path), syncFolder(filepath.Dir(d.path)))
}

func syncFolder(path string) error {
	folder, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}

func withAccessCure(err error) error {
	switch {
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w; let user %d read and write all of data_dir", err, os.Getuid())
	case errors.Is(err, syscall.ENOSPC):
		return fmt.Errorf("%w; nothing was lost. Free some space, and start again", err)
	}
	return err
}

func newerFormat(path string, found uint64) error {
	return fmt.Errorf("%s has format %d, and this version reads up to %d; run the newer mcfed that wrote it, or restore a backup from before the upgrade",
		path, found, format)
}

func (d *directory) damaged(path, cause string) error {
	return fmt.Errorf("%s is damaged: %s; nothing was changed. Restore a backup, or move %s away to start with no state", path, cause, d.path)
}

// ample reports whether so much was free a moment ago that a write need not look again.
func (d *directory) ample() bool { return d.free.Load() > 64*reserve }

// room returns an error if writing size bytes would eat into the reserve.
func (d *directory) room(size int) error {
	var disk syscall.Statfs_t
	if err := syscall.Statfs(d.path, &disk); err != nil {
		return fmt.Errorf("%s: %w; put it back, and restart", d.path, err)
	}
	free, total := disk.Bavail*uint64(disk.Bsize), disk.Blocks*uint64(disk.Bsize)
	if d.free.Store(free); free < uint64(size)+min(reserve, total/10) {
		return fmt.Errorf("the disk of %s is full, with %d KiB left; free some space, and writes resume by themselves", d.path, free>>10)
	}
	return nil
}
