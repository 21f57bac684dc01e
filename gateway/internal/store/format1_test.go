package store

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/klauspost/compress/s2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/mcfed/mcfed/gateway/internal/store/natstest"
)

// earlier writes a store as the versions of format 1 did, in a data directory that a NATS server also serves.
type earlier struct {
	namespace
	t      *testing.T
	dir    string
	server *server.Server
	js     jetstream.JetStream
	want   map[string]string
}

var oldSecret = bytes.Repeat([]byte("s"), 32)

func newEarlier(t *testing.T) *earlier {
	e := &earlier{namespace: namespaceOf("mcfed", 1), t: t, dir: t.TempDir(), want: map[string]string{}}
	e.server = natstest.Start(t, filepath.Join(e.dir, "store"))
	e.js = connect(t, e.server)
	_, err := e.js.CreateStream(t.Context(), jetstream.StreamConfig{
		Name: "KV_mcfed", Subjects: []string{"$KV.mcfed.>"}, Description: "mcfed", Discard: jetstream.DiscardNew,
		MaxMsgsPerSubject: 1, AllowMsgTTL: true, AllowRollup: true, DenyDelete: true,
	})
	must(t, err)
	e.publish(e.subject(secretKind, secretKey), append([]byte{1, plain}, oldSecret...), nil)
	must(t, os.WriteFile(newDirectory(e.dir).manifestPath(), []byte(`{"format":1}`), 0o600))
	return e
}

func (e *earlier) publish(subject string, data []byte, header nats.Header) {
	_, err := e.js.PublishMsg(e.t.Context(), &nats.Msg{Subject: subject, Data: data, Header: header})
	must(e.t, err)
}

func (e *earlier) put(key, value string) {
	e.publish(e.subject("group", key), append([]byte{1, plain}, value...), nats.Header{"Note": {"a write had a header"}})
	e.want[key] = value
}

func (e *earlier) delete(key, markerLife string) {
	e.publish(e.subject("group", key), nil, nats.Header{operationHeader: {"DEL"}, jetstream.MsgTTLHeader: {markerLife}})
	delete(e.want, key)
}

// deleteLongAgo returns once the marker has expired.
func (e *earlier) deleteLongAgo(key string) {
	e.delete(key, "1s")
	until(e.t, "the marker expires", func() bool { return countMessages(e.t, e.js, e.subject("group", key)) == 0 })
}

// fill writes a record of every form.
func (e *earlier) fill(count int) *earlier {
	for i := range count {
		e.put(strconv.Itoa(i), "first")
		e.put(strconv.Itoa(i), "value "+strconv.Itoa(i)+strings.Repeat(".", 100))
	}
	e.want["long"] = strings.Repeat("member ", 999)
	long := append([]byte{1, compressed}, s2.Encode(nil, []byte(e.want["long"]))...)
	e.publish(e.subject("group", "long"), long, nil)
	e.publish(e.chunkSubject("ID", "0"), long[:9], nil)
	e.publish(e.chunkSubject("ID", "1"), long[9:], nil)
	e.publish(e.subject("group", "chunked"), append([]byte{1, inChunks}, "ID 2"...), nil)
	e.want["chunked"] = e.want["long"]
	e.put("just ended", "x")
	e.delete("just ended", "1h")
	e.put("again", "x")
	e.delete("again", "1h")
	e.put("again", "the last write"+strings.Repeat(".", 100))
	return e
}

// stop returns the data directory after a clean stop, at which the manifest got the files' sizes.
func (e *earlier) stop() string {
	e.server.Shutdown()
	e.server.WaitForShutdown()
	d := newDirectory(e.dir)
	sizes, err := d.blockSizes()
	must(e.t, err)
	var blocks []string
	for name, size := range sizes {
		blocks = append(blocks, fmt.Sprintf("%q:%d", name, size))
	}
	must(e.t, os.WriteFile(d.manifestPath(), fmt.Appendf(nil, `{"format":1,"blocks":{%s}}`, strings.Join(blocks, ",")), 0o600))
	return e.dir
}

// expectMigrated opens the store twice, with a write in between that the old data must not undo.
func (e *earlier) expectMigrated(o Options) {
	e.t.Helper()
	s := open(e.t, o)
	if expectContents(e.t, s, e.want); !bytes.Equal(s.Secret(), oldSecret) {
		e.t.Error("the secret has changed")
	}
	r, err := s.Get(e.t.Context(), "group", "0")
	must(e.t, err)
	remove(e.t, s, "0", r.Revision)
	must(e.t, s.Close())
	want := maps.Clone(e.want)
	delete(want, "0")
	expectContents(e.t, open(e.t, o), want)
	if _, err := os.Stat(newDirectory(o.DataDir).format1Path()); err == nil {
		e.t.Error("the old folder is still there")
	}
}

func TestAFolderOfFormat1OpensWholeWithoutWhatHadEnded(t *testing.T) {
	t.Parallel()
	e := newEarlier(t).fill(10)
	e.put("ended long ago", "x")
	e.deleteLongAgo("ended long ago")
	crashed := copyOf(t, e.dir)
	e.expectMigrated(altered(t, crashed, "manifest.json", nil))
	e.expectMigrated(Options{DataDir: crashed})
	e.expectMigrated(Options{DataDir: e.stop()})
}

const (
	streamFolder = "jetstream/$G/streams/KV_mcfed/"
	firstBlock   = streamFolder + "msgs/1.blk"
)

func TestARecordStaysEndedWhenItsMarkerHasLeftTheFiles(t *testing.T) {
	t.Parallel()
	e := newEarlier(t).fill(1)
	e.put("ended", "an alert that was cancelled")
	churn := func(key func(int) string) {
		for i := range 20 {
			e.put(key(i), string(noise(256<<10)))
		}
	}
	churn(func(i int) string { return fmt.Sprint("keeps the first file ", i) })
	churn(func(int) string { return "fills files that go" })
	e.deleteLongAgo("ended")
	churn(func(int) string { return "fills files that go" })
	all := strings.Join(slices.Collect(maps.Values(files(t, e.stop()))), "")
	if !strings.Contains(all, "an alert that was cancelled") || strings.Count(all, e.subject("group", "ended")) != 1 {
		t.Fatal("the files do not hold the value alone")
	}
	e.expectMigrated(Options{DataDir: e.dir})
}

func TestDamageOfFormat1IsRefusedByNameAndLeftAlone(t *testing.T) {
	t.Parallel()
	e := newEarlier(t).fill(10)
	crashed, stopped := copyOf(t, e.dir), e.stop()
	for name, c := range map[string]struct {
		dir, file string
		change    func([]byte) []byte
		want      string
	}{
		"flipped byte":         {stopped, firstBlock, replace("value 4", "value 5"), "1.blk is damaged"},
		"flipped after crash":  {crashed, firstBlock, replace("value 4", "value 5"), "1.blk is damaged"},
		"last one after crash": {crashed, firstBlock, replace("last write", "lost write"), "1.blk is damaged"},
		"wrong length":         {crashed, firstBlock, func(b []byte) []byte { b[2] = 9; return b }, "1.blk is damaged"},
		"overwritten":          {crashed, firstBlock, func(b []byte) []byte { return bytes.Repeat([]byte("junk"), len(b)) }, "1.blk is damaged"},
		"zeroed":               {crashed, firstBlock, func(b []byte) []byte { return make([]byte, len(b)) }, "1.blk is damaged"},
		"cut short":            {stopped, firstBlock, func(b []byte) []byte { return b[:len(b)/2] }, "1.blk is damaged"},
		"emptied after crash":  {crashed, firstBlock, func([]byte) []byte { return nil }, "msgs is damaged"},
		"missing block":        {stopped, firstBlock, nil, "1.blk is damaged: it is missing"},
		"missing stream":       {crashed, "jetstream", nil, "meta.inf is damaged: it is missing"},
		"changed description":  {stopped, streamFolder + "meta.inf", replace("mcfed", "mcfeb"), "meta.inf is damaged"},
	} {
		t.Run(name, func(t *testing.T) {
			o := altered(t, c.dir, c.file, c.change)
			expectRefusal(t, o, c.want, o.DataDir)
		})
	}
}

func TestAWriteOfFormat1ThatACrashCutShortIsDropped(t *testing.T) {
	t.Parallel()
	e := newEarlier(t).fill(10)
	e.expectMigrated(altered(t, e.dir, firstBlock, func(b []byte) []byte { return append(b, b[:7]...) }))
	delete(e.want, "again")
	e.expectMigrated(altered(t, e.dir, firstBlock, func(b []byte) []byte { return b[:len(b)-30] }))
	e.expectMigrated(altered(t, e.dir, firstBlock, func(b []byte) []byte { clear(b[len(b)-30:]); return b }))
}

func TestAFoldersMigrationGoesOnFromEveryStep(t *testing.T) {
	t.Parallel()
	e := newEarlier(t).fill(10)
	done := copyOf(t, e.dir)
	must(t, open(t, Options{DataDir: done}).Close())
	records := files(t, done)[newDirectory(done).recordsPath()]
	leaving := func(left map[string]string) Options {
		dir := copyOf(t, e.dir)
		for name, content := range left {
			must(t, os.WriteFile(filepath.Join(dir, "store", name), []byte(content), 0o600))
		}
		return Options{DataDir: dir}
	}
	e.expectMigrated(leaving(map[string]string{"records.db.new": records[:len(records)/2]}))
	e.expectMigrated(leaving(map[string]string{"records.db": records, "manifest.json.new": `{"for`}))
	e.expectMigrated(leaving(map[string]string{"records.db": records, "manifest.json": `{"format":2}`, firstBlock: ""}))

	t.Log("until the manifest changes, the earlier version may run again")
	e.put("since", "x")
	o := leaving(map[string]string{"records.db": records})
	e.expectMigrated(o)
	if files(t, o.DataDir)[newDirectory(o.DataDir).recordsPath()+".before-migration"] != records {
		t.Error("the file that was there, which may have been a backup, is not kept")
	}
}

func TestABucketOfFormat1OpensWholeOnSeveralNodesAtOnce(t *testing.T) {
	t.Parallel()
	e := newEarlier(t).fill(300)
	var nodes sync.WaitGroup
	for range 3 {
		o := onServer(t, e.server)
		nodes.Go(func() {
			if s, err := Open(t.Context(), o); err != nil {
				t.Error(err)
			} else {
				s.Close()
			}
		})
	}
	nodes.Wait()
	if n := countMessages(t, e.js, string(e.namespace)+"*.*") + countMessages(t, e.js, e.chunkSubject("*", "*")); n != 1 {
		t.Errorf("%d messages of format 1 are left beside the secret", n-1)
	}
	if _, err := e.js.Publish(t.Context(), e.subject("group", "late"), []byte{1, plain}); err == nil {
		t.Error("a node of format 1 can still write")
	}
	e.expectMigrated(onServer(t, e.server))

	t.Log("nor does a crash of NATS bring the old records back")
	delete(e.want, "0")
	expectContents(t, open(t, onServer(t, natstest.Start(t, copyOf(t, filepath.Join(e.dir, "store"))))), e.want)
}

func TestABucketsMigrationCanBeCutShortAtAnyPoint(t *testing.T) {
	t.Parallel()
	e := newEarlier(t).fill(40)
	o := onServer(t, e.server)
	spy, err := nats.Connect(e.server.ClientURL())
	must(t, err)
	defer spy.Close()
	// Each attempt ends after a few more requests than the one before.
	for limit := 1; ; limit += 1 + limit/8 {
		ctx, cancel := context.WithCancel(t.Context())
		seen := 0
		sub, err := spy.Subscribe("$JS.API.>", func(*nats.Msg) {
			if seen++; seen == limit {
				cancel()
			}
		})
		must(t, err)
		must(t, spy.Flush())
		s, err := Open(ctx, o)
		cancel()
		must(t, sub.Unsubscribe())
		if err == nil {
			must(t, s.Close())
			break
		}
		if limit > 1000 {
			t.Fatal(err)
		}
	}
	e.expectMigrated(o)
}

func TestABucketIsNotMigratedUnderAnEarlierNode(t *testing.T) {
	t.Parallel()
	e := newEarlier(t).fill(1)
	probe := &nats.Msg{Subject: e.subject(probeKind, "old")}
	e.publish(probe.Subject, nil, nil)
	alive, stop := context.WithCancel(t.Context())
	var node sync.WaitGroup
	node.Go(func() {
		for pause(alive, 20*time.Millisecond) {
			_, _ = e.js.PublishMsg(alive, probe)
		}
	})
	o := onServer(t, e.server)
	expectRefusal(t, o, "a node of an earlier version is using the bucket mcfed")
	e.put("still", "the earlier node's to write")
	stop()
	node.Wait()
	must(t, e.js.Conn().Flush())
	e.put("last", "so that no probe is on its way")
	e.expectMigrated(o)
}

func TestADamagedBucketOfFormat1IsLeftToTheEarlierVersion(t *testing.T) {
	t.Parallel()
	e := newEarlier(t).fill(1)
	e.publish(e.subject("group", "bad"), []byte{1, '?'}, nil)
	expectRefusal(t, onServer(t, e.server), `group "bad"`, "damaged")
	e.put("bad", "mended")
	e.expectMigrated(onServer(t, e.server))
}
