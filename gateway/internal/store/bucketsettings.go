package store

import (
	"fmt"
	"slices"

	"github.com/nats-io/nats.go/jetstream"
)

// newSettings returns those of a new bucket. It is made as a stream, since the key-value API would
// limit the messages of a subject and let followers answer reads.
func (b *bucket) newSettings(replicas int) jetstream.StreamConfig {
	return b.withLayout(jetstream.StreamConfig{
		Name: "KV_" + b.name, Description: "mcfed", Storage: jetstream.FileStorage, Replicas: replicas,
		Discard: jetstream.DiscardNew, AllowRollup: true, DenyDelete: true,
	})
}

// withLayout returns settings with the two in which this format differs from the first. A node of
// that format can write no record to a stream that has these subjects.
func (b *bucket) withLayout(c jetstream.StreamConfig) jetstream.StreamConfig {
	c.Subjects, c.MaxMsgsPerSubject = []string{string(b.namespace) + ">", b.secretSubject()}, -1
	return c
}

// checkSettings refuses a stream that could lose a record, bring one back or answer with an old one.
// It names the setting as the NATS API does.
func (b *bucket) checkSettings(c jetstream.StreamConfig) error {
	subjects := b.withLayout(c).Subjects
	for _, setting := range []struct {
		wrong        bool
		name         string
		is, required any
		otherwise    string
	}{
		{c.Storage != jetstream.FileStorage, "storage", "memory", "file", "a restart of NATS loses the records"},
		{c.Retention != jetstream.LimitsPolicy, "retention", c.Retention, "limits", "reading a record removes it"},
		{c.Mirror != nil, "mirror", "set", "unset", "it takes no writes"},
		{len(c.Sources) > 0, "sources", "set", "unset", "other streams change the records"},
		{c.Sealed, "sealed", true, false, "it takes no writes"},
		{c.MaxAge > 0, "max_age", c.MaxAge, 0, "records that do not change expire"},
		{c.MaxMsgsPerSubject > 0, "max_msgs_per_subject", c.MaxMsgsPerSubject, -1, "parts of records are dropped, and deleted ones can return after a crash"},
		{(c.MaxMsgs > 0 || c.MaxBytes > 0) && c.Discard != jetstream.DiscardNew, "discard", "old", "new", "max_msgs or max_bytes drops records"},
		{c.MaxMsgSize > 0 && int(c.MaxMsgSize) < 2*b.largestMessage(), "max_msg_size", c.MaxMsgSize, -1, "large records are refused"},
		{!c.AllowRollup, "allow_rollup_hdrs", false, true, "no record can be replaced"},
		{c.DenyPurge, "deny_purge", true, false, "nothing can be removed"},
		{c.NoAck, "no_ack", true, false, "no write is confirmed"},
		{c.AllowDirect && c.Replicas > 1, "allow_direct", true, false, "a server that is behind answers reads"},
		{c.PersistMode == jetstream.AsyncPersistMode, "persist_mode", "async", "default", "writes are confirmed before they are on disk"},
		{c.SubjectTransform != nil, "subject_transform", "set", "unset", "records are stored under other keys"},
		{!slices.Equal(slices.Sorted(slices.Values(c.Subjects)), subjects), "subjects", c.Subjects, subjects, "records are refused, or an earlier version can write its own"},
	} {
		if setting.wrong {
			return refusal{fmt.Errorf("the stream %s has %s %v, with which %s; make it %v, or name a new bucket in store.bucket",
				c.Name, setting.name, setting.is, setting.otherwise, setting.required)}
		}
	}
	return nil
}
