// Package audit keeps the record of the border's decisions: one JSON object a
// line, in a bounded set of files. It knows neither SIP nor policy, and a slow
// or full disk never holds up its callers.
package audit

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"
)

const (
	flushDelay = 100 * time.Millisecond // how long an entry may wait for others to share its write
	maxWaiting = 8 << 20                // bytes held for a slow disk; entries past it are lost and counted
)

// Options says where a Log is kept and how much of it.
type Options struct {
	// Path is the current file. Older ones are Path.1, Path.2 and so on.
	Path string
	// FileSize is the size in bytes at which the next file is started.
	FileSize int64
	// Files is how many files are kept, the current one included.
	Files  int
	Logger *slog.Logger
}

// Log appends entries to files. It is safe for concurrent use. A nil Log
// discards its entries.
type Log struct {
	options Options
	lost    atomic.Int64

	mu      sync.Mutex
	waiting []byte
	entries int
	timer   *time.Timer
	closed  bool

	disk     sync.Mutex // held while writing; guards the rest
	spare    []byte
	file     *os.File
	size     int64
	failing  bool
	reported int64 // how much of lost the log itself already tells of
}

// Open opens the log, and makes its folder if need be.
func Open(options Options) (*Log, error) {
	l := &Log{options: options}
	if err := l.open(); err != nil {
		return nil, fmt.Errorf("audit.file: %w; name a file that mcfed may write", err)
	}
	return l, nil
}

// Record adds an entry. It never waits for the disk.
func (l *Log) Record(e *Entry) {
	if l == nil {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed || len(l.waiting) > maxWaiting {
		l.lost.Add(1)
		return
	}
	if l.entries == 0 {
		l.timer = time.AfterFunc(flushDelay, l.Flush)
	}
	l.waiting = e.appendLine(l.waiting)
	l.entries++
}

// Lost returns how many entries could not be written.
func (l *Log) Lost() int64 {
	if l == nil {
		return 0
	}
	return l.lost.Load()
}

// Flush writes out the entries that are waiting.
func (l *Log) Flush() {
	l.disk.Lock()
	defer l.disk.Unlock()
	l.mu.Lock()
	batch, entries := l.waiting, l.entries
	l.waiting, l.entries = l.spare[:0], 0
	l.mu.Unlock()
	l.spare = batch
	if entries == 0 {
		return
	}
	lost := l.lost.Load()
	if lost > l.reported {
		batch = fmt.Appendf(batch, "{\"time\":%q,\"lost\":%d}\n", time.Now().UTC().Format(time.RFC3339Nano), lost-l.reported)
	}
	err := l.write(batch)
	if err == nil {
		l.reported = lost
	} else {
		l.lost.Add(int64(entries))
		if !l.failing {
			l.options.Logger.Error("cannot write the audit log; traffic goes on unrecorded until there is room", "error", err)
		}
	}
	l.failing = err != nil
}

// Close writes what is waiting and closes the file.
func (l *Log) Close() error {
	if l == nil {
		return nil
	}
	l.mu.Lock()
	l.closed = true
	if l.timer != nil {
		l.timer.Stop()
	}
	l.mu.Unlock()
	l.Flush()
	l.disk.Lock()
	defer l.disk.Unlock()
	return l.closeFile()
}

func (l *Log) write(batch []byte) error {
	if l.size > 0 && l.size+int64(len(batch)) > l.options.FileSize {
		if err := l.rotate(); err != nil {
			return err
		}
	}
	if l.file == nil {
		if err := l.open(); err != nil {
			return err
		}
	}
	if _, err := l.file.Write(batch); err != nil {
		// Half a line would spoil the next entry too.
		return errors.Join(err, l.file.Truncate(l.size))
	}
	l.size += int64(len(batch))
	return nil
}

func (l *Log) open() error {
	if err := os.MkdirAll(filepath.Dir(l.options.Path), 0o700); err != nil {
		return err
	}
	file, err := os.OpenFile(l.options.Path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	info, err := file.Stat()
	if err != nil {
		return errors.Join(err, file.Close())
	}
	l.file, l.size = file, info.Size()
	return nil
}

func (l *Log) closeFile() error {
	file := l.file
	l.file, l.size = nil, 0
	if file == nil {
		return nil
	}
	return file.Close()
}

// rotate moves each file one place back, over the oldest.
func (l *Log) rotate() error {
	if err := l.closeFile(); err != nil {
		return err
	}
	for n := l.options.Files - 1; n > 0; n-- {
		if err := os.Rename(l.name(n-1), l.name(n)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

func (l *Log) name(n int) string {
	if n == 0 {
		return l.options.Path
	}
	return fmt.Sprintf("%s.%d", l.options.Path, n)
}
