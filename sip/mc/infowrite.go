package mc

import "slices"

// slots are the parameters that have a fixed place in the schema but no field in Info.
var slots = []string{"required", "floor-state", "MKFC-GKTPs", "alert-ind-rcvd", "gw-mcptt-usage", "gw-mcdata-usage", "gw-mcvideo-usage"}

func hasSlot(name string) bool { return slices.Contains(slots, name) }

type infoWriter struct {
	writer
	*Info
	service Service
	prefix  string // the service's name
}

func (i *Info) encode(s Service) []byte {
	name := s.name()
	size := 900 + len(i.Criteria) + 80*(len(i.Participants)+len(i.Unacknowledged))
	w := infoWriter{newWriter(size, name+"info", "urn:3gpp:ns:"+name+"Info:1.0"), i, s, name}
	if !i.Ext.isZero() || s == Data && (i.Broadcast != Absent || len(i.Missing) > 0) {
		w.put(extPrefix)
	}
	w.put("><", name, "-Params>")
	if s == Data {
		w.dataParams()
	} else {
		w.params()
	}
	w.unknown(InParams, func(name string) bool { return !hasSlot(name) })
	w.anyExt(w.extParams)
	w.put("</", name, "-Params>")
	w.unknown(InRoot, nil)
	w.anyExt(func() { w.unknown(InRootAnyExt, nil) })
	w.put("</", name, "info>")
	return w.writer
}

// params writes the parameters of MCPTT and MCVideo in the schema's order.
func (w *infoWriter) params() {
	w.prefixed("-access-token", "String", w.AccessToken)
	w.element("session-type", w.SessionType)
	w.identities()
	w.slot("required")
	w.wrapped("emergency-ind", "Boolean", w.PlainEmergency.text())
	w.wrapped("alert-ind", "Boolean", w.PlainAlert.text())
	w.wrapped("imminentperil-ind", "Boolean", w.ImminentPeril.text())
	w.element("broadcast-ind", w.Broadcast.text())
	w.element("mc-org", w.Org)
	w.slot("floor-state")
	if w.service == Video {
		w.element("associated-group-id", w.AssociatedGroup)
	} else {
		w.wrapped("associated-group-id", "URI", w.AssociatedGroup)
	}
	w.wrapped("originated-by", "URI", w.OriginatedBy)
	w.slot("MKFC-GKTPs")
	w.prefixed("-client-id", "String", w.ClientID)
	w.slot("alert-ind-rcvd")
	w.slot("gw-mcptt-usage", "gw-mcvideo-usage", "gw-mcdata-usage")
}

func (w *infoWriter) dataParams() {
	w.prefixed("-access-token", "String", w.AccessToken)
	if w.Type == "" && w.SessionType == AdHoc {
		w.element("request-type", string(SDSSession))
	} else if !w.Type.isResponse() {
		w.element("request-type", w.Type.wire(Data))
	}
	w.identities()
	w.wrapped("alert-ind", "Boolean", w.PlainAlert.text())
	w.wrapped("originated-by", "URI", w.OriginatedBy)
	w.prefixed("-client-id", "String", w.ClientID)
	w.prefixed("-controller-psi", "URI", w.ControllerPSI)
	w.slot(slots...)
}

func (w *infoWriter) identities() {
	w.prefixed("-request-uri", "URI", w.RequestURI)
	w.prefixed("-calling-user-id", "URI", w.CallingUser)
	w.prefixed("-called-party-id", "URI", w.CalledParty)
	w.prefixed("-calling-group-id", "URI", w.CallingGroup)
}

// extParams writes the content of the parameters' anyExt.
func (w *infoWriter) extParams() {
	w.element("adhoc-alert-ind", w.Alert.text())
	w.element("adhoc-alert-ind-rcvd", w.AlertReceived.text())
	w.element("adhoc-grp-emg-alert-grp-ind", w.AlertGroup.text())
	w.element("adhoc-emergency-ind", w.Emergency.text())
	w.element("adhoc-emergency-ind-rcvd", w.EmergencyReceived.text())
	w.element(w.service.criteriaElement(), w.Criteria)
	w.element("adhoc-additional-information", w.AdditionalInfo)
	w.wrapped("functional-alias-URI", "URI", w.Alias)
	w.wrapped("called-functional-alias-URI", "URI", w.CalledAlias)
	w.element("call-to-functional-alias-ind", w.CallToAlias.text())
	w.element("end-to-end-security", w.EndToEnd.text())
	w.element("preconfigured-group-id", w.PreconfiguredGroup)
	w.element("user-requested-priority", positive(w.Priority))
	w.idList("adhoc-alert-participant-list", w.Participants)
	w.idList("adhoc-alert-participant-not-ack-list", w.Unacknowledged)
	if w.service == Data {
		w.dataExtParams()
	} else {
		w.callExtParams()
	}
	w.unknown(InAnyExt, nil)
	w.Ext.write(&w.writer)
}

func (w *infoWriter) callExtParams() {
	if w.Type.isResponse() {
		w.wrapped("resp-type", "String", w.Type.wire(w.service))
	} else {
		w.wrapped("req-type", "String", w.Type.wire(w.service))
	}
	for _, id := range w.Missing {
		w.wrapped("non-acknowledged-user", "URI", id)
	}
}

func (w *infoWriter) dataExtParams() {
	if w.Type.isResponse() {
		w.element("response-type", w.Type.wire(Data))
	}
	w.element("emergency-ind", w.PlainEmergency.text())
	w.element("imminentperil-ind", w.ImminentPeril.text())
	w.element("mc-org", w.Org)
	w.element("fed:broadcast-ind", w.Broadcast.text())
	for _, id := range w.Missing {
		w.element("fed:non-acknowledged-user", id)
	}
}

// anyExt writes an anyExt element, unless content writes nothing.
func (w *infoWriter) anyExt(content func()) {
	before := len(w.writer)
	w.put("<anyExt>")
	opened := len(w.writer)
	if content(); len(w.writer) == opened {
		w.writer = w.writer[:before]
		return
	}
	w.put("</anyExt>")
}

func (w *infoWriter) prefixed(name, wrapper, value string) { w.wrap(w.prefix, name, wrapper, value) }

func (w *infoWriter) wrapped(name, wrapper, value string) { w.wrap("", name, wrapper, value) }

func (w *infoWriter) wrap(prefix, name, wrapper, value string) {
	if value != "" {
		w.put("<", prefix, name, ` type="Normal"><`, w.prefix, wrapper, ">")
		w.escape(value)
		w.put("</", w.prefix, wrapper, "></", prefix, name, ">")
	}
}

func (w *infoWriter) idList(name string, ids []string) {
	if ids == nil {
		return
	}
	w.put("<", name, ">")
	for _, id := range ids {
		w.put("<entry>")
		w.element("uri-entry", id)
		w.put("</entry>")
	}
	w.put("</", name, ">")
}

func (w *infoWriter) slot(names ...string) {
	w.unknown(InParams, func(name string) bool { return slices.Contains(names, name) })
}

// unknown writes the uninterpreted elements of a place that wanted, if set, accepts.
func (w *infoWriter) unknown(place Place, wanted func(name string) bool) {
	for _, e := range w.Unknown {
		if e.Place == place && (wanted == nil || wanted(e.Name)) {
			w.put(e.XML)
		}
	}
}
