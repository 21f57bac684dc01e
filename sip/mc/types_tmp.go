package mc

import "github.com/mcfed/mcfed/sip"

// Entry is one user or functional alias in a resource list (RFC 4826).
type Entry struct {
	URI    string // without the method parameter
	Alias  string `json:",omitempty"` // the user's functional alias
	Method string `json:",omitempty"` // "INVITE" adds and "BYE" removes, in a modify participants request

	// The rest are extensions.
	StayIn         Flag `json:",omitempty"` // TS 23.282 7.17.2.1
	ManuallyRemove Flag `json:",omitempty"` // TS 23.282 7.17.2.11
	AckRequired    bool `json:",omitempty"` // must acknowledge the set-up
	Participants   bool `json:",omitempty"` // may receive participants lists
}

// Location is a position in degrees, from a location report (TS 24.379 F.3) or a
// PIDF-LO document. A report keeps it to within about 2 m.
type Location struct {
	Lat, Lon  float64
	Emergency bool `json:",omitempty"` // the report type
}

// Conference is the participant information of a call or data session (RFC 4575).
type Conference struct {
	Entity  string // the group ID
	Version uint64
	Partial bool // Users holds only the changes since the previous version
	Users   []ConferenceUser

	// The rest are extensions.
	Results []SystemResult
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

// Presence is a PIDF document: functional aliases, affiliations (TS 24.379 9A.3,
// 9.3) or a position (RFC 4119).
type Presence struct {
	Entity   string // the MC ID
	ClientID string // the tuple's id

	// HasAliases says that the document is about aliases, so that an empty Aliases
	// deactivates them all.
	HasAliases bool
	Aliases    []Claim
	AliasPID   string // p-id-fa, which the NOTIFY repeats

	HasAffiliations bool
	Affiliations    []Claim
	AffiliationPID  string // p-id

	Position *Location
}

// Claim is a functional alias or a group affiliation.
type Claim struct {
	URI    string
	Status string // in a NOTIFY: "activated", "affiliated" and so on
}

// Settings is the poc-settings body of a service authorisation (RFC 4354).
type Settings struct {
	ClientID     string
	AnswerMode   string // "automatic", "manual" or ""
	ProfileIndex int
}

// Body is everything that a message carries. Zero fields are absent.
type Body struct {
	// Service chooses media types and namespaces when Info names none. Parse sets
	// it from the parts, or leaves it empty.
	Service Service

	SDP        []byte
	Info       *Info
	Location   *Location
	List       []Entry
	HasList    bool // there is a list, even if it is empty
	Conference *Conference
	Presence   *Presence
	Settings   *Settings
	Signalling []byte // vnd.3gpp.mcdata-signalling
	Payload    []byte // vnd.3gpp.mcdata-payload
	Text       string // text/plain, in UTF-8
	Other      []Part // includes location parts that report no position
}

// Position returns the position in a location report or PIDF-LO part, or nil.
func (b *Body) Position() *Location { panic("in progress") }

// Parse reads m's body. A message without one gives an empty Body. Byte slices
// share m's memory. An error is an *Error.
func Parse(m *sip.Message) (*Body, error) { panic("in progress") }

// Attach makes b the body of m, replacing any other, and sets Content-Type.
func (b *Body) Attach(m *sip.Message) { panic("in progress") }

// Part is one part of a body, with any transfer encoding undone.
type Part struct {
	Type    string      // the media type in lower case, without parameters
	Params  string      `json:",omitempty"` // as sent, from the first semicolon on
	Headers sip.Headers `json:",omitempty"` // others, such as Content-Disposition and Content-ID
	Data    []byte
}

// Media types.
const (
	TypeSDP        = "application/sdp"
	TypeList       = "application/resource-lists+xml"
	TypeConference = "application/conference-info+xml"
	TypePresence   = "application/pidf+xml"
	TypeSettings   = "application/poc-settings+xml"
	TypeSignalling = "application/vnd.3gpp.mcdata-signalling"
	TypePayload    = "application/vnd.3gpp.mcdata-payload"
	TypeText       = "text/plain"
)

// IsInfo reports whether p is the info body of any service.
func (p Part) IsInfo() bool { panic("in progress") }

// IsLocation reports whether p is the location body of any service.
func (p Part) IsLocation() bool { panic("in progress") }

// Split returns the parts of m's body without reading them.
func Split(m *sip.Message) ([]Part, error) { panic("in progress") }

// Join makes parts the body of m: none, one as it is, or several as multipart/mixed.
func Join(m *sip.Message, parts []Part) { panic("in progress") }

// Decode reads parts that came from Split. Parse is Split and then Decode.
func Decode(parts []Part) (*Body, error) { panic("in progress") }

// Parts returns b encoded. Attach is Parts and then Join.
func (b *Body) Parts() []Part { panic("in progress") }
