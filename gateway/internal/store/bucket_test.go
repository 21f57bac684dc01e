package store

import (
	"bytes"
	"errors"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/mcfed/mcfed/gateway/internal/store/natstest"
)

func openOnNewServer(t *testing.T) (*Store, *bucket) {
	s := open(t, onServer(t, natstest.Start(t, t.TempDir())))
	return s, s.backend.(*bucket)
}

func connect(t *testing.T, srv *server.Server) jetstream.JetStream {
	conn, err := nats.Connect(srv.ClientURL())
	must(t, err)
	t.Cleanup(conn.Close)
	js, err := jetstream.New(conn)
	must(t, err)
	return js
}

func countMessages(t *testing.T, js jetstream.JetStream, subjects string) (count uint64) {
	stream, err := js.Stream(t.Context(), "KV_mcfed")
	must(t, err)
	info, err := stream.Info(t.Context(), jetstream.WithSubjectFilter(subjects))
	must(t, err)
	for _, n := range info.State.Subjects {
		count += n
	}
	return count
}

// tidyNow does what time would.
func tidyNow(t *testing.T, b *bucket) {
	later := time.Now().Add(time.Hour)
	_, err := b.dropMarkers(t.Context(), 0, later)
	must(t, errors.Join(err, b.dropUnusedChunks(t.Context(), later)))
}

func TestDeletionsOutlastTheirMarkersAndACrashOfNATS(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	s := open(t, onServer(t, natstest.Start(t, dir)))
	b := s.backend.(*bucket)
	put(t, s, "open", "2", put(t, s, "open", "1", 0))
	for i := range 10 {
		r := recordOf(strconv.Itoa(i), 3*i)
		for range i + 1 {
			update(t, s, &r)
		}
		remove(t, s, r.Key, r.Revision)
	}
	tidyNow(t, b)
	if n := countMessages(t, b.js, string(b.namespace)+"group.*"); n != 1 {
		t.Errorf("%d messages are left for one record", n)
	}
	expectContents(t, open(t, onServer(t, natstest.Start(t, copyOf(t, dir)))), map[string]string{"open": "2"})
}

// NATS stores a marker first and removes what it replaces next, and may crash between the two.
func TestAValueThatIsLeftBeforeItsMarkerStaysDeleted(t *testing.T) {
	t.Parallel()
	s, b := openOnNewServer(t)
	put(t, s, "a", "1", 0)
	m := marker(b.subject("group", "a"))
	m.Header.Del(jetstream.MsgRollup)
	_, err := b.publish(t.Context(), m)
	must(t, err)
	expectContents(t, s, nil)
	tidyNow(t, b)
	expectContents(t, s, nil)
}

func TestTidyingLeavesWhatIsRecentOrUsed(t *testing.T) {
	t.Parallel()
	s, b := openOnNewServer(t)
	chunks := func() uint64 { return countMessages(t, b.js, b.chunkSubject("*", "*")) }
	revision, value := uint64(0), string(noise(1<<20))
	for range 3 {
		revision = put(t, s, "big", value, revision)
	}
	if _, err := s.Put(t.Context(), "group", "big", []byte(value), 1); !errors.Is(err, ErrConflict) {
		t.Fatal(err)
	}
	remove(t, s, "small", put(t, s, "small", "x", 0))
	all, earlier := chunks(), time.Now().Add(-time.Hour)
	_, err := b.dropMarkers(t.Context(), 0, earlier)
	must(t, errors.Join(err, b.dropUnusedChunks(t.Context(), earlier)))
	if chunks() != all || countMessages(t, b.js, b.subject("group", "small")) != 1 {
		t.Error("something recent was removed")
	}
	if tidyNow(t, b); chunks() != all/4 {
		t.Errorf("%d of %d chunks are left", chunks(), all)
	}
	expectContents(t, s, map[string]string{"big": value})
}

func TestALogStaysShort(t *testing.T) {
	t.Parallel()
	s, b := openOnNewServer(t)
	r := recordOf("g", 50)
	for range 200 {
		r.Parts[memberName(0)] = noise(100)
		update(t, s, &r, memberName(0))
	}
	until(t, "old entries are removed", func() bool { return countMessages(t, b.js, b.subject("group", "g")) <= 20 })
	r = expectWhole(t, s, r)

	must(t, b.purge(t.Context(), b.subject("group", "g"), r.log.from+1))
	if _, err := s.GetWhole(t.Context(), "group", "g"); !errors.Is(err, ErrUnreadable) {
		t.Errorf("a log that lacks an entry: %v", err)
	}
}

func TestWatchOutlastsTheConnection(t *testing.T) {
	t.Parallel()
	srv := natstest.Start(t, t.TempDir())
	s, other := open(t, onServer(t, srv)), open(t, onServer(t, srv))
	revision, seen := put(t, s, "a", "1", 0), make(chan Record, 10)
	must(t, s.Watch(t.Context(), "group", func(r Record) { seen <- r }))
	<-seen
	must(t, s.backend.(*bucket).conn.ForceReconnect())
	remove(t, other, "a", revision)
	tidyNow(t, other.backend.(*bucket))
	until(t, "the deletion is seen", func() bool { return len(seen) > 0 })
	if r := <-seen; r.Key != "a" || r.Value != nil {
		t.Errorf("got %+v", r)
	}
}

func TestANewerFormatInABucketIsRefused(t *testing.T) {
	t.Parallel()
	srv := natstest.Start(t, t.TempDir())
	s := open(t, onServer(t, srv))
	b := s.backend.(*bucket)
	for _, subject := range []string{b.subject("group", "a"), b.secretSubject()} {
		_, err := b.publish(t.Context(), replacement(subject, []byte{format + 1, plain}))
		must(t, err)
	}
	err := s.List(t.Context(), "group", func(Record) error { return nil })
	if !errors.Is(err, ErrUnreadable) || !strings.Contains(err.Error(), `group "a"`) || !strings.Contains(err.Error(), "newer") {
		t.Errorf("got %v", err)
	}
	expectRefusal(t, onServer(t, srv), "has format 3", "run a newer mcfed")
}

func TestAWrongSettingIsNamed(t *testing.T) {
	t.Parallel()
	srv := natstest.Start(t, t.TempDir())
	js := connect(t, srv)
	type settings = jetstream.StreamConfig
	for name, c := range map[string]struct {
		spoil func(*settings)
		later bool // once mcfed has used the bucket
	}{
		"storage":              {spoil: func(c *settings) { c.Storage = jetstream.MemoryStorage }},
		"retention":            {spoil: func(c *settings) { c.Retention = jetstream.WorkQueuePolicy }},
		"persist_mode":         {spoil: func(c *settings) { c.PersistMode = jetstream.AsyncPersistMode }},
		"allow_rollup_hdrs":    {spoil: func(c *settings) { c.AllowRollup = false }},
		"max_msg_size":         {spoil: func(c *settings) { c.MaxMsgSize = 4096 }},
		"max_age":              {func(c *settings) { c.MaxAge = time.Hour }, true},
		"discard":              {func(c *settings) { c.MaxBytes, c.Discard = 1<<20, jetstream.DiscardOld }, true},
		"max_msgs_per_subject": {func(c *settings) { c.MaxMsgsPerSubject = 1 }, true},
		"no_ack":               {func(c *settings) { c.NoAck = true }, true},
		"subjects":             {func(c *settings) { c.Subjects = []string{"$KV.subjects.>"} }, true},
	} {
		t.Run(name, func(t *testing.T) {
			o := onServer(t, srv)
			o.Settings.Bucket = name
			wrong := (&bucket{name: name, namespace: namespaceOf(name, format)}).newSettings(1)
			if c.spoil(&wrong); c.later {
				must(t, open(t, o).Close())
			}
			_, err := js.CreateOrUpdateStream(t.Context(), wrong)
			must(t, err)
			expectRefusal(t, o, "KV_"+name+" has "+name)
		})
	}
}

func TestABucketMadeWithTheKeyValueAPIIsTakenOnlyIfEmpty(t *testing.T) {
	t.Parallel()
	srv := natstest.Start(t, t.TempDir())
	js, o := connect(t, srv), onServer(t, srv)
	theirs, err := js.CreateKeyValue(t.Context(), jetstream.KeyValueConfig{Bucket: "theirs"})
	must(t, err)
	_, err = theirs.PutString(t.Context(), "colour", "red")
	must(t, err)
	o.Settings.Bucket = "theirs"
	expectRefusal(t, o, "a bucket of its own")

	_, err = js.CreateKeyValue(t.Context(), jetstream.KeyValueConfig{Bucket: "empty"})
	must(t, err)
	o.Settings.Bucket = "empty"
	s, r := open(t, o), recordOf("g", 50)
	update(t, s, &r)
	update(t, s, &r)
	expectWhole(t, s, r)
}

func TestBusCarriesLargeMessagesInOrder(t *testing.T) {
	bus, err := open(t, onServer(t, natstest.Start(t, t.TempDir()))).Bus()
	must(t, err)
	got := make(chan []byte, 3)
	stop, err := bus.Listen("north 1.*", func(data []byte) { got <- data })
	if err != nil {
		t.Fatal(err)
	}
	defer stop()
	large := noise(3<<20 + 1)
	for _, data := range [][]byte{[]byte("first"), large, []byte("last")} {
		if err := bus.Send("north 1.*", data); err != nil {
			t.Fatal(err)
		}
		if !bytes.Equal(<-got, data) {
			t.Errorf("a message of %d bytes was changed", len(data))
		}
	}
}
