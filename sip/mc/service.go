package mc

import (
	"strings"

	"github.com/mcfed/mcfed/sip"
)

// Service is an MC service, spelt as in element names. The zero value is
// written as PTT.
type Service string

// The MC services.
const (
	PTT   Service = "mcptt"
	Data  Service = "mcdata"
	Video Service = "mcvideo"
)

var services = [...]Service{PTT, Data, Video}

const icsiPrefix = "urn:urn-7:3gpp-service.ims.icsi."

func (s Service) name() string {
	if s == Data || s == Video {
		return string(s)
	}
	return string(PTT)
}

// feature is the suffix of the ICSI and feature tag. Ad hoc data sessions are
// short data sessions.
func (s Service) feature() string {
	if s == Data {
		return "mcdata.sds"
	}
	return s.name()
}

// ICSI returns the IMS communication service identifier.
func (s Service) ICSI() string { return icsiPrefix + s.feature() }

// ParticipatingPSI returns the default identity of a system's participating function.
func (s Service) ParticipatingPSI(domain string) string { return "sip:" + s.name() + "-pf@" + domain }

// ControllingPSI returns the default identity of a system's controlling function.
func (s Service) ControllingPSI(domain string) string { return "sip:" + s.name() + "-cf@" + domain }

// InfoPackage returns the Info-Package value of an INFO with an info body (RFC 6086).
func (s Service) InfoPackage() string { return "g.3gpp." + s.name() + "-info" }

const encodedICSIPrefix = "urn%3Aurn-7%3A3gpp-service.ims.icsi."

// ContactParams returns the feature tags of the services, to append to a Contact
// value. It starts with a semicolon (RFC 3840).
func ContactParams(services ...Service) string {
	var tags, refs string
	for _, s := range services {
		tags += ";+g.3gpp." + s.feature()
		refs += "," + encodedICSIPrefix + s.feature()
	}
	if refs == "" {
		return ""
	}
	return tags + `;+g.3gpp.icsi-ref="` + refs[1:] + `"`
}

// PreferService marks a client's request for s, with Accept-Contact and
// P-Preferred-Service.
func PreferService(m *sip.Message, s Service) { setService(m, s, "P-Preferred-Service") }

// AssertService marks a server's request for s, with Accept-Contact and
// P-Asserted-Service. It removes any P-Preferred-Service.
func AssertService(m *sip.Message, s Service) {
	m.Headers.Del("P-Preferred-Service")
	setService(m, s, "P-Asserted-Service")
}

func setService(m *sip.Message, s Service, header string) {
	m.Headers.Set("Accept-Contact", "*;+g.3gpp."+s.feature()+";require;explicit")
	m.Headers.Add("Accept-Contact", `*;+g.3gpp.icsi-ref="`+encodedICSIPrefix+s.feature()+`";require;explicit`)
	m.Headers.Set(header, s.ICSI())
}

// ServiceOf returns the service that m's headers name, or "" if they name none.
func ServiceOf(m *sip.Message) Service {
	for _, header := range [...]string{"P-Asserted-Service", "P-Preferred-Service"} {
		if s := serviceIn(m.Headers.Get(header)); s != "" {
			return s
		}
	}
	for _, v := range m.Headers.All("Accept-Contact") {
		if s := serviceIn(v); s != "" {
			return s
		}
	}
	return ""
}

func serviceIn(value string) Service {
	value = strings.ToLower(value)
	for _, s := range services {
		if strings.Contains(value, "icsi."+string(s)) || strings.Contains(value, "+g.3gpp."+string(s)) {
			return s
		}
	}
	return ""
}

// HasFeatureTags reports whether m's Accept-Contact has both the feature tag and
// the ICSI of s. A controlling function refuses an INVITE that lacks them.
func HasFeatureTags(m *sip.Message, s Service) bool {
	all := strings.ToLower(strings.Join(m.Headers.All("Accept-Contact"), ","))
	return strings.Contains(all, "+g.3gpp."+s.name()) && strings.Contains(all, "icsi."+s.name())
}
