package store

import (
	"bytes"
	"context"
	"errors"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	// tidyAge is how long markers and unused chunks stay at least: for watchers to see a deletion,
	// and far longer than any write takes.
	tidyAge      = 3 * writeTimeout
	tidyInterval = 30 * time.Second
	// maxPurges bounds the requests that tidying has under way.
	maxPurges = 8
)

// keepTidy removes what no record needs any more. Every node does, and the first to come finds the work.
func (b *bucket) keepTidy() {
	for from := uint64(0); pause(b.life, tidyInterval); {
		before := time.Now().Add(-tidyAge)
		next, err := b.dropMarkers(b.life, from, before)
		if err == nil {
			from, err = next, b.dropUnusedChunks(b.life, before)
		}
		if err != nil {
			b.log.Debug("the bucket was not tidied", "error", err)
		}
	}
}

// dropMarkers looks at the messages from a sequence number up to a time, and returns where to go on.
// A marker goes together with anything that a crash of NATS has left before it.
func (b *bucket) dropMarkers(ctx context.Context, from uint64, before time.Time) (uint64, error) {
	var purges errgroup.Group
	purges.SetLimit(maxPurges)
	err := b.scan(ctx, selection{subjects: string(b.namespace) + "*.*", from: from, headersOnly: true}, nil, func(m *message) error {
		if !m.Time.Before(before) {
			return errScanDone
		}
		if from = m.Sequence + 1; isMarker(m.Header) {
			purges.Go(func() error { return b.purge(ctx, m.Subject, m.Sequence+1) })
		}
		return nil
	})
	return from, errors.Join(err, purges.Wait())
}

// dropUnusedChunks removes the chunks of entries that have been removed, or were never stored. An
// entry that was stored is the first message of its record after its chunks.
func (b *bucket) dropUnusedChunks(ctx context.Context, before time.Time) error {
	return b.scan(ctx, selection{subjects: b.chunkSubject("*", "0"), headersOnly: true}, nil, func(m *message) error {
		if !m.Time.Before(before) {
			return errScanDone
		}
		id := strings.TrimSuffix(strings.TrimPrefix(m.Subject, string(b.namespace)+chunkKind+"."), ".0")
		switch user, err := b.next(ctx, m.Header.Get(recordHeader), m.Sequence); {
		case err == nil && bytes.Contains(user.Data, []byte(id)):
			return nil
		case err != nil && !errors.Is(err, ErrNotFound):
			return err
		}
		return b.purge(ctx, b.chunkSubject(id, "*"), 0)
	})
}
