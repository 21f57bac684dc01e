package mc

// Flag is an indicator for which false and absent mean different things.
type Flag int8

// The states of a Flag.
const (
	Absent Flag = 0
	True   Flag = 1
	False  Flag = -1
)

// FlagOf returns True or False.
func FlagOf(b bool) Flag {
	if b {
		return True
	}
	return False
}

// Or returns the flag's value, or fallback if it is absent.
func (f Flag) Or(fallback bool) bool { return f == True || f == Absent && fallback }

// AdHoc is the session type of an ad hoc group call.
const AdHoc = "adhoc"

// Private is the session type of a call between two users.
const Private = "private"

// Info is an mcptt-info, mcdata-info or mcvideo-info body (TS 24.379 F.1,
// TS 24.282 D.1). Zero fields are absent. Identities are as they were sent, not
// normalised.
type Info struct {
	Service Service `json:",omitempty"`
	Type    Type    `json:",omitempty"`
	// SessionType is AdHoc, "prearranged" and so on. MCData has no such element:
	// there AdHoc is written as, and read from, the Type of a session.
	SessionType string `json:",omitempty"`
	AccessToken string `json:",omitempty"`
	ClientID    string `json:",omitempty"`

	RequestURI         string `json:",omitempty"` // the user or group that the request is for
	CallingUser        string `json:",omitempty"`
	CalledParty        string `json:",omitempty"`
	CallingGroup       string `json:",omitempty"`
	AssociatedGroup    string `json:",omitempty"`
	PreconfiguredGroup string `json:",omitempty"`
	OriginatedBy       string `json:",omitempty"` // whose alert is being cancelled
	ControllerPSI      string `json:",omitempty"` // MCData only
	Alias              string `json:",omitempty"` // the sender's functional alias
	CalledAlias        string `json:",omitempty"` // the recipient's functional alias
	Org                string `json:",omitempty"`

	Criteria       string `json:",omitempty"`
	AdditionalInfo string `json:",omitempty"`
	Priority       int    `json:",omitempty"` // user-requested-priority

	Alert             Flag `json:",omitempty"` // adhoc-alert-ind: True raises, False cancels
	AlertReceived     Flag `json:",omitempty"` // adhoc-alert-ind-rcvd
	AlertGroup        Flag `json:",omitempty"` // adhoc-grp-emg-alert-grp-ind: RequestURI is an alert's group
	Emergency         Flag `json:",omitempty"` // adhoc-emergency-ind
	EmergencyReceived Flag `json:",omitempty"` // adhoc-emergency-ind-rcvd
	ImminentPeril     Flag `json:",omitempty"`
	Broadcast         Flag `json:",omitempty"` // an extension in MCData
	EndToEnd          Flag `json:",omitempty"` // end-to-end-security
	CallToAlias       Flag `json:",omitempty"` // the list holds functional aliases
	PlainAlert        Flag `json:",omitempty"` // alert-ind, outside ad hoc groups
	PlainEmergency    Flag `json:",omitempty"` // emergency-ind; see InEmergency

	// Participants and Unacknowledged make up an alert's participants list
	// notification. They are written unless nil, also when empty.
	Participants   []string `json:",omitzero"`
	Unacknowledged []string `json:",omitzero"`
	// Missing holds the invitees who had to acknowledge a set-up and did not:
	// non-acknowledged-user, an extension in MCData.
	Missing []string `json:",omitempty"`

	Ext Ext `json:",omitzero"`
	// Unknown holds all other elements, such as key material. Copy it to pass them on.
	Unknown []Element `json:",omitempty"`
}

// InEmergency reports whether either emergency indicator is true. MCData clients
// may use emergency-ind for an ad hoc session.
func (i *Info) InEmergency() bool { return i.Emergency == True || i.PlainEmergency == True }

// Element is an element of an info body that this package does not interpret.
// Only Parse should make one: XML is written out as it stands.
type Element struct {
	Name  string // without its prefix
	XML   string // the whole element, with the namespace declarations that it needs
	Place Place  `json:",omitempty"`
}

// Place says where in an info body an Element stands.
type Place uint8

// The places of an Element.
const (
	InAnyExt     Place = iota // in the anyExt of the parameters
	InParams                  // among the parameters
	InRoot                    // after the parameters
	InRootAnyExt              // in the anyExt of the root
)
