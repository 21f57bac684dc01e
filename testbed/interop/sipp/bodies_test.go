//go:build interop

package sipp

import (
	"fmt"
	"math"
	"strings"
)

// service is MCPTT or MCData.
type service struct{ name, tag string }

var (
	mcptt  = service{"mcptt", "mcptt"}
	mcdata = service{"mcdata", "mcdata.sds"}
)

type part struct{ contentType, text string }

// request returns a request with the service's headers (TS 24.379 6.3.2.2).
func (s service) request(method, uri string, parts ...part) *request {
	r := &request{Method: method, URI: uri, Headers: []string{
		"Accept-Contact: *;+g.3gpp." + s.tag + ";require;explicit",
		`Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.` + s.tag + `";require;explicit`,
		"P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi." + s.tag,
	}}
	if len(parts) == 1 {
		r.Type, r.Body = parts[0].contentType, parts[0].text
		return r
	}
	r.Type = "multipart/mixed;boundary=next"
	for _, p := range parts {
		r.Body += "--next\nContent-Type: " + p.contentType + "\n\n" + p.text + "\n\n"
	}
	r.Body += "--next--"
	return r
}

func (s service) info(elements ...string) part {
	return part{"application/vnd.3gpp." + s.name + "-info+xml", fmt.Sprintf(
		"<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<%[1]sinfo xmlns=\"urn:3gpp:ns:%[1]sInfo:1.0\">\n<%[1]s-Params>\n%[2]s\n</%[1]s-Params>\n</%[1]sinfo>",
		s.name, strings.Join(elements, "\n"))}
}

func plain(name, value string) string { return "<" + name + ">" + value + "</" + name + ">" }

func (s service) wrapped(name, kind, value string) string {
	return "<" + name + ` type="Normal">` + plain(s.name+kind, value) + "</" + name + ">"
}

func (s service) uri(name, value string) string { return s.wrapped(s.name+"-"+name, "URI", value) }

func anyExt(elements ...string) string { return plain("anyExt", strings.Join(elements, "\n")) }

func clientID(s service) string {
	return s.wrapped(s.name+"-client-id", "String", "urn:uuid:5f0c1d52-8a41-4c7e-9b10-3e2a6d7c9f01")
}

const criteriaElement = "call-participants-criterias"

func criteria(text string) string { return plain(criteriaElement, text) }

func reqType(value string) string { return mcptt.wrapped("req-type", "String", value) }

// The values of req-type and resp-type.
const (
	getUserlist = "get-userlist-adhoc-group-call-request"
	userlist    = "get-userlist-adhoc-group-call-response"
	addUser     = "adhoc-group-call-add-participants-request"
	removeUser  = "adhoc-group-call-remove-participants-request"
	release     = "adhoc-group-call-release-notification-request"
	modifyAlert = "ad-hoc-emergency-alert-participant-criteria-modification"
)

func list(uris ...string) part {
	var entries string
	for _, uri := range uris {
		entries += `<entry uri="` + uri + `"/>`
	}
	return part{"application/resource-lists+xml", `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>` + entries + "</list></resource-lists>"}
}

func settings() part {
	return part{"application/poc-settings+xml", `<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings">
<entity id="urn:uuid:5f0c1d52-8a41-4c7e-9b10-3e2a6d7c9f01"><am-settings><answer-mode>automatic</answer-mode></am-settings></entity>
</poc-settings>`}
}

// location reports a position north and east of zero (TS 23.032 6.1).
func location(reportType string, lat, lon float64) part {
	return part{"application/vnd.3gpp.mcptt-location-info+xml", fmt.Sprintf(`<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0">
<Report ReportType="%s"><CurrentLocation><CurrentCoordinate>
<longitude type="Normal"><threebytes>%.0f</threebytes></longitude>
<latitude type="Normal"><threebytes>%.0f</threebytes></latitude>
</CurrentCoordinate></CurrentLocation></Report>
</location-info>`, reportType, math.Floor(lon*(1<<24)/360), math.Floor(lat*(1<<23)/90))}
}

// session is the start of an offer. The ports are those of the SIPp that listens for the agent.
func (a *agent) session() string {
	return fmt.Sprintf("v=0\no=- 1 1 IN IP4 %[1]s\ns=-\nc=IN IP4 %[1]s\nt=0 0\n", a.addr.Addr())
}

func (a *agent) voice() part {
	return part{"application/sdp", a.session() + fmt.Sprintf(
		"m=audio %d RTP/AVP 97\ni=speech\na=rtpmap:97 AMR-WB/16000\nm=application %d udp MCPTT\na=fmtp:MCPTT mc_queueing;mc_priority=4",
		a.addr.Port()+8, a.addr.Port()+10)}
}

func (a *agent) msrp() part {
	return part{"application/sdp", a.session() + fmt.Sprintf("m=message 9 TCP/MSRP *\na=path:msrp://%s:9/k2f9;tcp\n"+
		"a=accept-types:application/vnd.3gpp.mcdata-signalling application/vnd.3gpp.mcdata-payload\na=setup:active\na=sendrecv", a.addr.Addr())}
}

// call is the INVITE that sets up a call by criteria, or the re-INVITE that modifies them.
func (a *agent) call(text string) *request {
	return mcptt.request("INVITE", a.psi(mcptt, "pf"), a.voice(), mcptt.info(plain("session-type", "adhoc"), clientID(mcptt), anyExt(criteria(text))))
}

// changeCall is the re-INVITE that adds and removes participants.
func (a *agent) changeCall(uris ...string) *request {
	return mcptt.request("INVITE", "", a.voice(), mcptt.info(plain("session-type", "adhoc"), clientID(mcptt)), list(uris...))
}

// dataSession is the INVITE that sets up a data session, or the re-INVITE that modifies its participants.
func (a *agent) dataSession(uris ...string) *request {
	return mcdata.request("INVITE", a.psi(mcdata, "pf"), a.msrp(), mcdata.info(plain("request-type", "adhoc-group-sds-session"), clientID(mcdata)), list(uris...))
}

func releaseForAll() *request {
	return &request{Method: "BYE", Headers: []string{`Reason: SIP;cause=200;text="User requested release"`}}
}

func (a *agent) moveTo(lat, lon float64) {
	a.t.Helper()
	a.send(mcptt.request("MESSAGE", a.psi(mcptt, "pf"), location("NonEmergency", lat, lon)))
}

// tell is a MESSAGE between servers about a group.
func (a *agent) tell(function, group, extensions string, more ...part) *request {
	return mcptt.request("MESSAGE", a.psi(mcptt, function), append([]part{mcptt.info(mcptt.uri("request-uri", group), anyExt(extensions))}, more...)...)
}
