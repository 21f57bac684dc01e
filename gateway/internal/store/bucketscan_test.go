package store

import (
	"context"
	"maps"
	"slices"
	"sync"
	"testing"

	"github.com/nats-io/nats.go/jetstream"
)

// faultyStream passes each new consumer through spoil.
type faultyStream struct {
	jetstream.Stream
	spoil func(jetstream.Consumer) jetstream.Consumer
}

func (s faultyStream) CreateConsumer(ctx context.Context, settings jetstream.ConsumerConfig) (jetstream.Consumer, error) {
	consumer, err := s.Stream.CreateConsumer(ctx, settings)
	if err != nil {
		return nil, err
	}
	return s.spoil(consumer), nil
}

// expectKeysDespite lists the groups of a bucket through a consumer that spoil has changed.
func expectKeysDespite(t *testing.T, b bucket, spoil func(jetstream.Consumer) jetstream.Consumer, want ...string) {
	t.Helper()
	b.stream = faultyStream{b.stream, spoil}
	keys := map[string]bool{}
	must(t, b.list(t.Context(), "group", func(r Record) error { keys[r.Key] = true; return nil }))
	if got := slices.Sorted(maps.Keys(keys)); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

// firstPullLost sends its first request for messages to a consumer that has none.
type firstPullLost struct {
	jetstream.Consumer
	empty jetstream.Consumer
	lost  bool
}

func (c *firstPullLost) Messages(options ...jetstream.PullMessagesOpt) (jetstream.MessagesContext, error) {
	if c.lost {
		return c.Consumer.Messages(options...)
	}
	c.lost = true
	return c.empty.Messages(options...)
}

func TestAScanAsksAgainWhenItsRequestIsLost(t *testing.T) {
	t.Parallel()
	s, b := openOnNewServer(t)
	put(t, s, "a", "1", 0)
	remove(t, s, "b", put(t, s, "b", "1", 0))
	put(t, s, "c", "1", 0)
	empty, err := b.newConsumer(t.Context(), selection{subjects: b.subject("group", "none")})
	must(t, err)
	expectKeysDespite(t, *b, func(c jetstream.Consumer) jetstream.Consumer { return &firstPullLost{Consumer: c, empty: empty} }, "a", "c")
}

// lagging always says that no message is left, as a consumer does whose server gets each one late.
type (
	lagging         struct{ jetstream.Consumer }
	laggingMessages struct{ jetstream.MessagesContext }
	laggingMessage  struct{ jetstream.Msg }
)

func (c lagging) CachedInfo() *jetstream.ConsumerInfo {
	info := *c.Consumer.CachedInfo()
	info.NumPending = 0
	return &info
}

func (c lagging) Messages(options ...jetstream.PullMessagesOpt) (jetstream.MessagesContext, error) {
	messages, err := c.Consumer.Messages(options...)
	return laggingMessages{messages}, err
}

func (c laggingMessages) Next(options ...jetstream.NextOpt) (jetstream.Msg, error) {
	m, err := c.MessagesContext.Next(options...)
	return laggingMessage{m}, err
}

func (m laggingMessage) Metadata() (*jetstream.MsgMetadata, error) {
	meta, err := m.Msg.Metadata()
	if err == nil {
		meta.NumPending = 0
	}
	return meta, err
}

func TestAScanOnALaggingServerReadsEveryWrite(t *testing.T) {
	t.Parallel()
	s, b := openOnNewServer(t)
	put(t, s, "deleted", "1", 0)
	keys := []string{"a", "b", "c", "d", "e", "f"}
	for _, key := range keys {
		put(t, s, key, "1", 0)
	}
	// Without the rollup the value stays, as it does on a server that has yet to get the marker.
	m := marker(b.subject("group", "deleted"))
	m.Header.Del(jetstream.MsgRollup)
	_, err := b.publish(t.Context(), m)
	must(t, err)
	expectKeysDespite(t, *b, func(c jetstream.Consumer) jetstream.Consumer { return lagging{c} }, keys...)
}

// beforePull calls a function before each request for messages.
type beforePull struct {
	jetstream.Consumer
	do func()
}

func (c beforePull) Messages(options ...jetstream.PullMessagesOpt) (jetstream.MessagesContext, error) {
	c.do()
	return c.Consumer.Messages(options...)
}

func TestAScanEndsWhenTheMessageThatItAwaitsIsPurged(t *testing.T) {
	t.Parallel()
	s, b := openOnNewServer(t)
	put(t, s, "a", "1", 0)
	remove(t, s, "b", put(t, s, "b", "1", 0))
	expectKeysDespite(t, *b, func(c jetstream.Consumer) jetstream.Consumer {
		return beforePull{lagging{c}, func() { tidyNow(t, b) }}
	}, "a")
}

func TestAListHasARecordThatIsBeingReplaced(t *testing.T) {
	t.Parallel()
	s, _ := openOnNewServer(t)
	put(t, s, "still", "1", 0)
	revision := put(t, s, "busy", "1", 0)
	ctx, stop := context.WithCancel(t.Context())
	var writer sync.WaitGroup
	defer writer.Wait()
	defer stop()
	writer.Go(func() {
		for err := error(nil); err == nil; {
			revision, err = s.Put(ctx, "group", "busy", []byte("1"), revision)
		}
	})
	for range 200 {
		expectContents(t, s, map[string]string{"still": "1", "busy": "1"})
	}
}
