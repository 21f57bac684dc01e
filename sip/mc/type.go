package mc

// Type says what a request is. It stands for req-type and resp-type in MCPTT and
// MCVideo, and for request-type and response-type in MCData, each with its own
// spelling. Any other request type is kept as it was read.
type Type string

// The types of ad hoc group signalling.
const (
	GetUserlist       Type = "get-userlist-adhoc-group-call-request"
	UserlistResult    Type = "get-userlist-adhoc-group-call-response"
	AddUsers          Type = "adhoc-group-call-add-participants-request"
	RemoveUsers       Type = "adhoc-group-call-remove-participants-request"
	StopDetermining   Type = "adhoc-group-call-release-notification-request"
	ModifyAlert       Type = "ad-hoc-emergency-alert-participant-criteria-modification"
	ModifyAlertResult Type = ModifyAlert + "-response" // on the wire, ModifyAlert as a response type
	SDSSession        Type = "adhoc-group-sds-session"
	FDSession         Type = "adhoc-group-fd-session"
	SingleSDS         Type = "ad-hoc-group-sds"
	Determination     Type = "ad-hoc-group-determination"
	// OneToOneSDS is short data for one user, and concerns no group.
	OneToOneSDS Type = "one-to-one-sds"
	// CheckAlert is an extension: a partner asks whether an alert still holds for some of its users.
	CheckAlert Type = "mcfed-check-alert"
)

// dataTypes holds the types that MCData spells differently (TS 24.282 D.1).
var dataTypes = map[Type]string{
	GetUserlist:     "get-userlist-adhoc-group-data-comn-request",
	UserlistResult:  "get-userlist-adhoc-group-data-comn-response",
	AddUsers:        "adhoc-group-data-comn-add-participants-request",
	RemoveUsers:     "adhoc-group-data-comn-remove-participants-request",
	StopDetermining: "adhoc-group-data-comn-release-notification-request",
}

var wireTypes = func() map[string]Type {
	types := map[string]Type{}
	for t := range typeNames {
		types[t.wire(PTT)], types[t.wire(Data)] = t, t
	}
	types[string(ModifyAlert)] = ModifyAlert
	return types
}()

func (t Type) wire(s Service) string {
	switch {
	case t == ModifyAlertResult:
		return string(ModifyAlert)
	case s == Data && dataTypes[t] != "":
		return dataTypes[t]
	}
	return string(t)
}

func (t Type) isResponse() bool { return t == UserlistResult || t == ModifyAlertResult }

func (s Service) requestTypeElement() string {
	if s == Data {
		return "request-type"
	}
	return "req-type"
}
