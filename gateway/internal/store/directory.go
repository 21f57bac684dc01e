package store

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync/atomic"
	"syscall"
)

// reserve is the disk space that writes leave free, so that JetStream can still compact its files
// and never meets a full disk itself. On a very small disk it is a tenth.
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

// directory is the folder of the embedded store.
type directory struct {
	path string
	free atomic.Uint64 // bytes, when room last looked
}

// manifest is the file that says what the folder holds. It is written once the bucket exists.
type manifest struct {
	Format int `json:"format"`
	// Blocks gives the size of each file of messages, from a clean stop until the next start.
	Blocks map[string]int64 `json:"blocks,omitempty"`
}

func newDirectory(dataDir string) *directory {
	return &directory{path: filepath.Join(dataDir, "store")}
}

func (d *directory) manifestPath() string { return filepath.Join(d.path, "manifest.json") }

func (d *directory) streamPath() string {
	return filepath.Join(d.path, "jetstream", "$G", "streams", "KV_"+embeddedBucket)
}

// prepare checks the folder before JetStream sees it, since that would repair it by dropping records.
func (d *directory) prepare() error {
	text, err := os.ReadFile(d.manifestPath())
	if errors.Is(err, fs.ErrNotExist) {
		return d.prepareNew()
	} else if err != nil {
		return fmt.Errorf("%w; let user %d read and write all of data_dir", err, os.Getuid())
	}
	var m manifest
	switch err := json.Unmarshal(text, &m); {
	case m.Format > format:
		return fmt.Errorf("%s has format %d, and this version reads up to %d; run the newer mcfed that wrote it, or restore a backup from before the upgrade",
			d.manifestPath(), m.Format, format)
	case err != nil || m.Format < 1:
		return d.damaged(d.manifestPath(), "it does not give a format")
	}
	if err := d.verifyStream(m.Blocks); err != nil || m.Blocks == nil {
		return err
	}
	// Shrinking the manifest in place needs no free space, so that a node can start on a full disk.
	if err := d.write(manifest{Format: format}); !errors.Is(err, syscall.ENOSPC) {
		return err
	}
	return d.overwrite(manifest{Format: format}, len(text))
}

// prepareNew accepts an empty folder, or what a crash during the very first start has left.
func (d *directory) prepareNew() error {
	if sizes, _ := d.blockSizes(); len(sizes) > 1 || sizes["1.blk"] > 0 {
		return d.verify()
	}
	if err := os.RemoveAll(d.streamPath()); err != nil {
		return err
	}
	if err := os.MkdirAll(d.path, 0o700); err != nil {
		return fmt.Errorf("data_dir: %w; name a folder that user %d may write", err, os.Getuid())
	}
	return nil
}

func (d *directory) verify() error { return d.verifyStream(nil) }

func (d *directory) damaged(path, cause string) error {
	return fmt.Errorf("%s is damaged: %s; nothing was changed. Restore a backup, or move %s away to start with no state", path, cause, d.path)
}

// establish notes that the folder holds a bucket, whose absence is damage from then on.
func (d *directory) establish() error {
	if _, err := os.Stat(d.manifestPath()); err == nil {
		return nil
	}
	return d.write(manifest{Format: format})
}

// seal notes a clean stop, after which no file may be shorter or missing.
func (d *directory) seal() error {
	sizes, err := d.blockSizes()
	if err != nil || d.room(0) != nil {
		return err
	}
	return d.write(manifest{Format: format, Blocks: sizes})
}

func (d *directory) write(m manifest) error {
	text, _ := json.Marshal(m)
	temporary := d.manifestPath() + ".new"
	if err := writeSynced(temporary, os.O_CREATE|os.O_TRUNC, append(text, '\n')); err != nil {
		os.Remove(temporary)
		return err
	}
	if err := os.Rename(temporary, d.manifestPath()); err != nil {
		return err
	}
	dir, err := os.Open(d.path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

func (d *directory) overwrite(m manifest, size int) error {
	text, _ := json.Marshal(m)
	return writeSynced(d.manifestPath(), 0, fmt.Appendf(nil, "%-*s", size, text))
}

func writeSynced(path string, flags int, data []byte) error {
	f, err := os.OpenFile(path, os.O_WRONLY|flags, 0o600)
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	return errors.Join(err, f.Sync(), f.Close())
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
