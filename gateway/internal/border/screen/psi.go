package screen

import (
	"strings"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/sip/mc"
)

// psiMap holds one system's public service identities in each of their forms,
// in the order of config.PSI.List (TS 24.379 6.8).
type psiMap struct {
	inside   []string // as the local system knows them
	outside  []string // as they are written between borders
	standard []string // the defaults, which either side may use
}

// localPSI maps this system's identities. Those of the operator's own server
// may name an inside host, and then leave in their default form.
func localPSI(cfg *config.Config) psiMap {
	m := psiMap{inside: cfg.PSI.List(), outside: cfg.PSI.List(), standard: config.DefaultPSI(cfg.Domain).List()}
	for i, psi := range m.inside {
		if !cfg.Local.BuiltIn() && cfg.SystemOf(hostOf(psi)) != cfg.Domain {
			m.outside[i] = m.standard[i]
		}
	}
	return m
}

// function is the place of a PSI in a psiMap.
type function int

func functionOf(service mc.Service, controlling bool) function {
	var f function
	switch service {
	case mc.Data:
		f = 2
	case mc.Video:
		f = 4
	}
	if controlling {
		f++
	}
	return f
}

func (f function) controlling() bool { return f%2 == 1 }

// find returns the function that uri names in any form. If one URI serves
// several functions, the likely one is preferred.
func (m *psiMap) find(uri string, likely function) (function, bool) {
	if m.names(likely, uri) {
		return likely, true
	}
	for f := range function(len(m.standard)) {
		if m.names(f, uri) {
			return f, true
		}
	}
	return 0, false
}

func (m *psiMap) names(f function, uri string) bool {
	return strings.EqualFold(uri, m.standard[f]) || strings.EqualFold(uri, m.outside[f]) || strings.EqualFold(uri, m.inside[f])
}

// ControllingPSI returns the MCPTT controlling function of a system, as its partners know it.
func ControllingPSI(cfg *config.Config) string {
	return localPSI(cfg).outside[functionOf(mc.PTT, true)]
}
