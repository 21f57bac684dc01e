package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"
)

// The secret has the same subject in every format, and every version reads it first. So its first
// byte is the format of the bucket, and writing it is the one step that completes a migration.
func (b *bucket) secretSubject() string { return namespaceOf(b.name, 1).subject(secretKind, secretKey) }

// migratedHeader of the secret gives the sequence number before which all messages are of format 1.
const migratedHeader = "Mcfed-Migrated-Before"

// establish brings the bucket to this format if need be, checks it, and returns the secret.
func (b *bucket) establish(ctx context.Context) ([]byte, error) {
	info := b.stream.CachedInfo()
	m, err := b.last(ctx, b.secretSubject())
	switch {
	case errors.Is(err, ErrNotFound) && info.State.Msgs > 0:
		return nil, refusal{fmt.Errorf("the bucket %s holds records, but not the one that mcfed writes first; give mcfed a bucket of its own, or restore a backup", b.name)}
	case errors.Is(err, ErrNotFound):
		if err = b.adoptLayout(ctx); err == nil {
			err = b.writeSecret(ctx, newSecret(), 0, 0)
		}
	case err != nil:
	case bytes.HasPrefix(m.Data, []byte{1}):
		err = b.migrate(ctx, m)
	default:
		return b.openEstablished(ctx, m)
	}
	if err != nil && !errors.Is(err, ErrConflict) { // which says that another node was first
		return nil, err
	}
	if m, err = b.last(ctx, b.secretSubject()); err != nil {
		return nil, err
	}
	if bytes.HasPrefix(m.Data, []byte{1}) {
		return nil, errors.New("another node is completing the migration")
	}
	return b.openEstablished(ctx, m)
}

func (b *bucket) openEstablished(ctx context.Context, m *message) ([]byte, error) {
	secret, err := decode(m.Data)
	if err != nil {
		return nil, fmt.Errorf("the bucket %s: %w", b.name, err)
	}
	bounded, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	info, err := b.stream.Info(bounded)
	if err != nil {
		return nil, err
	}
	if err := b.checkSettings(info.Config); err != nil {
		return nil, err
	}
	if before, _ := strconv.ParseUint(m.Header.Get(migratedHeader), 10, 64); info.State.FirstSeq < before {
		err = b.purge(ctx, "", before)
	}
	return secret, err
}

func (b *bucket) writeSecret(ctx context.Context, secret []byte, revision, migratedBefore uint64) error {
	m := replacement(b.secretSubject(), appendEncoded(nil, secret))
	m.Header.Set(migratedHeader, strconv.FormatUint(migratedBefore, 10))
	_, err := b.publishAfter(ctx, m, revision)
	return err
}

// adoptLayout changes the stream's settings to those of this format, unless others are wrong.
func (b *bucket) adoptLayout(ctx context.Context) error {
	present := b.stream.CachedInfo().Config
	wanted := b.withLayout(present)
	if err := b.checkSettings(wanted); err != nil || b.checkSettings(present) == nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, 2*requestTimeout)
	defer cancel()
	_, err := b.js.UpdateStream(ctx, wanted)
	return err
}

// migrate copies the records of format 1 to the subjects of this format. The new layout freezes the
// old records first, so every attempt writes the same copies, and several nodes may try at once.
func (b *bucket) migrate(ctx context.Context, oldSecret *message) error {
	if err := b.refuseEarlierNodes(ctx); err != nil {
		return err
	}
	// This reading only finds what is damaged, while the earlier version can still use the bucket.
	if _, _, err := b.readFormat1(ctx, oldSecret); err != nil {
		return err
	}
	if err := b.adoptLayout(ctx); err != nil {
		return err
	}
	records, end, err := b.readFormat1(ctx, oldSecret)
	if err != nil {
		return err
	}
	b.log.Info("migrating the store", "bucket", b.name, "from", 1, "to", format, "records", len(records))
	const batchSize = 256
	for batch := range slices.Chunk(records, batchSize) {
		if err := b.copyRecords(ctx, batch, oldSecret); err != nil {
			return err
		}
	}
	secret, err := decode(oldSecret.Data)
	if err != nil {
		return err
	}
	return b.writeSecret(ctx, secret, oldSecret.Sequence, end)
}

// refuseEarlierNodes listens for the probes that a node of format 1 writes twice a second.
func (b *bucket) refuseEarlierNodes(ctx context.Context) error {
	probes := string(namespaceOf(b.name, 1)) + probeKind + ".*"
	first, err := b.last(ctx, probes)
	if errors.Is(err, ErrNotFound) { // they expire after a minute
		return nil
	} else if err != nil {
		return err
	}
	for begun := time.Now(); time.Since(begun) < requestTimeout+2*probeInterval; {
		if !pause(ctx, probeInterval/2) {
			return ctx.Err()
		}
		switch _, err := b.next(ctx, probes, first.Sequence+1); {
		case err == nil:
			return refusal{fmt.Errorf("a node of an earlier version is using the bucket %s, which this version must migrate from format 1 to %d; "+
				"nothing was changed. Stop every such node, and then start this one", b.name, format)}
		case !errors.Is(err, ErrNotFound):
			return err
		}
	}
	return nil
}

// readFormat1 returns the old records but for the secret, and the sequence number after their last message.
func (b *bucket) readFormat1(ctx context.Context, oldSecret *message) (records []oldRecord, end uint64, err error) {
	old := format1{namespace: namespaceOf(b.name, 1), latest: map[string]*message{}}
	for _, subjects := range []string{string(old.namespace) + "*.*", old.chunkSubject("*", "*")} {
		err := b.scan(ctx, selection{subjects: subjects}, nil, func(m *message) error {
			old.add(m)
			end = max(end, m.Sequence+1)
			return nil
		})
		if err != nil {
			return nil, 0, err
		}
	}
	// What was read is whole only if no other node has begun to remove it.
	if err := b.stillFormat1(ctx, oldSecret); err != nil {
		return nil, 0, err
	}
	delete(old.latest, b.secretSubject())
	records, err = old.records()
	return records, end, err
}

// stillFormat1 returns ErrConflict if another node has completed the migration.
func (b *bucket) stillFormat1(ctx context.Context, oldSecret *message) error {
	m, err := b.last(ctx, b.secretSubject())
	if err == nil && m.Sequence != oldSecret.Sequence {
		return ErrConflict
	}
	return err
}

// copyRecords writes records and reads them back. A copy is refused where there is any message, and
// a marker outlasts writeTimeout, so a slow node cannot bring back what a quicker one has since deleted.
func (b *bucket) copyRecords(ctx context.Context, batch []oldRecord, oldSecret *message) error {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	if err := b.stillFormat1(ctx, oldSecret); err != nil {
		return err
	}
	var copies errgroup.Group
	const atOnce = 32
	copies.SetLimit(atOnce)
	for _, r := range batch {
		copies.Go(func() error { return b.copyRecord(ctx, r) })
	}
	err := copies.Wait()
	if err != nil && errors.Is(b.stillFormat1(ctx, oldSecret), ErrConflict) {
		return ErrConflict
	}
	return err
}

func (b *bucket) copyRecord(ctx context.Context, r oldRecord) error {
	m, err := b.messageOf(ctx, b.subject(r.kind, r.key), entry{value: r.value})
	if err != nil {
		return err
	}
	if _, err := b.publishAfter(ctx, m, 0); err != nil && !errors.Is(err, ErrConflict) {
		return err
	}
	stored, err := b.get(ctx, r.kind, r.key, false)
	if err == nil && !bytes.Equal(stored.Value, r.value) {
		return refusal{fmt.Errorf("the copy of %s %q in the bucket %s differs from its original; restore the backup from before the upgrade", r.kind, r.key, b.name)}
	}
	return err
}
