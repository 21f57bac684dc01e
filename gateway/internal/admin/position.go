package admin

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/federation/criteria"
	"github.com/mcfed/mcfed/gateway/api"
)

// mostUncertainty is half way round the Earth, in metres.
const mostUncertainty = 20e6

// fixes returns a user's fixes, newest first.
func (s *Server) fixes(id string) (fixes []api.Fix) {
	maxAge := s.settings.Load().Local.Location.MaxAge
	for _, fix := range slices.Backward(s.options.Local.Directory().Fixes(id)) {
		fixes = append(fixes, api.Fix{
			Device: fix.Device, Position: fix.Point, Time: fix.Time.UTC(), Uncertainty: fix.Uncertainty, Old: time.Since(fix.Time) > maxAge,
		})
	}
	return fixes
}

func (s *Server) move(_ *http.Request, update api.Positions) (moved api.Moved, err error) {
	if update.Positions == nil {
		return moved, invalid(`positions: is missing; send {"positions": [{"user": "ana", "lat": 46.52, "lon": 8.61}]}`)
	}
	rejection := func(i int, cause string) api.Rejection {
		return api.Rejection{Index: i, User: fmt.Sprintf("%.200s", update.Positions[i].User), Error: cause}
	}
	fixes, rowOf, bad := make(map[string]federation.Fix, len(update.Positions)), make(map[string]int, len(update.Positions)), 0
	for i, row := range update.Positions {
		id, fix, err := s.position(row)
		if err != nil {
			bad++
			if bad <= mostRejections {
				moved.Rejected = append(moved.Rejected, rejection(i, err.Error()))
			}
		} else if earlier, ok := fixes[id]; !ok || !isOlder(fix, earlier) {
			fixes[id], rowOf[id] = fix, i
		}
	}
	if bad > 0 && !update.Partial {
		first := moved.Rejected[0]
		refusal := invalid("positions[%d]: %s (%d of %d rows are bad, so none was applied; set partial to apply the good ones)",
			first.Index, first.Error, bad, len(update.Positions))
		refusal.Rejected = moved.Rejected
		return moved, refusal
	}
	outdated, err := s.options.Local.Locate(fixes)
	moved.Updated = len(fixes) - len(outdated)
	slices.SortFunc(outdated, func(a, b string) int { return cmp.Compare(rowOf[a], rowOf[b]) })
	for _, id := range outdated[:min(len(outdated), mostRejections)] {
		moved.Outdated = append(moved.Outdated, rejection(rowOf[id], "a newer position of "+id+" is known"))
	}
	return moved, err
}

// isOlder compares two rows, in which a zero time is now.
func isOlder(a, b federation.Fix) bool {
	return !a.Time.IsZero() && (b.Time.IsZero() || a.Time.Before(b.Time))
}

func (s *Server) position(row api.Position) (id string, fix federation.Fix, err error) {
	id, err = s.locatedUser(row.User)
	switch {
	case err != nil:
		return "", fix, err
	case row.Lat == nil || row.Lon == nil:
		return "", fix, errors.New("lat or lon is missing; give both, in degrees")
	case row.Uncertainty < 0 || row.Uncertainty > mostUncertainty:
		return "", fix, fmt.Errorf("uncertainty %v is outside 0..%.0f; give it in metres", row.Uncertainty, mostUncertainty)
	}
	fix = federation.Fix{Point: criteria.Point{Lat: *row.Lat, Lon: *row.Lon}, Uncertainty: row.Uncertainty}
	if row.Time != "" {
		if fix.Time, err = time.Parse(time.RFC3339, row.Time); err != nil {
			return "", fix, fmt.Errorf("time %.50q cannot be read; write it with its zone, like 2026-01-31T12:00:00Z", row.Time)
		}
	}
	if !fix.Time.IsZero() && fix.Time.After(time.Now()) {
		fix.Time = time.Time{}
	}
	return id, fix, fix.Point.Check()
}

// locatedUser returns the ID of a row's user. A feed names thousands, nearly always as the users file
// does, which spares parsing the name and searching for it.
func (s *Server) locatedUser(name string) (string, error) {
	id := name
	if !strings.Contains(name, ":") {
		id = "sip:" + name + "@" + s.settings.Load().Domain
	}
	if u, known := s.options.Local.Directory().User(id); known {
		return u.ID, nil
	}
	u, err := s.localUser("user", name)
	if err != nil {
		return "", err
	}
	return u.ID, nil
}
