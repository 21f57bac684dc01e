package config

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/federation/criteria"
)

// User is a row of the users file. Neither its String nor its JSON holds a secret.
type User struct {
	// ID is the MC ID, sip:NAME@DOMAIN.
	ID string `json:"id"`
	// Name is the ID's user part without escapes, and the user name for digest.
	Name string `json:"name"`
	// PublicIDs are the identities by which a core or server knows the user besides ID, as PublicID returns them.
	PublicIDs []string `json:"public_ids,omitempty"`
	// Password or HA1 is set, unless a core or server vouches for the user. HA1 is the lower-case hex digest of NAME:DOMAIN:PASSWORD: 32 digits for MD5, 64 for SHA-256.
	Password, HA1 string `json:"-"`
	// Softphone is set for a client without MC support.
	Softphone bool `json:"softphone"`
	// Legacy is set for an MC client without ad hoc groups.
	Legacy bool     `json:"legacy,omitempty"`
	Org    string   `json:"org,omitempty"`
	Roles  []string `json:"roles,omitempty"`
	// Aliases are the names of the functional aliases that the user may activate.
	Aliases []string `json:"aliases,omitempty"`
	// Permissions holds words such as "alert" and "cancel-any", in lower case.
	Permissions []string `json:"permissions,omitempty"`
	// MaxPriority is the highest floor priority that the user may ask for, or nil for the default.
	MaxPriority *uint8 `json:"max_priority,omitempty"`
	// OnMissing is "proceed" or "abandon" if it overrides groups.on_missing for the user's set-ups.
	OnMissing string `json:"on_missing,omitempty"`
	// Position is where the user is until the first report, or nil.
	Position *criteria.Point `json:"position,omitempty"`
}

var abandonOnMissing = map[string]federation.Flag{"proceed": federation.False, "abandon": federation.True}

// Profile returns what the rules need to know of the user.
func (u User) Profile() federation.User {
	return federation.User{
		ID: u.ID, Org: u.Org, Roles: u.Roles, Aliases: u.Aliases,
		Permissions: federation.Permissions(u.Permissions...), MaxPriority: u.MaxPriority, Position: u.Position,
		AbandonOnMissing: abandonOnMissing[u.OnMissing],
	}
}

// Subject returns the user as criteria see them on registration, before any report.
func (u User) Subject() criteria.Subject {
	_, domain, _ := strings.Cut(u.ID, "@")
	s := criteria.Subject{ID: u.ID, Domain: domain, Org: u.Org, Roles: u.Roles, Aliases: u.Aliases}
	if u.Position != nil {
		s.Position, s.Located = *u.Position, true
	}
	return s
}

// String returns the ID, then COLUMN=VALUE for each column that has a value, on one line.
func (u User) String() string {
	words := []string{u.ID, "client=mc"}
	if u.Softphone {
		words[1] = "client=softphone"
	} else if u.Legacy {
		words[1] = "client=legacy"
	}
	add := func(column string, values ...string) {
		value := strings.Join(values, "|")
		if quoted := strconv.Quote(value); strings.Contains(value, " ") || quoted != `"`+value+`"` {
			value = quoted
		}
		if value != "" {
			words = append(words, column+"="+value)
		}
	}
	add("public_id", u.PublicIDs...)
	add("org", u.Org)
	add("roles", u.Roles...)
	add("aliases", u.Aliases...)
	add("permissions", u.Permissions...)
	if u.MaxPriority != nil {
		add("max_priority", fmt.Sprint(*u.MaxPriority))
	}
	add("on_missing", u.OnMissing)
	if u.Position != nil {
		lat, lon, _ := strings.Cut(u.Position.String(), " ")
		add("lat", lat)
		add("lon", lon)
	}
	return strings.Join(words, " ")
}
