package incident

import (
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/gateway/internal/reload"
	"github.com/mcfed/mcfed/gateway/internal/store"
	"github.com/mcfed/mcfed/gateway/internal/store/storetest"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
)

const ana, ben = "sip:ana@north.example", "sip:ben@north.example"

func openFile(t testing.TB, dir string) *store.Store {
	s, err := store.Open(t.Context(), store.Options{DataDir: dir})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func startOn(t testing.TB, s *store.Store, sizeMB int) *Recorder { return startAs(t, s, sizeMB, false) }

func startAs(t testing.TB, s *store.Store, sizeMB int, alone bool) *Recorder {
	cfg := config.Default()
	cfg.Record.SizeMB = sizeMB
	r := Start(Options{Config: reload.New(cfg), Store: s, Telemetry: telemetry.Discard(), Alone: alone})
	t.Cleanup(r.Close)
	<-r.indexed
	return r
}

// putState stands in for the part that keeps a group or a delivery in the store.
func putState(t *testing.T, s *store.Store, kind, key string) {
	if _, err := s.Put(t.Context(), kind, key, []byte("state"), 0); err != nil {
		t.Fatal(err)
	}
}

// written waits until nothing is queued, however long a busy machine takes.
func written(t testing.TB, r *Recorder) {
	storetest.Until(t, "the queue is written", func() bool {
		r.catchUp(t.Context())
		r.mu.Lock()
		defer r.mu.Unlock()
		return r.weight == 0 && len(r.queued) == 0
	})
}

// alert plays the turns of a group with an alert.
type alert struct {
	id      string
	created time.Time
	text    string
}

func newAlert(name, text string) *alert {
	return &alert{"sip:" + name + "@north.example", time.UnixMilli(time.Now().UnixMilli()), text}
}

func (a *alert) turn(state federation.State, users ...string) *Turn {
	t := &Turn{Summary: federation.Summary{
		ID: a.id, Created: a.created, Alert: &federation.AlertDetails{Initiator: federation.Actor{ID: ana}, AdditionalInfo: a.text},
	}}
	for _, user := range users {
		t.Seats = append(t.Seats, api.Participant{Kind: federation.Alert, Participant: federation.Participant{ID: user, State: state, Reason: federation.ByCriteria}})
	}
	return t
}

func (a *alert) cancel(by string) *Turn {
	return &Turn{Cause: Cause{By: by}, Summary: federation.Summary{ID: a.id}}
}

func crowd(n int) (users []string) {
	for i := range n {
		users = append(users, fmt.Sprintf("sip:user%d@north.example", i))
	}
	return users
}

func get(t *testing.T, r *Recorder, id string, number int) api.IncidentDetail {
	t.Helper()
	written(t, r)
	d, err := r.Get(t.Context(), id, number)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func entriesOf(d api.IncidentDetail, what api.Happening) []api.IncidentEntry {
	return slices.DeleteFunc(slices.Clone(d.Timeline), func(e api.IncidentEntry) bool { return e.What != what })
}

func TestARestartAddsOnlyWhatHasChanged(t *testing.T) {
	dir, a := t.TempDir(), newAlert("fire", "Tunnel fire")
	s := openFile(t, dir)
	r := startOn(t, s, 8)
	putState(t, s, "group", "fire")
	r.Turned(a.turn(federation.Alerted, ana, ben))
	written(t, r)
	r.Close()
	s.Close()

	r = startOn(t, openFile(t, dir), 8)
	resumed := a.turn(federation.Alerted, ana)
	resumed.Resumed = true
	r.Turned(resumed)
	r.Turned(a.cancel(ben))
	d := get(t, r, a.id, 0)
	var got []string
	for _, e := range d.Timeline {
		got = append(got, fmt.Sprint(e.What, e.State, e.Users, e.By))
	}
	want := []string{"began[]", "text[]", "statealerted[" + ana + " " + ben + "]", "resumed[]", "stateout[" + ben + "]", "ended[]" + ben}
	if !slices.Equal(got, want) || d.Ended.IsZero() || d.Text != "Tunnel fire" || d.Incomplete {
		t.Errorf("the timeline is %q, of %+v", got, d.Incident)
	}
}

func TestAPartnerShowsNoAlertWhoseCancelACrashHasLost(t *testing.T) {
	const cancelled, gone = "sip:cancelled@south.example", "sip:gone@south.example"
	s := openFile(t, t.TempDir())
	r := startOn(t, s, 8)
	putState(t, s, "delivery", cancelled)
	for _, group := range []string{cancelled, gone} {
		r.DeliveryResumed(group, []federation.Holder{{ID: ana, Shown: true}, {ID: ben}})
	}
	written(t, r)
	if groups := r.Complete(t.Context(), nil, ""); len(groups) != 2 || groups[0].Members != 2 {
		t.Fatalf("before the crash, the groups are %+v", groups)
	}
	r.Close()

	r = startOn(t, s, 8)
	r.DeliveryResumed(cancelled, nil)
	written(t, r)
	if groups := r.Complete(t.Context(), nil, ""); len(groups) != 0 || get(t, r, gone, 0).Ended.IsZero() || get(t, r, cancelled, 0).Reached != 1 {
		t.Errorf("after it, the groups are %+v", groups)
	}
}

func TestAnIDThatIsUsedAgainIsAnotherIncident(t *testing.T) {
	r, first := startOn(t, openFile(t, t.TempDir()), 8), newAlert("mine", "First")
	second := &alert{first.id, first.created.Add(time.Millisecond), "Second"}
	r.Turned(first.turn(federation.Alerted, ben)) // its end is never told
	r.Turned(second.turn(federation.Alerted, ana))
	old, latest := get(t, r, first.id, 1), get(t, r, first.id, 0)
	if old.Text != "First" || old.Ended.IsZero() || !old.Incomplete || latest.Number != 2 || latest.Text != "Second" || latest.People != 1 || latest.Incomplete {
		t.Errorf("got %+v\nand %+v", old, latest)
	}
}

func TestADispatcherWithoutARadioIsNotCountedAsMissed(t *testing.T) {
	r := startOn(t, openFile(t, t.TempDir()), 8)
	call := newAlert("call", "").turn(federation.Unreached, ana, ben)
	call.Summary.Alert, call.Summary.Call = nil, &federation.Communication{Kind: federation.Call, Initiator: federation.Actor{ID: ana}}
	call.Seats[0].Kind, call.Seats[0].Reason, call.Seats[1].Kind = federation.Call, federation.AsInitiator, federation.Call
	r.Turned(call)
	d := get(t, r, call.Summary.ID, 0)
	states := entriesOf(d, api.StateChanged)
	if d.People != 1 || d.Reached != 0 || states[0].Says != "The initiator has no radio in the call" || states[1].Says != "Not reached for the call" {
		t.Errorf("the record is %+v", d)
	}
}

func TestSearchesAndPages(t *testing.T) {
	r, began := startOn(t, openFile(t, t.TempDir()), 8), time.UnixMilli(time.Now().UnixMilli())
	for i := range 5 {
		a := &alert{fmt.Sprintf("sip:g%d@north.example", i), began.Add(time.Duration(i/2) * time.Millisecond), fmt.Sprint("Überflutung ", i)}
		r.Turned(a.turn(federation.Alerted, crowd(i)...))
		for j := range i { // the last have more earlier texts than a head holds
			a.text = fmt.Sprint(strings.Repeat("x", 3000), " version ", j)
			r.Turned(a.turn(""))
		}
		if i == 0 {
			r.Turned(a.cancel(ben))
		}
	}
	written(t, r)
	for want, q := range map[string]api.IncidentQuery{
		"42301": {}, "423": {Text: "X VERSION 1", User: "sip:user1@north.example"}, "4": {Text: "version 2", User: "sip:user3@north.example"},
		"3": {Text: "überFLUTUNG 3"}, "0": {User: ben}, "01": {To: began}, "4231": {From: began.Add(time.Hour)}, "": {Text: "absent"},
	} {
		got := ""
		for q.Limit = 2; ; {
			page, err := r.List(t.Context(), q)
			if err != nil {
				t.Fatal(err)
			}
			for _, i := range page.Incidents {
				got += i.ID[5:6]
			}
			if q.After = page.Next; q.After == "" {
				break
			}
		}
		if got != want {
			t.Errorf("%+v found %q, and not %q", q, got, want)
		}
	}
	if _, err := r.List(t.Context(), api.IncidentQuery{Limit: 1, After: "page 2"}); !errors.Is(err, ErrCursor) {
		t.Errorf("a wrong cursor got %v", err)
	}
}

func TestTwoNodesShareARecordThroughAnOutageAndSayWhatWasLost(t *testing.T) {
	server := storetest.Server(t)
	here, link := storetest.Open(t, server)
	there, _ := storetest.Open(t, server)
	one, other, a := startOn(t, here, 8), startOn(t, there, 8), newAlert("fire", "Tunnel fire")
	one.Turned(a.turn(federation.Unacknowledged, ana, ben))
	written(t, one)
	other.Turned(a.turn(federation.Alerted, ana))
	written(t, other)

	link.Cut()
	storetest.Until(t, "the outage is noticed", func() bool { return here.Healthy() != nil })
	one.Turned(a.turn(federation.Alerted, ben))
	tooMany := a.turn("")
	tooMany.Seats = make([]api.Participant, mostQueued)
	one.Turned(tooMany)
	one.Turned(a.cancel(ana))
	link.Heal()
	written(t, one)

	d := get(t, other, a.id, 0)
	if lost := entriesOf(d, api.EntriesLost); d.Reached != 2 || d.Ended.IsZero() || !d.Incomplete || len(lost) != 1 || lost[0].Count != 1 {
		t.Errorf("the other node has %+v", d)
	}
	storetest.Until(t, "the other node lists it as ended", func() bool {
		page, _ := other.List(t.Context(), api.IncidentQuery{Limit: 9})
		return len(page.Incidents) == 1 && !page.Incidents[0].Ended.IsZero()
	})
}

func TestTheSizeBoundDeletesTheOldestAndCutsALongTimeline(t *testing.T) {
	r, open := startOn(t, openFile(t, t.TempDir()), 1), newAlert("open", "")
	for i := range 2000 {
		open.text = fmt.Sprint(i)
		r.Turned(open.turn([]federation.State{federation.Leaving, federation.Alerted}[i%2], ben))
	}
	d := get(t, r, open.id, 0)
	if lost := entriesOf(d, api.EntriesLost); !d.Incomplete || len(lost) != 1 || lost[0].Count+len(d.Timeline)-1 != 1+2*2000 || d.Participants[0].State != federation.Alerted {
		t.Errorf("of %d entries the lost are %+v, and the participants %+v", len(d.Timeline), lost, d.Participants)
	}
	for i := range 40 {
		a := newAlert(fmt.Sprint("g", i), strings.Repeat("x", longestText))
		r.Turned(a.turn(federation.Alerted, ben))
		r.Turned(a.cancel(ana))
		written(t, r)
	}
	storetest.Until(t, "the record is within its bound", func() bool { size, _ := r.index.sizes(); return size <= 1<<20 })
	get(t, r, open.id, 0)
	get(t, r, "sip:g39@north.example", 0)
	if _, err := r.Get(t.Context(), "sip:g0@north.example", 0); !errors.Is(err, ErrNotFound) {
		t.Errorf("the oldest got %v", err)
	}
}

func TestASweepEndsWhatIsGoneAndDeletesWhatIsOld(t *testing.T) {
	s := openFile(t, t.TempDir())
	r, gone, live := startOn(t, s, 8), newAlert("gone", ""), newAlert("live", "")
	putState(t, s, "group", "live")
	r.Turned(gone.turn(federation.Alerted, ben))
	r.Turned(live.turn(federation.Alerted, ben))
	written(t, r)
	r.reconcile(t.Context(), func(*head) bool { return true })
	if d := get(t, r, gone.id, 0); d.Ended.IsZero() || !d.Incomplete || d.Participants[0].State != api.Out {
		t.Errorf("the group that is gone has %+v", d)
	}
	r.expire(t.Context(), time.Now().Add(89*24*time.Hour))
	get(t, r, gone.id, 0)
	r.expire(t.Context(), time.Now().Add(91*24*time.Hour))
	if _, err := r.Get(t.Context(), gone.id, 0); !errors.Is(err, ErrNotFound) || !get(t, r, live.id, 0).Ended.IsZero() {
		t.Errorf("after its time, the one that ended got %v", err)
	}
}

func TestSwitchingOffKeepsWhatIsThereAndSaysSo(t *testing.T) {
	r, before, after := startOn(t, openFile(t, t.TempDir()), 8), newAlert("before", ""), newAlert("after", "")
	r.Turned(before.turn(federation.Alerted, ben))
	written(t, r)
	off := config.Default()
	off.Record.Enabled = false
	r.options.Config.Store(off)
	r.Turned(after.turn(federation.Alerted, ben))
	lost := entriesOf(get(t, r, before.id, 0), api.EntriesLost)
	if page, err := r.List(t.Context(), api.IncidentQuery{Limit: 9}); err != nil || !page.Off || len(page.Incidents) != 1 || len(lost) != 1 {
		t.Errorf("got %+v, %v, and the lost entries %+v", page, err, lost)
	}
}

func TestExportsKeepTextAsText(t *testing.T) {
	for text, want := range map[string]string{
		`=HYPERLINK("x")`: `'=HYPERLINK("x")`, " +1": " '+1", "\t@SUM(1)": "\t'@SUM(1)", "a;-2\n\n＝3": "a;'-2\n\n'＝3", `x;"=1`: `x;"'=1`,
		"1+1=2, a-b <script>": "1+1=2, a-b <script>",
	} {
		d := api.IncidentDetail{Incident: api.Incident{Text: text}, Timeline: []api.IncidentEntry{{Text: text, Says: text, Users: []string{text, ben}}}}
		var sheet, html strings.Builder
		if err := errors.Join(WriteCSV(&sheet, d), WritePage(&html, "north.example", d)); err != nil {
			t.Fatal(err)
		}
		rows, err := csv.NewReader(strings.NewReader(sheet.String())).ReadAll()
		if err != nil || len(rows) != 3 || rows[1][5] != want || rows[1][8] != want || rows[2][10] != want {
			t.Errorf("%q became %q, %v", text, rows, err)
		}
		if strings.Contains(html.String(), "<script") || strings.Contains(text, "<") && !strings.Contains(html.String(), "&lt;script&gt;") {
			t.Errorf("the page has %s", &html)
		}
	}
}

// BenchmarkAnAlertTo1000Users measures all that the record does for one: the turns' notes, and the writes.
func BenchmarkAnAlertTo1000Users(b *testing.B) {
	r, users, n := startOn(b, openFile(b, b.TempDir()), 1<<10), crowd(1000), 0
	for b.Loop() {
		n++
		a := newAlert(fmt.Sprint("g", n), "Tunnel fire")
		r.Turned(a.turn(federation.Unacknowledged, users...))
		for _, user := range users {
			r.Turned(a.turn(federation.Alerted, user))
		}
		r.catchUp(context.Background())
	}
	size, _ := r.index.sizes()
	b.ReportMetric(float64(size/n), "stored-B/op")
}
