package api

import (
	"context"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/federation/criteria"
)

// Incident sums up the record of one group, from its beginning to its end.
type Incident struct {
	// ID is the group's. A client may use an ID again, so Number counts its incidents from 1.
	ID     string `json:"id"`
	Number int    `json:"number"`
	// Primary is the domain of the system that controlled the group.
	Primary string `json:"primary"`
	Part    Part   `json:"part"`
	// Kinds lists what the group has had, and Urgency is the highest that it has reached.
	Kinds   []federation.Kind  `json:"kinds"`
	Urgency federation.Urgency `json:"urgency,omitempty"`
	// Form is set if the group was only a private call or a single message.
	Form      federation.Form `json:"form,omitempty"`
	Initiator string          `json:"initiator,omitempty"`
	// Position is the initiator's, as the participants were told it. The record holds no other.
	Position *criteria.Point `json:"position,omitempty"`
	// Text and Criteria are the latest. The timeline has the earlier ones.
	Text     string    `json:"text,omitempty"`
	Criteria string    `json:"criteria,omitempty"`
	Began    time.Time `json:"began"`
	// Ended is zero while the incident goes on.
	Ended time.Time `json:"ended,omitzero"`
	// People counts the users who were wanted in it, and Reached those of them who acknowledged or joined.
	// An initiator who had no radio in it, such as a dispatcher who started a call, is in neither count.
	People  int `json:"people"`
	Reached int `json:"reached"`
	// Results has each partner's last answer, and LeftOut the last count of the users who were missing.
	Results []federation.Result  `json:"results,omitempty"`
	LeftOut []federation.LeftOut `json:"left_out,omitempty"`
	// Incomplete says that entries were lost. The timeline says where and why.
	Incomplete bool `json:"incomplete,omitempty"`
	// TraceID is that of the first request.
	TraceID string `json:"trace_id,omitempty"`
}

// Incidents is one page of incidents, the newest first.
type Incidents struct {
	Incidents []Incident `json:"incidents"`
	// Next is the After of the following page, or empty on the last.
	Next string `json:"next,omitempty"`
	// Off says that the record is switched off, so that new incidents are not kept.
	Off bool `json:"off,omitempty"`
}

// IncidentDetail is the whole record of an incident.
type IncidentDetail struct {
	Incident
	// Participants has a row for each user and kind, sorted by user.
	Participants []Involvement `json:"participants"`
	// Timeline is in order of time.
	Timeline []IncidentEntry `json:"timeline"`
}

// Out is the state of a user who is no longer in an alert or a communication.
const Out federation.State = "out"

// Involvement is what became of one user in the alert, the call or the data session of an incident.
type Involvement struct {
	// Participant has the user's last state.
	Participant
	// Added is when the user was first wanted, Reached when they first acknowledged or joined, and
	// Left when they last ceased to take part. Why is the cause of that.
	Added   time.Time `json:"added"`
	Reached time.Time `json:"reached,omitzero"`
	Left    time.Time `json:"left,omitzero"`
	Why     string    `json:"why,omitempty"`
	// Talks counts the times that the user had the floor, for TalkSeconds in all.
	Talks       int     `json:"talks,omitempty"`
	TalkSeconds float64 `json:"talk_seconds,omitempty"`
}

// Happening is what an entry of a timeline tells of.
type Happening string

// The happenings, each with the fields of the entry that describe it.
const (
	KindBegan      Happening = "began"    // Kind, Urgency, and Text if it is a broadcast
	KindEnded      Happening = "ended"    // Kind
	TextSet        Happening = "text"     // Text
	CriteriaSet    Happening = "criteria" // Text, Revision
	UrgencySet     Happening = "urgency"  // Kind, Urgency
	StateChanged   Happening = "state"    // Kind, Users, State, Reason, Status, Warning
	Talked         Happening = "talked"   // Users, Seconds
	MessageSent    Happening = "message"  // short data to the group: Count who took it, or in a partner Users and Status
	Requested      Happening = "request"  // Text: a request of a local user that another system's group has accepted
	PartnerReplied Happening = "answer"   // System, Text (the outcome), Status, Warning
	UsersLeftOut   Happening = "left-out" // System, Text (the cause), Count
	GroupResumed   Happening = "resumed"  // after a restart or a takeover
	EntriesLost    Happening = "lost"     // Count, if it is known
)

// IncidentEntry is one line of a timeline.
type IncidentEntry struct {
	Time time.Time `json:"time"`
	What Happening `json:"what"`
	// Says is the entry in words, without Time, By, Users and Why. It is plain text, and may quote a user.
	Says string `json:"says,omitempty"`
	// By is the user whose request caused it, if any did.
	By string `json:"by,omitempty"`
	// ByToken says that the request was made in the name of By with the operator's token, and so perhaps by someone else.
	ByToken bool `json:"by_token,omitempty"`
	// Users are those to whom it happened, within a tenth of a second.
	Users []string `json:"users,omitempty"`
	// Why is the cause, in a few words.
	Why     string `json:"why,omitempty"`
	TraceID string `json:"trace_id,omitempty"`

	Kind     federation.Kind    `json:"kind,omitempty"`
	State    federation.State   `json:"state,omitempty"`
	Reason   federation.Reason  `json:"reason,omitempty"`
	Urgency  federation.Urgency `json:"urgency,omitempty"`
	System   string             `json:"system,omitempty"`
	Text     string             `json:"text,omitempty"`
	Revision uint64             `json:"revision,omitempty"`
	Status   int                `json:"status,omitempty"`
	Warning  int                `json:"warning,omitempty"`
	Count    int                `json:"count,omitempty"`
	Seconds  float64            `json:"seconds,omitempty"`
}

// IncidentQuery selects incidents. A zero field selects all.
type IncidentQuery struct {
	// From and To select the incidents that were open at some time between them.
	From, To time.Time
	// User took part or acted.
	User string
	// Text is found, in any case, in the ID, the initiator, or any version of the text or the criteria.
	Text string
	// After is the Next of the page before. Limit is the size of a page, by default 50.
	After string
	Limit int
}

// Incidents returns one page of the record.
func (c *Client) Incidents(ctx context.Context, q IncidentQuery) (Incidents, error) {
	query := url.Values{}
	for name, text := range map[string]string{"user": q.User, "q": q.Text, "after": q.After} {
		if text != "" {
			query.Set(name, text)
		}
	}
	for name, at := range map[string]time.Time{"from": q.From, "to": q.To} {
		if !at.IsZero() {
			query.Set(name, at.Format(time.RFC3339Nano))
		}
	}
	if q.Limit != 0 {
		query.Set("limit", strconv.Itoa(q.Limit))
	}
	return get[Incidents](ctx, c, "/incidents?"+query.Encode())
}

// Incident returns the record of a group's incident with the given number, or for 0 of its latest.
func (c *Client) Incident(ctx context.Context, id string, number int) (IncidentDetail, error) {
	return get[IncidentDetail](ctx, c, incidentPath(id, number, "json"))
}

// ExportIncident writes what Incident returns in a format: "json", "csv", or "html" for a printable page.
func (c *Client) ExportIncident(ctx context.Context, id string, number int, format string, to io.Writer) error {
	body, err := c.open(ctx, http.MethodGet, incidentPath(id, number, format), nil)
	if err != nil {
		return err
	}
	defer body.Close()
	_, err = io.Copy(to, body)
	return err
}

func incidentPath(id string, number int, format string) string {
	query := url.Values{"format": {format}}
	if number != 0 {
		query.Set("number", strconv.Itoa(number))
	}
	return "/incidents/" + url.PathEscape(id) + "?" + query.Encode()
}
