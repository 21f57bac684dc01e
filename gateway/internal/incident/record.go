package incident

import (
	"cmp"
	"encoding/binary"
	"slices"
	"strings"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/gateway/internal/store"
)

const (
	// longestText is the most that a group takes as an alert's text. Criteria with thousands of points are cut to it.
	longestText = 16 << 10
	longestName = 256
	// foldTime is how far apart like changes of several users may be, and share an entry.
	foldTime = 100 * time.Millisecond
	// entrySize is about what an entry takes in the store, without its text and its users.
	entrySize = 200
)

var kinds = [...]federation.Kind{federation.Alert, federation.Call, federation.Data}

// record is an incident that notes are being applied to. Its methods take what is true now, and add an
// entry only if that is news, so a group may report the same twice.
type record struct {
	head
	stored store.Record

	people   map[seat]*person
	counted  map[string]standing // how each user is counted in the head
	byDialog map[string]*person
	active   map[federation.Kind]int // counts the people who are in a kind or being brought in
	named    map[uint64]bool         // the digests in Users
	// peopleLines counts the stored lines of people, outdated ones too. peopleSize is their size.
	peopleLines, peopleSize int

	// These are set for each note. With silent, entries are not wanted. room is the size that the record may have.
	note     *note
	config   *config.Config
	silent   bool
	room     int
	lastNote uint64

	// These have what is not stored yet.
	entries       []api.IncidentEntry
	unstored      int            // about the size of entries
	lastEntry     map[string]int // by user, the place in entries after the last that names them
	changedPeople []*person
	leftOut       []federation.LeftOut
	leftOutKnown  bool
	crossed       bool // a message has crossed the border
}

func blankRecord(stored store.Record) *record {
	if stored.Parts == nil {
		stored.Parts = map[string][]byte{}
	}
	return &record{
		stored: stored, people: map[seat]*person{}, counted: map[string]standing{}, byDialog: map[string]*person{},
		active: map[federation.Kind]int{}, named: map[uint64]bool{}, lastEntry: map[string]int{},
	}
}

func newRecord(group string, number int, first *note, listed bool) *record {
	rec := blankRecord(store.Record{Key: keyOf(group, number)})
	rec.Unlisted, rec.Incident = !listed, api.Incident{
		ID: group, Number: number, Part: first.part, Kinds: []federation.Kind{},
		Began: moment(cmp.Or(first.began, first.time)), TraceID: first.TraceID,
	}
	return rec
}

// moment is a time as the record has it.
func moment(t time.Time) time.Time { return t.UTC().Truncate(time.Millisecond) }

func (rec *record) now() time.Time { return moment(rec.note.time) }

// clip bounds a text from outside, and copies it so that it keeps no whole message alive.
func clip(text string, most int) string {
	if len(text) > most {
		text = text[:most] + "…"
	}
	return strings.Clone(strings.ToValidUTF8(text, ""))
}

// add puts an entry in the timeline, with the time and the cause of the note unless it has its own.
func (rec *record) add(e api.IncidentEntry) {
	if rec.Unlisted || rec.silent && e.What != api.EntriesLost {
		return
	}
	e.Time, e.TraceID = cmp.Or(e.Time, rec.now()), rec.note.TraceID
	if e.By = clip(rec.note.By, longestName); e.By != "" {
		e.ByToken = rec.note.ByToken
		rec.name(e.By)
	}
	// What happens to single users gives way first, so that a full timeline still tells how the incident went on.
	room := rec.room
	if len(e.Users) > 0 {
		room -= room / 4
	}
	if rec.Size+rec.unstored > room && e.What != api.KindEnded {
		rec.Omitted++
		rec.Incomplete, rec.FullSince = true, cmp.Or(rec.FullSince, e.Time)
		return
	}
	if isFoldable(e.What) && len(e.Users) == 1 && rec.fold(&e) {
		return
	}
	rec.entries = append(rec.entries, e)
	rec.unstored += entrySize + len(e.Text)
	for _, user := range e.Users {
		rec.lastEntry[user] = len(rec.entries)
	}
}

func isFoldable(what api.Happening) bool { return what == api.StateChanged || what == api.MessageSent }

// fold adds the one user of e to a recent entry that says the same, unless that would come before another of theirs.
func (rec *record) fold(e *api.IncidentEntry) bool {
	const lookBack = 8
	user := e.Users[0]
	for i := len(rec.entries) - 1; i >= max(len(rec.entries)-lookBack, rec.lastEntry[user]); i-- {
		like := &rec.entries[i]
		if like.What != e.What || len(like.Users) == 0 || e.Time.Sub(like.Time) > foldTime {
			break
		}
		if like.Kind == e.Kind && like.State == e.State && like.Reason == e.Reason && like.Status == e.Status && like.Warning == e.Warning &&
			like.By == e.By && like.ByToken == e.ByToken && like.Why == e.Why && like.TraceID == e.TraceID {
			like.Users, rec.lastEntry[user] = append(like.Users, user), i+1
			rec.unstored += len(user)
			return true
		}
	}
	return false
}

// name lets a search for the user find the incident.
func (rec *record) name(user string) {
	switch digest := digestOf(user); {
	case rec.named[digest]:
	case len(rec.named) >= mostNamed:
		rec.MoreUsers = true
	default:
		rec.named[digest], rec.Users = true, binary.BigEndian.AppendUint64(rec.Users, digest)
	}
}

// lose says that entries are missing. count is 0 if it is not known.
func (rec *record) lose(count int, why string) {
	rec.Incomplete = true
	rec.add(api.IncidentEntry{What: api.EntriesLost, Count: count, Why: why})
}

func (rec *record) resume() {
	rec.talk("")
	rec.add(api.IncidentEntry{What: api.GroupResumed})
}

// settle follows each note.
func (rec *record) settle() {
	if len(rec.Running) > 0 {
		rec.Ended = time.Time{}
	} else if rec.Ended.IsZero() {
		rec.Ended = rec.now()
	}
}

func (rec *record) runs(kind federation.Kind) bool {
	_, running := rec.Running[kind]
	return running
}

// run says that the group has a kind, with an urgency. variety is "broadcast" or empty.
func (rec *record) run(kind federation.Kind, urgency federation.Urgency, variety string) {
	switch {
	case !rec.runs(kind):
		rec.add(api.IncidentEntry{What: api.KindBegan, Kind: kind, Urgency: urgency, Text: variety})
	case rec.Running[kind] != urgency:
		rec.add(api.IncidentEntry{What: api.UrgencySet, Kind: kind, Urgency: urgency})
	default:
		return
	}
	if rec.Running == nil {
		rec.Running = map[federation.Kind]federation.Urgency{}
	}
	rec.Running[kind], rec.Urgency = urgency, higher(rec.Urgency, urgency)
	if !slices.Contains(rec.Kinds, kind) {
		rec.Kinds = append(rec.Kinds, kind)
	}
}

func higher(a, b federation.Urgency) federation.Urgency {
	if b == federation.Emergency {
		return b
	}
	return cmp.Or(a, b)
}

// end says that the group does not have a kind. An alert's users leave it one by one, as they acknowledge the cancel.
func (rec *record) end(kind federation.Kind, why string) {
	if !rec.runs(kind) {
		return
	}
	if kind == federation.Call {
		rec.talk("")
	}
	delete(rec.Running, kind)
	rec.add(api.IncidentEntry{What: api.KindEnded, Kind: kind, Why: why})
	if kind != federation.Alert && rec.Form != federation.ShortMessage { // those who have a message keep it
		rec.vacate(func(p *person) bool { return p.Kind == kind }, why)
	}
}

func (rec *record) setInitiator(user string, at *criteria.Point) {
	if rec.Initiator == "" && user != "" {
		rec.Initiator = clip(user, longestName)
		rec.name(rec.Initiator)
	}
	if rec.Position == nil && user == rec.Initiator {
		rec.Position = at
	}
}

func (rec *record) setText(text string) {
	rec.reword(&rec.Text, api.IncidentEntry{What: api.TextSet, Text: text})
}

func (rec *record) setCriteria(text string, revision uint64) {
	rec.Revision = revision
	rec.reword(&rec.Criteria, api.IncidentEntry{What: api.CriteriaSet, Text: text, Revision: revision})
}

// reword replaces the text or the criteria with that of an entry, and keeps the old one for searches.
func (rec *record) reword(field *string, e api.IncidentEntry) {
	if e.Text == "" || e.Text == *field {
		return
	}
	if e.Text = clip(e.Text, longestText); e.Text == *field {
		return
	}
	if len(rec.Earlier)+len(*field) > longestText/4 {
		rec.MoreEarlier = true
	} else if *field != "" {
		rec.Earlier += *field + "\n"
	}
	*field = e.Text
	rec.add(e)
}

// answer takes a partner's outcome. status is that of its response, if it is known.
func (rec *record) answer(result federation.Result, status int) {
	i := slices.IndexFunc(rec.Results, func(r federation.Result) bool { return r.Domain == result.Domain })
	switch {
	case i < 0:
		rec.Results = append(rec.Results, result)
	case rec.Results[i] == result:
		return
	default:
		rec.Results[i] = result
	}
	rec.add(api.IncidentEntry{What: api.PartnerReplied, System: result.Domain, Text: string(result.Outcome), Status: status, Warning: result.Warning})
}

// tellLeftOut adds the counts that have changed. It runs once for each write, since a count may change with every user.
func (rec *record) tellLeftOut() {
	if !rec.leftOutKnown {
		return
	}
	rec.note = &note{time: rec.note.time}
	tell := func(row federation.LeftOut) {
		rec.add(api.IncidentEntry{What: api.UsersLeftOut, System: row.Domain, Text: string(row.Cause), Count: row.Users})
	}
	for _, row := range rec.leftOut {
		if !slices.Contains(rec.LeftOut, row) {
			tell(row)
		}
	}
	for _, old := range rec.LeftOut {
		if !slices.ContainsFunc(rec.leftOut, func(row federation.LeftOut) bool { return row.Domain == old.Domain && row.Cause == old.Cause }) {
			tell(federation.LeftOut{Domain: old.Domain, Cause: old.Cause})
		}
	}
	rec.LeftOut, rec.leftOutKnown = rec.leftOut, false
}
