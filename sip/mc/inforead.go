package mc

import "strings"

// maxUnknown bounds the uninterpreted elements of one info body.
const maxUnknown = 256

// infoField says where an element of an info body is stored.
type infoField struct {
	name     string // without the service's prefix
	identity func(*Info) *string
	text     func(*Info) *string
	flag     func(*Info) *Flag
	list     func(*Info) *[]string
}

var infoFields = [...]infoField{
	{name: "request-uri", identity: func(i *Info) *string { return &i.RequestURI }},
	{name: "calling-user-id", identity: func(i *Info) *string { return &i.CallingUser }},
	{name: "called-party-id", identity: func(i *Info) *string { return &i.CalledParty }},
	{name: "calling-group-id", identity: func(i *Info) *string { return &i.CallingGroup }},
	{name: "associated-group-id", identity: func(i *Info) *string { return &i.AssociatedGroup }},
	{name: "preconfigured-group-id", identity: func(i *Info) *string { return &i.PreconfiguredGroup }},
	{name: "originated-by", identity: func(i *Info) *string { return &i.OriginatedBy }},
	{name: "controller-psi", identity: func(i *Info) *string { return &i.ControllerPSI }},
	{name: "functional-alias-URI", identity: func(i *Info) *string { return &i.Alias }},
	{name: "called-functional-alias-URI", identity: func(i *Info) *string { return &i.CalledAlias }},
	{name: "call-participants-criterias", identity: func(i *Info) *string { return &i.Criteria }},
	{name: "session-type", identity: func(i *Info) *string { return &i.SessionType }},
	{name: "access-token", text: func(i *Info) *string { return &i.AccessToken }},
	{name: "client-id", text: func(i *Info) *string { return &i.ClientID }},
	{name: "mc-org", text: func(i *Info) *string { return &i.Org }},
	{name: "adhoc-additional-information", text: func(i *Info) *string { return &i.AdditionalInfo }},
	{name: "adhoc-alert-ind", flag: func(i *Info) *Flag { return &i.Alert }},
	{name: "adhoc-alert-ind-rcvd", flag: func(i *Info) *Flag { return &i.AlertReceived }},
	{name: "adhoc-grp-emg-alert-grp-ind", flag: func(i *Info) *Flag { return &i.AlertGroup }},
	{name: "adhoc-emergency-ind", flag: func(i *Info) *Flag { return &i.Emergency }},
	{name: "adhoc-emergency-ind-rcvd", flag: func(i *Info) *Flag { return &i.EmergencyReceived }},
	{name: "imminentperil-ind", flag: func(i *Info) *Flag { return &i.ImminentPeril }},
	{name: "broadcast-ind", flag: func(i *Info) *Flag { return &i.Broadcast }},
	{name: "end-to-end-security", flag: func(i *Info) *Flag { return &i.EndToEnd }},
	{name: "call-to-functional-alias-ind", flag: func(i *Info) *Flag { return &i.CallToAlias }},
	{name: "alert-ind", flag: func(i *Info) *Flag { return &i.PlainAlert }},
	{name: "emergency-ind", flag: func(i *Info) *Flag { return &i.PlainEmergency }},
	{name: "adhoc-alert-participant-list", list: func(i *Info) *[]string { return &i.Participants }},
	{name: "adhoc-alert-participant-not-ack-list", list: func(i *Info) *[]string { return &i.Unacknowledged }},
	{name: "user-requested-priority"},
	{name: "non-acknowledged-user"},
	{name: "req-type"},
	{name: "resp-type"},
	{name: "request-type"},
	{name: "response-type"},
}

// fieldIndex finds a field by any service's name for it. Namespaces play no part:
// an identity must not escape a check by changing its prefix.
var fieldIndex = func() map[string]int {
	index := map[string]int{}
	for n, f := range infoFields {
		index[f.name] = n
		for _, s := range services {
			index[string(s)+"-"+f.name] = n
		}
	}
	for _, s := range services {
		index[s.criteriaElement()] = index[PTT.criteriaElement()]
	}
	return index
}()

func isInfoField(name string) bool {
	_, ok := fieldIndex[name]
	return ok
}

func (s Service) criteriaElement() string {
	switch s {
	case Data:
		return "comn-participants-criteria"
	case Video:
		return "call-participants-criteria"
	}
	return "call-participants-criterias"
}

type infoReader struct {
	*reader
	info      *Info
	rootSpace string
	seen      uint64 // by index in infoFields
	seenExt   []string
}

func readInfo(data []byte, s Service) (*Info, *Error) {
	r := infoReader{reader: newReader(data, s.name()+"info"), info: &Info{Service: s}}
	r.guarded, r.rootSpace = isInfoField, r.space
	r.container(InRoot)
	if t := r.info.Type; r.info.SessionType == "" && (t == SDSSession || t == FDSession) {
		r.info.SessionType = AdHoc
	}
	return r.info, r.finish()
}

// container reads the root, the parameters or an anyExt. Any of them may hold any field.
func (r *infoReader) container(place Place) {
	for r.child() {
		n, known := fieldIndex[r.name]
		switch {
		case known:
			r.field(n, place)
		case r.space == ExtNamespace && r.extension():
		case place == InRoot && strings.HasSuffix(r.name, "-Params"):
			r.container(InParams)
		case place == InRoot && r.name == "anyExt":
			r.container(InRootAnyExt)
		case place == InParams && r.name == "anyExt":
			r.container(InAnyExt)
		default:
			r.unknown(place)
		}
	}
}

func (r *infoReader) field(n int, place Place) {
	f, name := &infoFields[n], r.name
	if r.seen&(1<<n) != 0 && f.name != "non-acknowledged-user" {
		r.fail(ambiguous("<%s> is repeated", name))
	}
	r.seen |= 1 << n
	switch {
	case f.identity != nil:
		*f.identity(r.info) = r.identity()
	case f.text != nil:
		*f.text(r.info) = r.value()
	case f.flag != nil:
		*f.flag(r.info) = r.flag(name, r.identity())
	case f.list != nil:
		*f.list(r.info) = r.idList()
	case f.name == "user-requested-priority":
		r.info.Priority = r.integer(name, r.identity())
	case f.name == "non-acknowledged-user":
		if id := r.identity(); id != "" && r.room(len(r.info.Missing)) {
			r.info.Missing = append(r.info.Missing, id)
		}
	default:
		r.typeField(f.name, place)
	}
}

// typeField reads a request or response type. Ad hoc values count in any of the four
// elements, since the standard itself mixes them up.
func (r *infoReader) typeField(name string, place Place) {
	m := r.mark()
	wire := r.identity()
	t, known := wireTypes[wire]
	if t == ModifyAlert && strings.HasPrefix(name, "resp") {
		t = ModifyAlertResult
	}
	switch {
	case wire == "":
		return
	case known:
	case name == r.info.Service.requestTypeElement():
		t = Type(wire)
	default:
		if place != InRootAnyExt {
			place = InAnyExt
		}
		r.keep(Element{Name: name, XML: r.source(m), Place: place})
		return
	}
	if r.info.Type != "" && r.info.Type != t {
		r.fail(ambiguous("the request and response types disagree"))
	}
	r.info.Type = t
}

func (r *infoReader) idList() []string {
	ids := []string{}
	for r.child() {
		if r.name != "entry" {
			r.skip()
			continue
		}
		for r.child() {
			if r.name != "uri-entry" {
				r.skip()
			} else if id := r.identity(); id != "" && r.room(len(ids)) {
				ids = append(ids, id)
			}
		}
	}
	return ids
}

// unknown keeps an element, in the nearest place that the schema allows for it.
func (r *infoReader) unknown(place Place) {
	name, foreign, m := r.name, r.space != r.rootSpace && r.space != "", r.mark()
	switch {
	case place == InParams && !foreign && !hasSlot(name):
		place = InAnyExt
	case place == InRoot && !foreign:
		place = InRootAnyExt
	}
	r.skip()
	r.keep(Element{Name: name, XML: r.source(m), Place: place})
}

func (r *infoReader) keep(e Element) {
	if len(r.info.Unknown) == maxUnknown {
		r.fail(tooLarge("there are over %d unknown elements", maxUnknown))
	}
	r.info.Unknown = append(r.info.Unknown, e)
}
