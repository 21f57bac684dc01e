package incident

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"maps"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/gateway/internal/store"
)

// An incident is one record of the store. Its value is the head. Its parts are lines of JSON: the timeline
// and the participants, each in numbered pieces that are only added to, so that a write carries little
// besides what is new. A participant's last line counts. Records outlive upgrades, so these names and the JSON keys never change.
const (
	storeKind    = "incident"
	timelinePart = "t"
	peoplePart   = "p"

	// pieceSize is the size from which a piece is added to no more.
	pieceSize = 2 << 10
	// mostNamed bounds the digests in a head, which is written whole each time.
	mostNamed = 1024
	// overhead is what the store and the index are reckoned to need for an incident, beyond its content.
	overhead = 1 << 10
)

func keyOf(group string, number int) string { return group + " " + strconv.Itoa(number) }

// head is all of an incident that is needed to list it and to search for it.
type head struct {
	api.Incident
	// Running has what goes on now, with its urgency. Present counts the users who are in any of it.
	Running  map[federation.Kind]federation.Urgency `json:"running,omitempty"`
	Present  int                                    `json:"present,omitempty"`
	Service  federation.Service                     `json:"service,omitempty"` // of the alert
	Revision uint64                                 `json:"revision,omitempty"`
	// Talker has had the floor since TalkingSince.
	Talker       string    `json:"talker,omitempty"`
	TalkingSince time.Time `json:"talking_since,omitzero"`

	// Watches has, by partner, the kind for which users are being matched. Watched says that there has been one.
	Watches map[string]federation.Kind `json:"watches,omitempty"`
	Watched bool                       `json:"watched,omitempty"`
	// Created is the group's time of creation in Unix milliseconds, as a primary with the extensions gives it.
	Created uint64 `json:"created,omitempty"`
	// Unlisted says that the record was off, so that the incident is kept only to show it while it goes on.
	Unlisted bool `json:"unlisted,omitempty"`

	// Users has the digest of each user who took part or acted. With MoreUsers, only the parts have them all.
	Users     []byte `json:"users,omitempty"`
	MoreUsers bool   `json:"more_users,omitempty"`
	// Earlier has the texts and criteria that were replaced. With MoreEarlier, only the timeline has them all.
	Earlier     string `json:"earlier,omitempty"`
	MoreEarlier bool   `json:"more_earlier,omitempty"`

	Pieces       int `json:"pieces,omitempty"` // of the timeline
	PeoplePieces int `json:"people_pieces,omitempty"`
	Size         int `json:"size"` // of the parts
	// Omitted counts the entries for which the timeline has had no room since FullSince.
	Omitted   int       `json:"omitted,omitempty"`
	FullSince time.Time `json:"full_since,omitzero"`

	// Node made the last write, at Written. Applied has the number of the last note of each process that wrote lately.
	Node    string            `json:"node,omitempty"`
	Written time.Time         `json:"written"`
	Applied map[string]uint64 `json:"applied,omitempty"`

	// These are set in the index.
	revision uint64
	bytes    int
}

func (h *head) key() string { return keyOf(h.ID, h.Number) }

// clone returns a copy that later notes do not change.
func (h *head) clone() *head {
	c := *h
	c.Kinds, c.Results, c.LeftOut, c.Users = slices.Clone(h.Kinds), slices.Clone(h.Results), slices.Clone(h.LeftOut), slices.Clone(h.Users)
	c.Running, c.Watches, c.Applied = maps.Clone(h.Running), maps.Clone(h.Watches), maps.Clone(h.Applied)
	return &c
}

const digestSize = 8

func digestOf(user string) uint64 {
	h := fnv.New64a()
	h.Write([]byte(user))
	return h.Sum64()
}

func (h *head) names(user string) bool {
	digest := digestOf(user)
	for known := range slices.Chunk(h.Users, digestSize) {
		if binary.BigEndian.Uint64(known) == digest {
			return true
		}
	}
	return false
}

func unreadable(key string, err error) error {
	return fmt.Errorf("the incident %s: %w: %w", key, store.ErrUnreadable, err)
}

func decodeHead(stored store.Record, h *head) error {
	err := json.Unmarshal(stored.Value, h)
	if err == nil && (h.key() != stored.Key || len(h.Users)%digestSize != 0) {
		err = errors.New("its head does not fit it")
	}
	if err != nil {
		return unreadable(stored.Key, err)
	}
	return nil
}

func decode(stored store.Record) (*record, error) {
	rec := blankRecord(stored)
	if err := decodeHead(stored, &rec.head); err != nil {
		return nil, err
	}
	for digest := range slices.Chunk(rec.Users, digestSize) {
		rec.named[binary.BigEndian.Uint64(digest)] = true
	}
	latest := map[seat]*person{}
	for piece := 1; piece <= rec.PeoplePieces; piece++ {
		content := stored.Parts[peoplePart+strconv.Itoa(piece)]
		rec.peopleSize += len(content)
		err := readLines(content, func(p *person) {
			latest[seat{p.ID, p.Kind}] = p
			rec.peopleLines++
		})
		if err != nil {
			return nil, unreadable(stored.Key, err)
		}
	}
	for _, p := range latest {
		rec.admit(p)
	}
	rec.People, rec.Reached, rec.Present = 0, 0, 0
	for _, p := range latest {
		rec.recount(p.ID)
	}
	return rec, nil
}

func readLines[T any](content []byte, each func(*T)) error {
	for lines := json.NewDecoder(bytes.NewReader(content)); ; {
		value := new(T)
		if err := lines.Decode(value); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		each(value)
	}
}

func (h *head) marshal() []byte {
	data, _ := json.Marshal(h) // nothing in a record is beyond JSON
	return append(data, '\n')
}

// timeline returns the stored entries, in the order in which they were written.
func (rec *record) timeline() (entries []api.IncidentEntry, err error) {
	for piece := 1; piece <= rec.Pieces && err == nil; piece++ {
		err = readLines(rec.stored.Parts[timelinePart+strconv.Itoa(piece)], func(e *api.IncidentEntry) { entries = append(entries, *e) })
	}
	if err != nil {
		return nil, unreadable(rec.stored.Key, err)
	}
	return entries, nil
}

// encode brings rec.stored up to date. It returns the parts that have changed, and whether anything has.
func (rec *record) encode(node, process string) (parts []string, changed bool) {
	rec.tellLeftOut()
	if len(rec.entries) > 0 {
		parts = append(parts, extend(rec, timelinePart, &rec.Pieces, rec.entries, appendEntry))
	}
	if len(rec.changedPeople) > 0 {
		parts = append(parts, rec.encodePeople()...)
	}
	clear(rec.entries)
	rec.entries, rec.unstored, rec.crossed = rec.entries[:0], 0, false
	clear(rec.lastEntry)
	if len(parts) == 0 && bytes.Equal(rec.marshal(), rec.stored.Value) {
		return nil, false
	}
	const mostWriters = 8
	if rec.Applied == nil || len(rec.Applied) >= mostWriters && rec.Applied[process] == 0 {
		rec.Applied = map[string]uint64{}
	}
	rec.Node, rec.Written, rec.Applied[process] = node, time.Now().UTC(), max(rec.Applied[process], rec.lastNote)
	rec.stored.Value = rec.marshal()
	return parts, true
}

// encodePeople adds the lines of those who have changed. Once most lines are outdated, it starts afresh.
func (rec *record) encodePeople() (parts []string) {
	lines := rec.changedPeople
	for _, p := range lines {
		p.unstored = false
		rec.recount(p.ID)
	}
	if rec.peopleLines += len(lines); rec.peopleLines > 4*len(rec.people) {
		for ; rec.PeoplePieces > 0; rec.PeoplePieces-- {
			name := peoplePart + strconv.Itoa(rec.PeoplePieces)
			delete(rec.stored.Parts, name)
			parts = append(parts, name)
		}
		lines, rec.peopleLines = slices.Collect(maps.Values(rec.people)), len(rec.people)
		rec.Size, rec.peopleSize = rec.Size-rec.peopleSize, 0
	}
	rec.changedPeople = nil
	before := rec.Size
	parts = append(parts, extend(rec, peoplePart, &rec.PeoplePieces, lines, appendPerson))
	rec.peopleSize += rec.Size - before
	return slices.Compact(parts) // the first piece may be last twice
}

// forgetFull frees the memory of those stored pieces that are added to no more. Their content becomes nil.
func (rec *record) forgetFull(pieces []string) {
	for _, name := range pieces {
		if len(rec.stored.Parts[name]) >= pieceSize {
			rec.stored.Parts[name] = nil
		}
	}
}

// scratch holds room in which to write lines, whose size is not known beforehand.
var scratch = sync.Pool{New: func() any { return new([]byte) }}

// extend adds lines to the last of a part's pieces, or to a new one, and returns the name of that piece.
func extend[T any](rec *record, part string, pieces *int, lines []T, appendLine func([]byte, T) []byte) string {
	if last := rec.stored.Parts[part+strconv.Itoa(*pieces)]; last == nil || len(last) >= pieceSize {
		*pieces++
	}
	name := part + strconv.Itoa(*pieces)
	old := rec.stored.Parts[name]
	room := scratch.Get().(*[]byte)
	defer scratch.Put(room)
	*room = (*room)[:0]
	for _, line := range lines {
		*room = appendLine(*room, line)
	}
	rec.stored.Parts[name] = slices.Concat(old, *room)
	rec.Size += len(rec.stored.Parts[name]) - len(old)
	return name
}
