// Package server is the built-in MC server: the participating function for the local
// users, the controlling function for their groups, and the watches for partners'
// groups. It meets the border as an operator's own server would, but in process.
package server

import (
	"context"
	"strings"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/cluster"
	"github.com/mcfed/mcfed/gateway/internal/directory"
	"github.com/mcfed/mcfed/gateway/internal/incident"
	"github.com/mcfed/mcfed/gateway/internal/legacy"
	"github.com/mcfed/mcfed/gateway/internal/media"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/gateway/internal/ports"
	"github.com/mcfed/mcfed/gateway/internal/protection"
	"github.com/mcfed/mcfed/gateway/internal/reload"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/server/controlling"
	"github.com/mcfed/mcfed/gateway/internal/server/participating"
	"github.com/mcfed/mcfed/gateway/internal/softphone"
	"github.com/mcfed/mcfed/gateway/internal/store"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/gateway/internal/watching"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// Options configures a Server.
type Options struct {
	Config    *reload.Source
	Store     *store.Store
	Cluster   *cluster.Cluster
	Runtime   *owner.Runtime
	Ports     *ports.Pool
	Telemetry *telemetry.Telemetry
	Incidents *incident.Recorder
	Indexes   *protection.Indexes
	// Border takes what is for other systems.
	Border sip.Handler
	// Tap is as sip.Options.Tap, for the local side.
	Tap func(sent bool, flow sip.Flow, m *sip.Message)
}

// Server is the built-in server of one node.
type Server struct {
	system   *system.System
	registry *directory.Registry
	media    *media.Engine
	phones   *softphone.Adapter
	users    *participating.Function
	groups   *controlling.Function
	watches  *watching.Function
}

// New registers the server's entities with the runtime. Call Start before that resumes them.
func New(o Options) *Server {
	t := o.Telemetry
	s := &Server{system: system.New(o.Config, t)}
	s.registry = directory.New(directory.Options{
		Directory: s.system.Directory, Store: o.Store, Cluster: o.Cluster, Telemetry: t,
		Poke: s.poke, OnAliases: func(user string) { s.users.AliasesChanged(user) },
		Prompt: func(p directory.Prompt, done func(bool)) { s.users.Prompt(p, done) },
	}, o.Config.Load())
	s.users = participating.New(participating.Options{
		System: s.system, Registry: s.registry, Cluster: o.Cluster, ToPartner: o.Border, Tap: o.Tap, Secret: o.Store.Secret(),
		ToControlling: func(x *sip.Exchange) { s.groups.Handle(x) },
	})
	s.media = media.New(media.Options{Config: o.Config, Ports: o.Ports, Logger: t.Logger(), Telemetry: t, Indexes: o.Indexes})
	s.groups = controlling.New(controlling.Options{
		System: s.system, Runtime: o.Runtime, Media: s.media, ToUser: s.users.ToUser, ToDevice: s.users.ToDevice,
		ToPartner: o.Border, FlowOf: s.users.FlowOf, Incidents: o.Incidents,
	})
	s.watches = watching.New(watching.Options{System: s.system, Runtime: o.Runtime, ToPartner: o.Border, ToDevice: s.users.ToDevice, Incidents: o.Incidents})
	s.phones = softphone.New(softphone.Options{
		Config: o.Config, Runtime: o.Runtime, Ports: o.Ports, Directory: s.system.Directory, Logger: t.Logger(), Telemetry: t,
		Submit: s.users.Submit, Deliver: s.users.Deliver,
	})
	s.users.Phones = s.phones
	s.users.Radios = legacy.New(legacy.Options{System: s.system, Runtime: o.Runtime, Submit: s.users.Submit, Deliver: s.users.Deliver})
	o.Config.Follow(func(cfg *config.Config) {
		s.registry.Reload(cfg)
		s.groups.Refresh()
		s.watches.Refresh()
	})
	s.addMetrics()
	return s
}

// Start reads who is registered and opens the local side. After an error, call Close.
func (s *Server) Start() error {
	if err := s.registry.Start(); err != nil {
		return err
	}
	return s.users.Listen()
}

// Handle takes a partner's request from the border.
func (s *Server) Handle(x *sip.Exchange) {
	req := x.Request
	in, err := request.Read(req)
	if err != nil {
		x.Respond(mc.Refuse(req, s.system.Domain, err))
		return
	}
	// What a call to a user requires is for their client to judge.
	if req.Method == "MESSAGE" && request.RefuseUnsupported(x) {
		return
	}
	p, tag := in.Procedure, req.ToTag()
	group, primary := system.ID(p.Group), in.System
	x.Urgent = x.Urgent || p.Emergency
	if received := x; p.Name == mc.NameAlertModify {
		x = x.Relay(x.Context, req, func(res *sip.Message) {
			request.CompleteRefusal(res, in.Info)
			received.Respond(res)
		})
	}
	switch {
	case tag == "" && req.Method == "MESSAGE" && in.Body.IsReport() && s.system.IsLocal(system.Addressee(in.Body)):
		s.users.ReportFromPartner(x, in)
	case strings.HasPrefix(tag, system.GroupTag), tag == "" && (system.IsSession(req.URI) || s.system.IsLocal(group)):
		s.groups.Handle(x)
	case tag != "":
		s.users.FromPartner(x, in)
	case s.system.SystemOf(group) != primary && group != "", p.Kind != mc.KindOther && group == "":
		x.Respond(s.system.Refusal(req, p.Service, system.Refuse(403, mc.WarnUnknownGroup, "the request names no group of %s or %s", primary, s.system.Domain)))
	case in.Info.Type == mc.GetUserlist || in.Info.Type == mc.StopDetermining:
		s.watches.Handle(group, x)
	case req.Method == "MESSAGE" && in.Info.Alert != mc.Absent && in.Info.Type == "" && in.Info.Participants == nil:
		s.watches.Deliver(group, x)
	default:
		s.users.FromPartner(x, in)
	}
}

func (s *Server) poke(change string, pokes []federation.Poke) {
	for _, p := range pokes {
		if p.Key.Watch || p.Key.Delivery {
			s.watches.Poke(change, p)
		} else {
			s.groups.Poke(change, p)
		}
	}
}

// ReachUsersThrough has the users reached through the operator's own server. Call it before Start.
func (s *Server) ReachUsersThrough(own participating.OwnServer) { s.users.Server = own }

// FromServer takes a request from the operator's own server, and reports false if it is the border's.
// forPartner says whether the border would route it to a partner.
func (s *Server) FromServer(x *sip.Exchange, forPartner bool) bool {
	return s.users.FromServer(x, forPartner)
}

// SetReachable stores whether a user can be reached through the operator's own server.
func (s *Server) SetReachable(ctx context.Context, user string, reachable bool) error {
	return s.registry.SetReachable(ctx, user, reachable)
}

// Close closes the local side and the media. Stop the runtime first.
func (s *Server) Close() error {
	err := s.users.Close()
	s.phones.Close()
	s.media.Close()
	s.registry.Close()
	return err
}

// Addrs returns the addresses at which clients reach this node.
func (s *Server) Addrs() []sip.Addr { return s.users.Addrs() }

// Directory returns the local users as the rules see them.
func (s *Server) Directory() *federation.Directory { return s.system.Directory }

// Devices returns on how many devices a user is registered.
func (s *Server) Devices(user string) int {
	_, devices := s.registry.User(user)
	return len(devices)
}

// Act handles x as if an authenticated MC client of the user had sent it.
func (s *Server) Act(user string, x *sip.Exchange) { s.users.Submit(user, x) }

// Locate records fixes by user ID, and returns the users of whom a newer one is known.
// After an error, none is recorded.
func (s *Server) Locate(fixes map[string]federation.Fix) (outdated []string, err error) {
	return s.registry.Locate(fixes)
}

// Groups describes the groups that this node owns.
func (s *Server) Groups() []federation.Summary { return s.groups.Groups() }

// Group describes a group, if this node owns it.
func (s *Server) Group(id string) (controlling.Detail, bool) { return s.groups.Group(id) }

// Watches describes the watches that this node owns.
func (s *Server) Watches() []federation.WatchSummary { return s.watches.Watches() }

func (s *Server) addMetrics() {
	t := s.system.Telemetry
	t.Gauge("users", "Local users, by whether they are registered.", func(report telemetry.Report) {
		users, registered := s.system.Directory.Count()
		report(float64(registered), "state", "registered")
		report(float64(users-registered), "state", "unregistered")
	})
	t.Gauge("groups", "Alerts, calls and data sessions that this node owns.", func(report telemetry.Report) {
		var alerts, calls, sessions float64
		for _, g := range s.Groups() {
			alerts, calls, sessions = alerts+one(g.Alert), calls+one(g.Call), sessions+one(g.Data)
		}
		report(alerts, "kind", string(federation.Alert))
		report(calls, "kind", string(federation.Call))
		report(sessions, "kind", string(federation.Data))
	})
	t.Gauge("watches", "Partners' groups that this node finds users for.", func(report telemetry.Report) { report(float64(len(s.Watches()))) })
}

func one[T any](p *T) float64 {
	if p == nil {
		return 0
	}
	return 1
}
