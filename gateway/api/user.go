package api

import (
	"time"

	"github.com/mcfed/mcfed/federation/criteria"
)

// User is a local user. Wherever a request names one, NAME will do for sip:NAME@DOMAIN.
type User struct {
	ID          string   `json:"id"`
	Softphone   bool     `json:"softphone,omitempty"`
	Legacy      bool     `json:"legacy,omitempty"`
	Org         string   `json:"org,omitempty"`
	Roles       []string `json:"roles,omitempty"`
	Permissions []string `json:"permissions,omitempty"`
	Registered  bool     `json:"registered"`
	Devices     int      `json:"devices,omitempty"`
	// Aliases are the active functional aliases.
	Aliases []string `json:"aliases,omitempty"`
	// Position is that of the newest fix, or else the one in the users file.
	Position *criteria.Point `json:"position,omitempty"`
	// Fixes has the latest of each device, newest first.
	Fixes []Fix `json:"fixes,omitempty"`
}

// Fix is where one of a user's devices was at some time.
type Fix struct {
	// Device tells the user's devices apart. It is empty for a position that was set through the API.
	Device   string         `json:"device,omitempty"`
	Position criteria.Point `json:"position"`
	Time     time.Time      `json:"time"`
	// Uncertainty is in metres.
	Uncertainty float64 `json:"uncertainty,omitempty"`
	// Old says that the fix is older than local.location.max_age.
	Old bool `json:"old,omitempty"`
}

// Users is a page of users, in the order of their IDs.
type Users struct {
	Users []User `json:"users"`
	// Next is the value of "after" that gives the next page, if there is one.
	Next string `json:"next,omitempty"`
}

// Area is a named area.
type Area struct {
	Name     string             `json:"name"`
	Polygons []criteria.Polygon `json:"polygons"`
	// Shapes are the corridors and circles of its buffered lines and points.
	Shapes []criteria.Shape `json:"shapes,omitempty"`
}

// Position is where one user is. Lat and Lon are pointers so that a missing one is not read as 0.
type Position struct {
	User string   `json:"user"`
	Lat  *float64 `json:"lat"`
	Lon  *float64 `json:"lon"`
	// Time is when the position was measured, in RFC 3339. Without it, or in the future, it is now.
	Time string `json:"time,omitempty"`
	// Uncertainty is how far off the position may be, in metres.
	Uncertainty float64 `json:"uncertainty,omitempty"`
}

// Positions is a bulk update. A user's newest row counts, and of equally new ones the last.
type Positions struct {
	Positions []Position `json:"positions"`
	// Partial applies the good rows although others are bad. Otherwise a bad row refuses them all.
	Partial bool `json:"partial,omitempty"`
}

// Moved is the outcome of a bulk update.
type Moved struct {
	Updated  int         `json:"updated"`
	Rejected []Rejection `json:"rejected,omitempty"`
	// Outdated has the rows that changed nothing, because a newer position of the user is known.
	Outdated []Rejection `json:"outdated,omitempty"`
}

// Rejection is a row of a bulk update that was not applied.
type Rejection struct {
	// Index counts rows from 0.
	Index int    `json:"index"`
	User  string `json:"user"`
	Error string `json:"error"`
}

// Question asks who would match criteria.
type Question struct {
	Criteria string `json:"criteria"`
	// User is the requester, whose position "near:" needs.
	User string `json:"user,omitempty"`
	// Explain names users to give a verdict on, whether or not they match.
	Explain []string `json:"explain,omitempty"`
	// Limit bounds each list of verdicts; 0 means 100.
	Limit int `json:"limit,omitempty"`
}

// Preview says who would match, and why. It covers local users: only a partner knows its own.
type Preview struct {
	Criteria string           `json:"criteria"`
	Shapes   []criteria.Shape `json:"shapes"`
	// IDs lists all who match.
	IDs []string `json:"ids"`
	// Matches explains the first of them.
	Matches []Verdict `json:"matches"`
	// Unregistered lists the first users who would match if they were registered.
	Unregistered []Verdict `json:"unregistered"`
	// Explained has the verdicts that the question asked for.
	Explained []Verdict `json:"explained"`
	Partners  []Reach   `json:"partners"`
	// Refusal is set when a new group on these criteria would be refused, and gives the cause.
	Refusal string `json:"refusal,omitempty"`
}

// Verdict says whether one user matches, term by term.
type Verdict struct {
	ID         string            `json:"id"`
	Matches    bool              `json:"matches"`
	Registered bool              `json:"registered"`
	Terms      []criteria.Reason `json:"terms"`
}

// Reach says whether a partner would be asked for its users.
type Reach struct {
	Domain string `json:"domain"`
	// Services are those for which it would be asked.
	Services []string `json:"services"`
	// Why is set when there are none.
	Why string `json:"why,omitempty"`
	// Widened is set when the partner would be asked about a larger area than the criteria say, and gives the cause.
	Widened string `json:"widened,omitempty"`
}
