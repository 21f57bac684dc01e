package mc

import (
	"slices"
	"strconv"
)

// Conference is the participant information of a call or data session (RFC 4575).
type Conference struct {
	Entity  string // the group ID
	Version uint64
	Partial bool // Users holds only the changes since the previous version
	Users   []ConferenceUser

	// The rest are extensions.
	Results []SystemResult
	LeftOut []LeftOut
	Waiting int // users who match and wait for a place
}

// ConferenceUser is one participant.
type ConferenceUser struct {
	ID      string
	Alias   string
	Status  string // of the endpoint: Connected, DialingOut and so on
	Deleted bool   // in a partial document

	// The rest are extensions.
	State  string // the participant's state in the group
	Reason string // why the user is in the group, or in that state
}

// Endpoint statuses (RFC 4575 5.7.3).
const (
	Connected    = "connected"
	DialingOut   = "dialing-out"
	Alerting     = "alerting"
	Pending      = "pending"
	Disconnected = "disconnected"
)

func readConference(data []byte) (*Conference, *Error) {
	r := newReader(data, "conference-info")
	c := &Conference{Entity: r.attr("entity"), Version: r.number("version", r.attr("version"), 64), Partial: r.attr("state") == "partial"}
	for r.child() {
		switch {
		case r.name == "users":
			r.each("user", func() {
				if r.room(len(c.Users)) {
					c.Users = append(c.Users, r.conferenceUser())
				}
			})
		case r.name == "system" && r.space == ExtNamespace:
			c.Results = r.systemResult(c.Results)
		case r.name == "left-out" && r.space == ExtNamespace:
			c.LeftOut = r.leftOut(c.LeftOut)
		case r.name == "waiting" && r.space == ExtNamespace:
			c.Waiting = r.integer("waiting", r.value())
		default:
			r.skip()
		}
	}
	return c, r.finish()
}

func (r *reader) conferenceUser() ConferenceUser {
	u := ConferenceUser{ID: r.attr("entity"), Deleted: r.attr("state") == "deleted", State: r.attr("group-state"), Reason: r.attr("reason")}
	r.each("endpoint", func() {
		for r.child() {
			switch {
			case r.name == "status" && u.Status != Connected: // one connected device is enough
				u.Status = r.value()
			case r.name == "functional-alias":
				u.Alias = r.identity()
			default:
				r.skip()
			}
		}
	})
	return u
}

func (c *Conference) encode(s Service) []byte {
	w := newWriter(384+200*len(c.Users), "conference-info", "urn:ietf:params:xml:ns:conference-info")
	if c.hasExtensions() {
		w.put(extPrefix)
	}
	w.put(` xmlns:mc="urn:3gpp:ns:`, s.name(), `ConfInfo:1.0"`)
	state := "full"
	if c.Partial {
		state = "partial"
	}
	w.attr("entity", c.Entity)
	w.put(` state="`, state, `" version="`, strconv.FormatUint(c.Version, 10), `"><users state="`, state, `">`)
	for _, u := range c.Users {
		w.conferenceUser(u)
	}
	w.put("</users>")
	w.systemResults(c.Results)
	w.leftOut(c.LeftOut)
	w.element("fed:waiting", positive(c.Waiting))
	w.put("</conference-info>")
	return w
}

func (c *Conference) hasExtensions() bool {
	return len(c.Results)+len(c.LeftOut)+c.Waiting > 0 || slices.ContainsFunc(c.Users, func(u ConferenceUser) bool { return u.State+u.Reason != "" })
}

// conferenceUser names the endpoint by the MC ID too, so that no device's address is told.
func (w *writer) conferenceUser(u ConferenceUser) {
	w.put("<user")
	w.attr("entity", u.ID)
	if u.Deleted {
		w.attr("state", "deleted")
	}
	w.attr("fed:group-state", u.State)
	w.attr("fed:reason", u.Reason)
	if u.Status == "" && u.Alias == "" {
		w.put("/>")
		return
	}
	w.put("><endpoint")
	w.attr("entity", u.ID)
	w.put(">")
	w.element("status", u.Status)
	w.element("mc:functional-alias", u.Alias)
	w.put("</endpoint></user>")
}
