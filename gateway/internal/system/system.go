// Package system is the local MC system as the parts of the built-in server see it:
// its settings, its directory and its identities. It handles no request.
package system

import (
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/federation/agreement"
	"github.com/mcfed/mcfed/gateway/internal/reload"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// System is shared by the parts of one node's server.
type System struct {
	Domain    string
	Directory *federation.Directory
	Telemetry *telemetry.Telemetry

	settings atomic.Pointer[Settings]
}

// Settings is the configuration with what the rules derive from it. It never changes.
type Settings struct {
	*config.Config
	Policy   federation.Policy
	partners []federation.Partner
}

// New returns a system with an empty directory.
func New(source *reload.Source, t *telemetry.Telemetry) *System {
	domain := source.Load().Domain
	s := &System{Domain: domain, Directory: federation.NewDirectory(domain), Telemetry: t}
	reload.Derive(source, &s.settings, newSettings)
	return s
}

func newSettings(cfg *config.Config, _ *Settings) *Settings {
	settings := &Settings{Config: cfg, Policy: cfg.Groups.Policy()}
	for i := range cfg.Partners {
		settings.partners = append(settings.partners, partnerOf(&cfg.Partners[i]))
	}
	return settings
}

func partnerOf(p *config.Partner) federation.Partner {
	terms := p.Agreement()
	return federation.Partner{
		Domain: p.Domain, Coverage: p.CoverageCriteria, SharedLabels: p.SharedLabels, Disclose: p.DiscloseCriteria,
		VideoAlerts: terms.Outbound.Allows(agreement.Video), HideOrigin: !terms.Outbound.Location,
		PrivateCalls: terms.Outbound.Allows(agreement.Prearranged),
		MaxOutbound:  terms.Outbound.MaxParticipants, MaxInbound: terms.Inbound.MaxParticipants,
		Kinds: slices.DeleteFunc([]federation.Kind{federation.Alert, federation.Call, federation.Data}, func(k federation.Kind) bool {
			return !terms.Outbound.Allows(agreement.Service(k))
		}),
	}
}

// Settings returns the present settings.
func (s *System) Settings() *Settings { return s.settings.Load() }

// Env returns the world as the rules are to see it now.
func (s *System) Env() *federation.Env {
	settings := s.Settings()
	return &federation.Env{
		Now: time.Now(), Policy: &settings.Policy, Directory: s.Directory, Vocabulary: settings.Vocabulary, Partners: settings.partners,
		Owners: settings.Owners,
	}
}

// SystemOf returns the domain that names the system of a normalised identity.
func (s *System) SystemOf(id string) string { return s.Settings().SystemOf(id) }

// IsLocal reports whether a normalised identity is one of this system's.
func (s *System) IsLocal(id string) bool { return s.SystemOf(id) == s.Domain }

// Participating returns the PSI of this system's participating function.
func (s *System) Participating(service mc.Service) string {
	switch service {
	case mc.Data:
		return s.Settings().PSI.MCDataParticipating
	case mc.Video:
		return s.Settings().PSI.MCVideoParticipating
	}
	return s.Settings().PSI.MCPTTParticipating
}

// Controlling returns the PSI of this system's controlling function.
func (s *System) Controlling(service mc.Service) string {
	switch service {
	case mc.Data:
		return s.Settings().PSI.MCDataControlling
	case mc.Video:
		return s.Settings().PSI.MCVideoControlling
	}
	return s.Settings().PSI.MCPTTControlling
}

// MediaAddress returns the IP address for the media of a peer that is heard on a flow,
// and the host by which SDP names it. The zero flow stands for the border.
func (s *System) MediaAddress(flow sip.Flow) (bind netip.Addr, host string) {
	local := &s.Settings().Local
	bind = local.Listen[0].IP()
	for _, a := range local.Listen {
		if flow.IsZero() || a.IP() == flow.Local.Addr() {
			bind = a.IP()
			break
		}
		if a.IP().Is4() == flow.Remote.Addr().Is4() {
			bind = a.IP()
		}
	}
	switch {
	case local.Advertise.IsValid() && (!flow.IsZero() || bind.IsUnspecified()):
		return bind, local.Advertise.String()
	case !bind.IsUnspecified():
		return bind, bind.String()
	case flow.Local.IsValid() && !flow.Local.Addr().IsUnspecified():
		return bind, flow.Local.Addr().String()
	case bind.Is4():
		return bind, "127.0.0.1"
	}
	return bind, "::1"
}

// Refusal returns the response that refuses req, with a Warning that gives the cause.
func (s *System) Refusal(req *sip.Message, service mc.Service, r *federation.Refusal) *sip.Message {
	res := sip.NewResponse(req, r.Status)
	if r.Warning != 0 || r.Text != "" {
		mc.AddWarning(res, s.Domain, service, r.Warning, r.Text)
	}
	if r.Denied != federation.Normal {
		info := &mc.Info{Service: service}
		Deny(info, r.Denied)
		(&mc.Body{Info: info}).Attach(res)
	}
	if r.Status == 503 {
		res.Headers.Set("Retry-After", "1")
	}
	return res
}

// Deny sets the indicator of an urgency that is refused to false.
func Deny(info *mc.Info, u federation.Urgency) {
	switch u {
	case federation.Emergency:
		info.Emergency = mc.False
	case federation.ImminentPeril:
		info.ImminentPeril = mc.False
	}
}

// Request returns a request of one of this system's functions, outside any dialog.
func Request(method, uri, psi string, body *mc.Body) *sip.Message {
	req := sip.NewRequest(method, uri, psi, uri)
	req.Headers.Add("P-Asserted-Identity", "<"+psi+">")
	mc.AssertService(req, body.Info.Service)
	body.Attach(req)
	return req
}

// Responded returns the event for another system's final response.
func Responded(domain string, attempt federation.Token, res *sip.Message) federation.Responded {
	ext := request.Info(res).Ext
	return federation.Responded{System: domain, Attempt: attempt, Status: res.Status, Warning: mc.WarningOf(res), Revision: ext.Revision, Seq: ext.Seq}
}
