package store

import (
	"fmt"
	"strings"
)

// format1 gathers the messages of a store of format 1. That was a JetStream stream for a single
// node too, in which a record was the last message of its subject.
type format1 struct {
	namespace
	latest map[string]*message // by subject
}

type oldRecord struct {
	kind, key string
	value     []byte
}

func (old format1) add(m *message) {
	if known := old.latest[m.Subject]; known == nil || known.Sequence < m.Sequence {
		old.latest[m.Subject] = m
	}
}

// records returns those that were not deleted.
func (old format1) records() (records []oldRecord, err error) {
	for subject, m := range old.latest {
		if isMarker(m.Header) || old.isOfKind(subject, probeKind) || old.isOfKind(subject, chunkKind) {
			continue
		}
		var r oldRecord
		if r.kind, r.key, err = old.split(subject); err != nil {
			return nil, err
		}
		if r.value, err = decodeChunked(m.Data, old.namespace, old.chunk); err != nil {
			return nil, fmt.Errorf("%s %q: %w", r.kind, r.key, err)
		}
		records = append(records, r)
	}
	return records, nil
}

func (old format1) isOfKind(subject, kind string) bool {
	return strings.HasPrefix(subject, string(old.namespace)+kind+".")
}

func (old format1) chunk(subject string) (*message, error) {
	if m := old.latest[subject]; m != nil && !isMarker(m.Header) {
		return m, nil
	}
	return nil, ErrNotFound
}
