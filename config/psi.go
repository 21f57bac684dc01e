package config

import (
	"reflect"
	"regexp"
)

// PSI holds a system's public service identities, as SIP URIs. After Load none is empty.
type PSI struct {
	MCPTTParticipating   string `mapstructure:"mcptt_pf"`
	MCPTTControlling     string `mapstructure:"mcptt_cf"`
	MCDataParticipating  string `mapstructure:"mcdata_pf"`
	MCDataControlling    string `mapstructure:"mcdata_cf"`
	MCVideoParticipating string `mapstructure:"mcvideo_pf"`
	MCVideoControlling   string `mapstructure:"mcvideo_cf"`
}

// DefaultPSI returns sip:mcptt-pf@domain and its like.
func DefaultPSI(domain string) PSI {
	return PSI{
		MCPTTParticipating:   "sip:mcptt-pf@" + domain,
		MCPTTControlling:     "sip:mcptt-cf@" + domain,
		MCDataParticipating:  "sip:mcdata-pf@" + domain,
		MCDataControlling:    "sip:mcdata-cf@" + domain,
		MCVideoParticipating: "sip:mcvideo-pf@" + domain,
		MCVideoControlling:   "sip:mcvideo-cf@" + domain,
	}
}

// List returns the identities in the order of the fields, so that two lists pair up.
func (p PSI) List() []string {
	return []string{
		p.MCPTTParticipating, p.MCPTTControlling,
		p.MCDataParticipating, p.MCDataControlling,
		p.MCVideoParticipating, p.MCVideoControlling,
	}
}

var psiForm = regexp.MustCompile(`^sips?:([^\s<>"@]+@)?[A-Za-z0-9.:\[\]-]+(;[^\s<>"]+)?$`)

// check fills in the defaults for a domain, and judges the identities that are set.
func (p *PSI) check(c checker, domain string) {
	defaults := DefaultPSI(domain).List()
	for i, f := range fieldsOf(reflect.TypeFor[PSI]()) {
		switch identity := reflect.ValueOf(p).Elem().FieldByIndex(f.index); {
		case identity.String() == "":
			identity.SetString(defaults[i])
		case !psiForm.MatchString(identity.String()):
			c.at(f.key).errorf("%q is not a SIP URI; write it like %s", identity.String(), defaults[i])
		}
	}
}
