package config

// The values of the settings in Forms.
const (
	// FormUnchanged, the default of each, sends a request in the form that its sender gave it.
	FormUnchanged = "unchanged"

	AssertPSI  = "psi"  // P-Asserted-Identity holds the sending function
	AssertUser = "user" // it holds the calling user

	InviteeInBody       = "body"        // the info body names the invitee, and the Request-URI a function
	InviteeInRequestURI = "request-uri" // the Request-URI names the invitee, and the info body the group
	InviteeInList       = "list"        // a resource list names the invitee, and the info body the group

	SessionAdHoc       = "adhoc"       // an ad hoc call is sent as one
	SessionPrearranged = "prearranged" // it is sent as a prearranged call, and its alert as alert-ind
)

// Forms says how requests are written for a partner, or for the operator's own server, in the
// points where MC servers differ. What is received may have any of these forms.
type Forms struct {
	// AssertedIdentity is FormUnchanged, AssertPSI or AssertUser.
	AssertedIdentity string `mapstructure:"asserted_identity"`
	// Invitee is FormUnchanged, InviteeInBody, InviteeInRequestURI or InviteeInList.
	Invitee string `mapstructure:"invitee"`
	// SessionType is SessionAdHoc or SessionPrearranged.
	SessionType string `mapstructure:"session_type"`
}

func (f *Forms) defaults() {
	*f = Forms{AssertedIdentity: FormUnchanged, Invitee: FormUnchanged, SessionType: SessionAdHoc}
}

func (f *Forms) check(c checker) {
	c.at("asserted_identity").oneOf(&f.AssertedIdentity, FormUnchanged, AssertPSI, AssertUser)
	c.at("invitee").oneOf(&f.Invitee, FormUnchanged, InviteeInBody, InviteeInRequestURI, InviteeInList)
	c.at("session_type").oneOf(&f.SessionType, SessionAdHoc, SessionPrearranged)
}
