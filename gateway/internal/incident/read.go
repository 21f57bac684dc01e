package incident

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/gateway/internal/store"
)

var (
	// ErrNotFound says that the record has no such incident.
	ErrNotFound = errors.New("no such incident")
	// ErrCursor says that a query's After is not the Next of a page.
	ErrCursor = errors.New("is not the next of an earlier page")
)

// ready waits until the index has every stored incident, and what this node has queued.
func (r *Recorder) ready(ctx context.Context) error {
	select {
	case <-r.indexed:
	case <-ctx.Done():
		return ctx.Err()
	}
	r.catchUp(ctx)
	return nil
}

// List returns a page of incidents, the newest first. The query's User is a full ID, and its Limit is above 0.
func (r *Recorder) List(ctx context.Context, q api.IncidentQuery) (api.Incidents, error) {
	page := api.Incidents{Incidents: []api.Incident{}, Off: !r.On()}
	last, err := readCursor(q.After)
	if err == nil {
		err = r.ready(ctx)
	}
	if err != nil {
		return page, err
	}
	heads := slices.DeleteFunc(r.index.all(), func(h *head) bool {
		return h.Unlisted || last != nil && newestFirst(h, last) <= 0 || q.User != "" && !h.MoreUsers && !h.names(q.User) ||
			!q.To.IsZero() && h.Began.After(q.To) || !h.Ended.IsZero() && h.Ended.Before(q.From)
	})
	slices.SortFunc(heads, newestFirst)
	text := strings.ToLower(q.Text)
	for _, h := range heads {
		found, err := r.mentions(ctx, h, text)
		if found && q.User != "" && !h.names(q.User) {
			found, err = r.involves(ctx, h, q.User)
		}
		if err != nil {
			return page, err
		} else if !found {
			continue
		}
		if len(page.Incidents) == q.Limit {
			page.Next = cursorOf(last)
			break
		}
		page.Incidents, last = append(page.Incidents, h.Incident), h
	}
	return page, nil
}

func newestFirst(a, b *head) int {
	return cmp.Or(b.Began.Compare(a.Began), cmp.Compare(a.ID, b.ID), b.Number-a.Number)
}

// cursorOf names a place in the order, which stays valid when the incident there is deleted.
func cursorOf(h *head) string {
	return base64.RawURLEncoding.EncodeToString([]byte(strconv.FormatInt(h.Began.UnixMilli(), 10) + " " + strconv.Itoa(h.Number) + " " + h.ID))
}

func readCursor(cursor string) (*head, error) {
	if cursor == "" {
		return nil, nil
	}
	text, err := base64.RawURLEncoding.DecodeString(cursor)
	fields := strings.SplitN(string(text), " ", 3)
	if err != nil || len(fields) != 3 {
		return nil, ErrCursor
	}
	began, badTime := strconv.ParseInt(fields[0], 10, 64)
	number, badNumber := strconv.Atoi(fields[1])
	if badTime != nil || badNumber != nil {
		return nil, ErrCursor
	}
	return &head{Incident: api.Incident{Began: time.UnixMilli(began), Number: number, ID: fields[2]}}, nil
}

// mentions reports whether an incident holds a text, which is in lower case.
func (r *Recorder) mentions(ctx context.Context, h *head, text string) (bool, error) {
	holds := func(field string) bool { return strings.Contains(strings.ToLower(field), text) }
	if slices.ContainsFunc([]string{h.ID, h.Initiator, h.Text, h.Criteria, h.Earlier}, holds) {
		return true, nil
	}
	if !h.MoreEarlier {
		return false, nil
	}
	detail, err := r.detail(ctx, h.key())
	if errors.Is(err, ErrNotFound) {
		return false, nil
	}
	return slices.ContainsFunc(detail.Timeline, func(e api.IncidentEntry) bool {
		return (e.What == api.TextSet || e.What == api.CriteriaSet) && holds(e.Text)
	}), err
}

// involves looks for a user in the whole of an incident.
func (r *Recorder) involves(ctx context.Context, h *head, user string) (bool, error) {
	detail, err := r.detail(ctx, h.key())
	if errors.Is(err, ErrNotFound) {
		return false, nil
	}
	return detail.Initiator == user || slices.ContainsFunc(detail.Participants, func(p api.Involvement) bool { return p.ID == user }) ||
		slices.ContainsFunc(detail.Timeline, func(e api.IncidentEntry) bool { return e.By == user }), err
}

// Get returns the record of a group's incident with the given number, or for 0 of its latest.
func (r *Recorder) Get(ctx context.Context, group string, number int) (api.IncidentDetail, error) {
	if err := r.ready(ctx); err != nil {
		return api.IncidentDetail{}, err
	}
	if number == 0 {
		var err error
		if number, err = r.lastNumber(ctx, group); err != nil {
			return api.IncidentDetail{}, err
		}
		for h := r.index.get(keyOf(group, number)); h != nil && h.Unlisted; h = r.index.get(keyOf(group, number)) {
			number--
		}
	}
	return r.detail(ctx, keyOf(group, number))
}

func (r *Recorder) detail(ctx context.Context, key string) (d api.IncidentDetail, err error) {
	rec, err := r.load(ctx, key)
	if errors.Is(err, store.ErrNotFound) || err == nil && rec.Unlisted {
		return d, ErrNotFound
	} else if err != nil {
		return d, err
	}
	entries, err := rec.timeline()
	if err != nil {
		return d, err
	}
	if rec.Omitted > 0 {
		entries = append(entries, api.IncidentEntry{
			Time: rec.FullSince, What: api.EntriesLost, Count: rec.Omitted,
			Why: "from here on the timeline was too large for record.size_mb; the list of participants is whole",
		})
	}
	slices.SortStableFunc(entries, func(a, b api.IncidentEntry) int { return a.Time.Compare(b.Time) })
	d = api.IncidentDetail{Incident: rec.Incident, Participants: []api.Involvement{}, Timeline: []api.IncidentEntry{}}
	for _, e := range entries {
		e.Says = words(e, rec.Form)
		d.Timeline = append(d.Timeline, e)
	}
	for _, p := range rec.sortedPeople() {
		d.Participants = append(d.Participants, p.Involvement)
	}
	return d, nil
}
