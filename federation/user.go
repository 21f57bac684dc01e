package federation

import (
	"strings"

	"github.com/mcfed/mcfed/federation/criteria"
)

// User is the profile of a local user.
type User struct {
	// ID is the MC ID, sip:NAME@DOMAIN.
	ID    string
	Org   string
	Roles []string
	// Aliases are the names of the functional aliases that the user may activate.
	Aliases     []string
	Permissions Permission
	// MaxPriority is the highest priority that the user may ask for. Nil means Policy.MaxPriority.
	MaxPriority *uint8
	// AbandonOnMissing, unless Absent, overrides Policy.AbandonOnMissing for the user's set-ups.
	AbandonOnMissing Flag
	// Position is where the user is until the first report, or nil.
	Position *criteria.Point
}

// Permission is a set of things that a user may do. Anyone may be invited.
type Permission uint16

// The permissions.
const (
	MayAlert         Permission = 1 << iota // raise an alert
	MayCancelAny                            // cancel another user's alert
	MayCall                                 // start a call
	MayData                                 // start a data session
	MayModify                               // change criteria or participants, or release another user's communication
	MayParticipants                         // be told who takes part
	MayEmergency                            // start or end an emergency or imminent peril
	MayShareLocation                        // have their location passed to invitees
	MayDispatch                             // sign in to the console; end this system's groups, and call on its alerts, without taking part
)

var permissionWords = []string{"alert", "cancel-any", "call", "data", "modify", "participants", "emergency", "share-location", "dispatch"}

// Permissions returns the set that words of the users file name. A word that names none adds nothing.
func Permissions(words ...string) Permission {
	var p Permission
	for _, word := range words {
		for bit, known := range permissionWords {
			if word == known {
				p |= 1 << bit
			}
		}
	}
	return p
}

// Has reports whether p holds all of q.
func (p Permission) Has(q Permission) bool { return p&q == q }

// String returns the words of the users file, joined by "|".
func (p Permission) String() string {
	var words []string
	for bit, word := range permissionWords {
		if p.Has(1 << bit) {
			words = append(words, word)
		}
	}
	return strings.Join(words, "|")
}

// Actor is the authenticated user behind a request. A local user's permissions and
// alias are checked against the Directory. A partner's user is vouched for by their
// own server, and need only be a participant (R9).
type Actor struct {
	ID string `json:"id"`
	// Alias is the functional alias that the user presents, if any.
	Alias string `json:"alias,omitempty"`
}

// dispatches reports whether an actor is a dispatcher of this system, who need not take part in a group to act on it.
func (e *Env) dispatches(by Actor) bool { return e.local(by.ID) && e.permits(by.ID, MayDispatch) }
