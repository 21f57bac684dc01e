package store

import (
	"bufio"
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"os"
	"os/exec"
	"strconv"
	"testing"
)

// writerVariable turns the test binary into a process that writes to a directory until it is killed.
const writerVariable = "STORE_TEST_WRITE_TO"

// writeUntilKilled has enough writers to share commits, and enough data for the file to grow.
// It prints each write once it is acknowledged.
func writeUntilKilled(dir string) error {
	ctx := context.Background()
	s, err := Open(ctx, Options{DataDir: dir})
	if err != nil {
		return err
	}
	faults := make(chan error)
	for i := range 72 {
		go func() {
			key, value := strconv.Itoa(i), make([]byte, 8+i*i*4)
			rand.Read(value)
			r, err := s.Get(ctx, "group", key)
			count := uint64(0)
			if err == nil {
				count = binary.BigEndian.Uint64(r.Value)
			}
			for err == nil || errors.Is(err, ErrNotFound) {
				count++
				binary.BigEndian.PutUint64(value, count)
				if r.Revision, err = s.Put(ctx, "group", key, value, r.Revision); err == nil {
					fmt.Println(key, count)
				}
			}
			faults <- err
		}()
	}
	return <-faults
}

func TestAcknowledgedWritesSurviveAKill(t *testing.T) {
	dir, acknowledged := t.TempDir(), map[string]uint64{}
	for range 5 {
		writer := exec.Command(os.Args[0])
		writer.Env, writer.Stderr = append(os.Environ(), writerVariable+"="+dir), os.Stderr
		output, err := writer.StdoutPipe()
		if err = errors.Join(err, writer.Start()); err != nil {
			t.Fatal(err)
		}
		left := 1 + mathrand.IntN(600)
		for lines := bufio.NewScanner(output); lines.Scan(); {
			var key string
			var count uint64
			if _, err := fmt.Sscan(lines.Text(), &key, &count); err != nil || count <= acknowledged[key] {
				t.Errorf("%q follows %d, so a write was lost (%v)", lines.Text(), acknowledged[key], err)
			}
			acknowledged[key] = count
			if left--; left == 0 {
				_ = writer.Process.Kill()
			}
		}
		if err := writer.Wait(); left > 0 {
			t.Fatalf("the writer ended by itself: %v", err)
		}
	}
	stored := contents(t, open(t, Options{DataDir: dir}))
	for key, count := range acknowledged {
		if value := []byte(stored[key]); len(value) < 8 || binary.BigEndian.Uint64(value) < count {
			t.Errorf("write %d of %s was lost", count, key)
		}
	}
}
