package admin

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"mime"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/gateway/internal/incident"
	"github.com/mcfed/mcfed/gateway/internal/system"
)

const incidentsOnPage, mostIncidentsOnPage = 50, 1000

func (s *Server) incidents(r *http.Request) (page api.Incidents, err error) {
	query, err := parameters(r, "from", "to", "user", "q", "after", "limit")
	if err != nil {
		return page, err
	}
	q := api.IncidentQuery{Text: strings.TrimSpace(query.Get("q")), After: query.Get("after")}
	var faults [4]error
	q.From, faults[0] = moment(query, "from", 0)
	q.To, faults[1] = moment(query, "to", 24*time.Hour-time.Nanosecond)
	q.Limit, faults[2] = count(query, "limit", mostIncidentsOnPage)
	if user := query.Get("user"); user != "" {
		q.User, faults[3] = s.identity("user", user)
	}
	if err := cmp.Or(faults[:]...); err != nil {
		return page, err
	}
	if !q.To.IsZero() && q.To.Before(q.From) {
		return page, invalid("to: is before from; swap them")
	}
	q.User, q.Limit = system.ID(q.User), cmp.Or(q.Limit, incidentsOnPage)
	if page, err = s.options.Incidents.List(r.Context(), q); errors.Is(err, incident.ErrCursor) {
		err = invalid("after: %v", err)
	}
	return page, err
}

// moment reads a time, or a date in UTC, to which it adds intoDay. It returns zero for an empty parameter.
func moment(query url.Values, name string, intoDay time.Duration) (time.Time, error) {
	text := query.Get(name)
	if text == "" {
		return time.Time{}, nil
	}
	if day, err := time.Parse(time.DateOnly, text); err == nil {
		return day.Add(intoDay), nil
	}
	// The plus sign of an offset becomes a space in a URL that was not escaped.
	t, err := time.Parse(time.RFC3339, strings.Replace(text, " ", "+", 1))
	if err != nil {
		return t, invalid("%s: %.50q is not a time; write it like 2026-03-01 or 2026-03-01T14:30:00Z", name, text)
	}
	return t, nil
}

func (s *Server) incident(w http.ResponseWriter, r *http.Request) {
	detail, format, err := s.findIncident(r)
	if err != nil {
		fail(w, err)
		return
	}
	if format == "json" {
		write(w, http.StatusOK, detail)
		return
	}
	var content bytes.Buffer
	header := http.Header{"Content-Type": {"text/html; charset=utf-8"}, "Content-Security-Policy": {incident.PagePolicy}}
	if format == "html" {
		err = incident.WritePage(&content, s.settings.Load().Domain, detail)
	} else {
		name := fmt.Sprintf("incident-%s-%d.csv", url.PathEscape(system.NameOf(detail.ID)), detail.Number)
		header = http.Header{"Content-Type": {"text/csv; charset=utf-8"}, "Content-Disposition": {mime.FormatMediaType("attachment", map[string]string{"filename": name})}}
		err = incident.WriteCSV(&content, detail)
	}
	if err != nil {
		fail(w, err)
		return
	}
	for name, values := range header {
		w.Header()[name] = values
	}
	w.Header().Set("Content-Length", strconv.Itoa(content.Len())) // so that an export which is cut short shows
	_, _ = content.WriteTo(w)                                     // the caller has gone, so there is nobody to tell
}

func (s *Server) findIncident(r *http.Request) (detail api.IncidentDetail, format string, err error) {
	query, err := parameters(r, "number", "format")
	if err != nil {
		return detail, "", err
	}
	if format = cmp.Or(query.Get("format"), "json"); format != "json" && format != "csv" && format != "html" {
		return detail, "", invalid("format: %.50q is not one of json, csv and html", format)
	}
	number, err := count(query, "number", 1<<30)
	if err != nil {
		return detail, "", err
	}
	// Another server may write a group's ID in any form, so it is first tried as it is written.
	id := r.PathValue("id")
	if detail, err = s.options.Incidents.Get(r.Context(), id, number); errors.Is(err, incident.ErrNotFound) {
		if id, err = s.identity("the group", id); err == nil {
			detail, err = s.options.Incidents.Get(r.Context(), system.ID(id), number)
		}
	}
	if errors.Is(err, incident.ErrNotFound) {
		cause := fmt.Sprintf("incidents are kept for at most %d days", s.settings.Load().Record.Days)
		if !s.options.Incidents.On() {
			cause = "record.enabled is false"
		}
		err = refuse(http.StatusNotFound, "the record has no such incident of %.200s; %s", id, cause)
	}
	return detail, format, err
}
