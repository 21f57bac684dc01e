package admin

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/api"
	"github.com/mcfed/mcfed/sip/mc"
)

func (s *Server) start(r *http.Request, q api.Start) (out api.Outcome, err error) {
	if err := checkStart(q); err != nil {
		return out, err
	}
	info := &mc.Info{Service: serviceOf(q.Kind), Criteria: q.Criteria, AdditionalInfo: q.Info}
	body := &mc.Body{Info: info}
	if body.List, err = s.entries("users", q.Users, ""); err != nil {
		return out, err
	}
	if q.Alias != "" {
		if info.Alias, err = s.identity("alias", q.Alias); err != nil {
			return out, err
		}
	}
	if q.Group != "" {
		if info.RequestURI, err = s.identity("group", q.Group); err != nil {
			return out, err
		}
		info.AlertGroup = mc.True
	}
	switch q.Kind {
	case federation.Alert:
		info.Alert, info.Service = mc.True, cmp.Or(mc.Service(q.Service), mc.PTT)
	case federation.Call:
		info.Ext.Command = mc.CommandStartCall
	case federation.Data:
		info.Ext.Command = mc.CommandStartData
	}
	info.Emergency, info.ImminentPeril = flag(q.Urgency == federation.Emergency), flag(q.Urgency == federation.ImminentPeril)
	info.Broadcast = flag(q.Broadcast)
	return s.act(r, q.User, body)
}

// waysToName counts in how many ways a request says who is meant.
func waysToName(criteria string, users []string, group string) (ways int) {
	for _, given := range []bool{strings.TrimSpace(criteria) != "", len(users) > 0, group != ""} {
		if given {
			ways++
		}
	}
	return ways
}

func checkStart(q api.Start) error {
	switch alert := q.Kind == federation.Alert; {
	case q.Kind == "":
		return invalid("kind: is missing; use alert, call or data")
	case waysToName(q.Criteria, q.Users, q.Group) != 1:
		return invalid("say who is meant in just one way: criteria, users, or the group of an alert")
	case alert && (q.Group != "" || q.Urgency != "" || q.Broadcast):
		return invalid("group, urgency and broadcast are for a call or a data session; leave them out of an alert")
	case !alert && (q.Info != "" || q.Service != ""):
		return invalid("info and service are for an alert; leave them out of a call or a data session")
	}
	return cmp.Or(checkKind(q.Kind), oneOf("service", q.Service, federation.MCPTT, federation.MCData, federation.MCVideo),
		oneOf("urgency", q.Urgency, federation.Emergency, federation.ImminentPeril))
}

func (s *Server) modify(r *http.Request, q api.Modify) (out api.Outcome, err error) {
	byList := len(q.Add)+len(q.Remove) > 0
	if byCriteria := strings.TrimSpace(q.Criteria) != ""; byList && byCriteria || !byList && !byCriteria && q.Info == "" {
		return out, invalid("give either new criteria, or users to add or remove")
	}
	add, addErr := s.entries("add", q.Add, "INVITE")
	remove, removeErr := s.entries("remove", q.Remove, "BYE")
	if err := cmp.Or(checkKind(q.Kind), addErr, removeErr, markEntries(q, add, remove)); err != nil {
		return out, err
	}
	g, err := s.subjectOf(r, q.Kind)
	if err != nil {
		return out, err
	}
	kind := cmp.Or(q.Kind, g.Kinds[0])
	if byList {
		if q.Kind == federation.Alert || slices.Equal(g.Kinds, []federation.Kind{federation.Alert}) {
			return out, invalid("the participants of an alert follow its criteria; change those instead")
		}
		if kind, err = only(q.Kind, g.ID, slices.DeleteFunc(g.Kinds, func(k federation.Kind) bool { return k == federation.Alert })); err != nil {
			return out, err
		}
	}
	info := &mc.Info{Service: serviceOf(kind), RequestURI: g.ID, Criteria: q.Criteria, AdditionalInfo: q.Info}
	switch {
	case kind == federation.Alert:
		info.Alert, info.Type, info.Service = mc.True, mc.ModifyAlert, alertService(g)
	case q.Info != "":
		return out, invalid("info: is the text of an alert; leave it out here")
	default:
		info.Ext.Command = mc.CommandModify
	}
	return s.act(r, q.User, &mc.Body{Info: info, List: append(add, remove...)})
}

// markEntries says on each entry whether criteria may undo the change.
func markEntries(q api.Modify, add, remove []mc.Entry) error {
	if q.StayIn != nil && len(add) == 0 || q.ManuallyRemove != nil && len(remove) == 0 {
		return invalid("stay_in is for users to add, and manually_remove for users to remove; name them, or leave it out")
	}
	for i := range add {
		add[i].StayIn = optionalFlag(q.StayIn)
	}
	for i := range remove {
		remove[i].ManuallyRemove = optionalFlag(q.ManuallyRemove)
	}
	return nil
}

func (s *Server) end(r *http.Request, q api.End) (out api.Outcome, err error) {
	if err := checkKind(q.Kind); err != nil {
		return out, err
	}
	g, err := s.subjectOf(r, q.Kind)
	if err != nil {
		return out, err
	}
	kind, err := only(q.Kind, g.ID, g.Kinds)
	if err != nil {
		return out, err
	}
	info := &mc.Info{Service: serviceOf(kind), RequestURI: g.ID}
	if kind != federation.Alert {
		info.Ext.Command = mc.CommandRelease
		return s.act(r, q.User, &mc.Body{Info: info})
	}
	info.Alert, info.Service = mc.False, alertService(g)
	if q.OriginatedBy != "" {
		if info.OriginatedBy, err = s.identity("originated_by", q.OriginatedBy); err != nil {
			return out, err
		}
	} else if user, _ := s.identity("user", q.User); g.Alert != nil && g.Alert.Initiator != user {
		info.OriginatedBy = g.Alert.Initiator
	}
	return s.act(r, q.User, &mc.Body{Info: info})
}

// subjectOf finds the group in the path, which has at least one kind. This system may know nothing
// of another's group, so there the caller's word on the kind is taken.
func (s *Server) subjectOf(r *http.Request, kind federation.Kind) (api.Group, error) {
	id, err := s.identity("the group", r.PathValue("id"))
	if err != nil {
		return api.Group{}, err
	}
	detail, err := s.findGroup(r.Context(), id)
	switch g := detail.Group; {
	case kind != "" && !strings.HasSuffix(id, "@"+s.settings.Load().Domain):
		return api.Group{ID: id, Kinds: []federation.Kind{kind}, Alert: g.Alert}, nil
	case err != nil:
		return g, err
	case g.State == api.Ended || len(g.Kinds) == 0:
		return g, refuse(http.StatusNotFound, "the group %s has ended", id)
	case kind != "" && !slices.Contains(g.Kinds, kind):
		return g, refuse(http.StatusConflict, "kind: the group %s has no %s; it has %s", id, kind, words(g.Kinds, " and "))
	}
	return detail.Group, nil
}

// only returns the kind that is wanted, or else the only one that there is.
func only(wanted federation.Kind, group string, kinds []federation.Kind) (federation.Kind, error) {
	if wanted == "" && len(kinds) > 1 {
		return "", refuse(http.StatusConflict, "kind: the group %s has %s; say which is meant", group, words(kinds, " and "))
	}
	return cmp.Or(wanted, kinds[0]), nil
}

func (s *Server) entries(place string, users []string, method string) (list []mc.Entry, err error) {
	for i, user := range users {
		id, err := s.identity(fmt.Sprintf("%s[%d]", place, i), user)
		if err != nil {
			return nil, err
		}
		list = append(list, mc.Entry{URI: id, Method: method})
	}
	return list, nil
}

func serviceOf(kind federation.Kind) mc.Service {
	if kind == federation.Data {
		return mc.Data
	}
	return mc.PTT
}

func alertService(g api.Group) mc.Service {
	if g.Alert == nil {
		return mc.PTT
	}
	return cmp.Or(mc.Service(g.Alert.Service), mc.PTT)
}

func flag(set bool) mc.Flag {
	if set {
		return mc.True
	}
	return mc.Absent
}

func optionalFlag(value *bool) mc.Flag {
	if value == nil {
		return mc.Absent
	}
	return mc.FlagOf(*value)
}

func checkKind(kind federation.Kind) error {
	return oneOf("kind", kind, federation.Alert, federation.Call, federation.Data)
}

// oneOf refuses a value that is set and is not among those allowed.
func oneOf[T ~string](place string, value T, allowed ...T) error {
	if value == "" || slices.Contains(allowed, value) {
		return nil
	}
	return invalid("%s: %.50q is not known; use %s", place, value, words(allowed, " or "))
}

func words[T ~string](values []T, separator string) string {
	all := make([]string, len(values))
	for i, value := range values {
		all[i] = string(value)
	}
	return strings.Join(all, separator)
}
