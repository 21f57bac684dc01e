package admin

import (
	"cmp"
	"net/http"
	"slices"

	"github.com/mcfed/mcfed/gateway/api"
)

func (s *Server) system(r *http.Request) (api.System, error) {
	cfg := s.settings.Load()
	system := api.System{
		Domain: cfg.Domain, Node: s.options.Cluster.Name(), Version: s.options.Version, Role: callerOf(r).role,
		BuiltIn: s.options.Local != nil, Labels: cfg.Vocabulary.Labels(), JaegerURL: cfg.Telemetry.JaegerURL,
	}
	if caller := callerOf(r); caller.role == api.Dispatcher {
		system.Session = &caller.session.Session
	}
	if m := cfg.Admin.Map; m.Tiles != "" {
		system.Map = &api.BaseMap{Tiles: m.Tiles, Attribution: m.Attribution, MaxZoom: m.MaxZoom}
	}
	if system.Labels == nil {
		system.Labels = map[string]string{}
	}
	if system.BuiltIn {
		system.Users, system.Registered = s.options.Local.Directory().Count()
	}
	return system, nil
}

func (s *Server) areas(*http.Request) ([]api.Area, error) {
	vocabulary, areas := s.settings.Load().Vocabulary, []api.Area{}
	for _, name := range vocabulary.Areas() {
		areas = append(areas, api.Area{Name: name, Polygons: list(vocabulary.Area(name)), Shapes: vocabulary.Buffers(name)})
	}
	return areas, nil
}

func (s *Server) ownNode(string) api.Node {
	node := api.Node{Name: s.options.Cluster.Name(), Version: s.options.Version, Started: s.started, Ready: true}
	if err := s.options.Backend.Ready(); err != nil {
		node.Ready, node.Problem = false, err.Error()
	}
	for _, g := range s.options.Backend.Groups() {
		if g.Part != api.AsBorder {
			node.Groups++
		}
	}
	return node
}

func (s *Server) nodes(r *http.Request) ([]api.Node, error) {
	nodes := askNode.gather(r.Context(), s, "")
	for _, name := range s.options.Backend.Nodes() {
		if !slices.ContainsFunc(nodes, func(n api.Node) bool { return n.Name == name }) {
			nodes = append(nodes, api.Node{Name: name, Problem: "it does not answer"})
		}
	}
	slices.SortFunc(nodes, func(a, b api.Node) int { return cmp.Compare(a.Name, b.Name) })
	return nodes, nil
}

func (s *Server) ownPartners(string) []api.Partner {
	partners := s.options.Backend.Partners()
	for i := range partners {
		p := &partners[i]
		p.Addresses, p.Inbound, p.Outbound = list(p.Addresses), list(p.Inbound), list(p.Outbound)
		for j := range p.Addresses {
			p.Addresses[j].Node = s.options.Cluster.Name()
		}
	}
	return partners
}

func (s *Server) partners(r *http.Request) ([]api.Partner, error) {
	partners := []api.Partner{}
	for _, p := range slices.Concat(askPartners.gather(r.Context(), s, "")...) {
		if i := slices.IndexFunc(partners, func(q api.Partner) bool { return q.Domain == p.Domain }); i >= 0 {
			mergePartner(&partners[i], p)
		} else {
			partners = append(partners, p)
		}
	}
	return partners, nil
}

// mergePartner adds another node's view. The addresses show where the nodes differ.
func mergePartner(into *api.Partner, p api.Partner) {
	if into.State == "unknown" || into.State != "up" && p.State == "up" {
		into.State, into.Since, into.Error = p.State, p.Since, p.Error
	}
	if p.LastHeard.After(into.LastHeard) {
		into.LastHeard = p.LastHeard
	}
	if into.Media == "unknown" || into.Media == "encrypted" && p.Media != "unknown" {
		into.Media = p.Media // the worst that any node has seen
	}
	into.Addresses = append(into.Addresses, p.Addresses...)
	into.Received += p.Received
	into.Sent += p.Sent
	into.Refused += p.Refused
	into.Pending += p.Pending
	into.Dialogs += p.Dialogs
}
