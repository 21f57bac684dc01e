package incident

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/gateway/internal/store"
)

// An incident is one record of the store. Its value is the head. Its parts are lines of JSON: the timeline
// in numbered pieces, and the participants spread over a few pages, so that a write carries little
// besides what is new. Records outlive upgrades, so these names and the JSON keys never change.
const (
	storeKind    = "incident"
	timelinePart = "t"
	peoplePart   = "p"

	peoplePages = 32
	// pieceSize is the size from which a piece of the timeline is added to no more.
	pieceSize = 2 << 10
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

	// Users has the digest of each user who took part or acted.
	Users []byte `json:"users,omitempty"`
	// Earlier has the texts and criteria that were replaced. With MoreEarlier, only the timeline has them all.
	Earlier     string `json:"earlier,omitempty"`
	MoreEarlier bool   `json:"more_earlier,omitempty"`

	Pieces int `json:"pieces,omitempty"`
	Size   int `json:"size"` // of the parts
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

func pageOf(user string) string { return peoplePart + strconv.Itoa(int(digestOf(user)%peoplePages)) }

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
	for name, content := range stored.Parts {
		if strings.HasPrefix(name, peoplePart) {
			if err := readLines(content, rec.admit); err != nil {
				return nil, unreadable(stored.Key, err)
			}
		}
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

func appendLines[T any](content []byte, values []T) []byte {
	buffer := bytes.NewBuffer(slices.Clone(content))
	lines := json.NewEncoder(buffer)
	for _, value := range values {
		_ = lines.Encode(value) // nothing in a record is beyond JSON
	}
	return buffer.Bytes()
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
	put := func(name string, content []byte) {
		rec.Size += len(content) - len(rec.stored.Parts[name])
		rec.stored.Parts[name], parts = content, append(parts, name)
	}
	rec.tellLeftOut()
	if len(rec.entries) > 0 {
		if rec.Pieces == 0 || len(rec.stored.Parts[timelinePart+strconv.Itoa(rec.Pieces)]) >= pieceSize {
			rec.Pieces++
		}
		name := timelinePart + strconv.Itoa(rec.Pieces)
		put(name, appendLines(rec.stored.Parts[name], rec.entries))
	}
	for name := range rec.changedPages {
		put(name, appendLines(nil, rec.pages[name]))
	}
	if len(rec.changedPages) > 0 {
		rec.countPeople()
	}
	rec.entries, rec.unstored, rec.crossed = nil, 0, false
	clear(rec.changedPages)
	clear(rec.lastEntry)
	if len(parts) == 0 && bytes.Equal(appendLines(nil, []*head{&rec.head}), rec.stored.Value) {
		return nil, false
	}
	const mostWriters = 8
	if rec.Applied == nil || len(rec.Applied) >= mostWriters && rec.Applied[process] == 0 {
		rec.Applied = map[string]uint64{}
	}
	rec.Node, rec.Written, rec.Applied[process] = node, time.Now().UTC(), max(rec.Applied[process], rec.lastNote)
	rec.stored.Value = appendLines(nil, []*head{&rec.head})
	return parts, true
}
