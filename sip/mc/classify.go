package mc

import (
	"strings"

	"github.com/mcfed/mcfed/sip"
)

// Kind is the family of a procedure.
type Kind string

// The kinds. KindOther is everything that is not known to concern an ad hoc
// group, which includes requests in a dialog that have no info body.
const (
	KindAlert Kind = "alert"
	KindCall  Kind = "call"
	KindData  Kind = "data"
	KindOther Kind = "other"
)

// Procedure says what a request is for.
type Procedure struct {
	// Name is short, readable and from a fixed set, so it can label a metric.
	Name    string
	Kind    Kind
	Service Service // "" if neither body nor headers name one
	Group   string  // "" if the request names none
	// Emergency is set for alerts, their cancels, and requests with an emergency
	// or imminent peril indicator. It is what the sender claims.
	Emergency bool
}

// The procedure names that policy tells apart. There are others.
const (
	NameGetUserlist        = "get userlist"
	NameUserlist           = "userlist"
	NameAddUser            = "add user"
	NameRemoveUser         = "remove user"
	NameStopDetermining    = "stop determining"
	NameModifyCriteria     = "modify criteria request"
	NameModifyParticipants = "modify participants request"
	NameAlert              = "alert"
	NameAlertCancel        = "alert cancel"
	NameAlertModify        = "alert modify request"
	NameKeyMaterial        = "key material"
	NameCallRequest        = "call request"
	NameDataRequest        = "data session request"
	NameRejoin             = "rejoin request"
	NamePrearranged        = "prearranged call request"
	NameLocationReport     = "location report"
	NameShortData          = "short data"

	NameLocationConfiguration = "location configuration"
	NameLocationRequest       = "location request"
)

// Classify names the procedure that a request belongs to. b is its parsed body,
// and may be nil.
func Classify(m *sip.Message, b *Body) Procedure {
	if b == nil {
		b = &noBody
	}
	info := b.Info
	if info == nil {
		info = &noInfo
	}
	p := Procedure{Service: info.Service, Kind: kindOf(info), Group: info.CallingGroup}
	if p.Service == "" {
		p.Service = ServiceOf(m)
	}
	p.Emergency = p.Kind == KindAlert || info.InEmergency() || info.ImminentPeril == True || info.PlainAlert == True
	switch m.Method {
	case "MESSAGE":
		p.Name = messageName(b, info)
	case "INVITE":
		p.Name = inviteName(m, b, info, p.Kind)
	default:
		p.Name = otherName(m, b, info)
	}
	if p.Group == "" && addressesGroup(m, info, p) {
		p.Group = info.RequestURI
	}
	return p
}

var (
	noBody Body
	noInfo Info
)

// addressesGroup reports whether RequestURI is a group, in a request that has no
// CallingGroup. Requests to a member of an ad hoc group always have one.
func addressesGroup(m *sip.Message, info *Info, p Procedure) bool {
	return p.Kind != KindOther || info.SessionType == "prearranged" || info.SessionType == "chat" ||
		m.Method == "SUBSCRIBE" && event(m) == "conference"
}

func kindOf(info *Info) Kind {
	_, known := typeNames[info.Type]
	session := info.SessionType == AdHoc || info.AlertGroup == True
	switch {
	case info.Ext.Command == CommandStartData:
		return KindData
	case info.Ext.Command == CommandStartCall:
		return KindCall
	case !session && (info.Alert != Absent || info.AlertReceived != Absent || info.Participants != nil ||
		info.Type == ModifyAlert || info.Type == ModifyAlertResult):
		return KindAlert
	case !session && !known && info.Ext.Command == "":
		return KindOther
	case info.Service == Data:
		return KindData
	}
	return KindCall
}

var typeNames = map[Type]string{
	GetUserlist:       NameGetUserlist,
	UserlistResult:    NameUserlist,
	AddUsers:          NameAddUser,
	RemoveUsers:       NameRemoveUser,
	StopDetermining:   NameStopDetermining,
	ModifyAlert:       NameAlertModify,
	ModifyAlertResult: "alert modify response",
	SDSSession:        NameDataRequest,
	FDSession:         NameDataRequest,
	SingleSDS:         NameShortData,
	Determination:     "group determination",
	CheckAlert:        "alert check",
}

var commandNames = map[Command]string{
	CommandStartCall: "start call command",
	CommandStartData: "start data command",
	CommandModify:    "modify command",
	CommandRelease:   "release command",
}

func messageName(b *Body, info *Info) string {
	switch {
	case commandNames[info.Ext.Command] != "":
		return commandNames[info.Ext.Command]
	case info.Type == GetUserlist && info.Ext.Modify:
		return NameModifyCriteria
	case info.SessionType == AdHoc && (info.Type == "" || info.Type == SDSSession) && info.Alert == Absent && len(b.Other)+len(info.Unknown) > 0:
		return NameKeyMaterial
	case typeNames[info.Type] != "":
		return typeNames[info.Type]
	case info.Participants != nil:
		return "participants list"
	case info.AlertReceived != Absent && info.Alert == False:
		return "alert cancel receipt"
	case info.AlertReceived != Absent:
		return "alert receipt"
	case info.Alert == True:
		return NameAlert
	case info.Alert == False:
		return NameAlertCancel
	case info.PlainAlert != Absent:
		return "group alert"
	case b.Signalling != nil:
		return NameShortData
	case b.Text != "":
		return "text message"
	case b.Position() != nil, b.location.noPosition:
		return NameLocationReport
	case b.location.prompt != nil && b.location.prompt.Configuration != nil:
		return NameLocationConfiguration
	case b.location.prompt != nil:
		return NameLocationRequest
	}
	return "message"
}

func inviteName(m *sip.Message, b *Body, info *Info, kind Kind) string {
	if m.ToTag() != "" {
		switch {
		case b.HasList:
			return NameModifyParticipants
		case info.Criteria != "":
			return NameModifyCriteria
		}
		return "session update"
	}
	invitation := info.CallingGroup != "" && info.RequestURI != "" && info.RequestURI != info.CallingGroup
	switch {
	case kind == KindOther && info.SessionType == "prearranged":
		return NamePrearranged
	case kind == KindOther:
		return "session request"
	case !invitation && !b.HasList && info.Criteria == "" && info.AlertGroup != True:
		return NameRejoin
	case kind == KindData:
		return NameDataRequest
	}
	return NameCallRequest
}

func otherName(m *sip.Message, b *Body, info *Info) string {
	switch m.Method {
	case "BYE":
		if IsReleaseAll(m) {
			return "release request"
		}
		return "leave request"
	case "PUBLISH":
		return publishName(m, b)
	case "SUBSCRIBE":
		if event(m) == "conference" {
			return "participants subscription"
		}
		return "subscription"
	case "NOTIFY":
		if event(m) == "conference" {
			return "participants notification"
		}
		return "notification"
	case "INFO":
		if len(info.Missing) > 0 {
			return "missing acknowledgements"
		}
		return "info"
	case "REGISTER":
		return "registration"
	case "UPDATE":
		return "session refresh"
	case "ACK", "CANCEL", "PRACK", "OPTIONS", "REFER":
		return strings.ToLower(m.Method)
	}
	return "unknown method"
}

func publishName(m *sip.Message, b *Body) string {
	switch {
	case event(m) == "poc-settings":
		return "service authorisation"
	case b.Presence != nil && b.Presence.HasAliases:
		return "alias activation"
	case b.Presence != nil && b.Presence.HasAffiliations:
		return "affiliation"
	case b.Position() != nil:
		return NameLocationReport
	}
	return "publication"
}

func event(m *sip.Message) string {
	name, _, _ := strings.Cut(m.Headers.Get("Event"), ";")
	return strings.ToLower(strings.TrimSpace(name))
}
