package radio

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// Request is what a user asks for in an alert, a call or a data session, or in a
// change to one. Zero fields are left out. Nothing is checked, so that a test can
// send what a server must refuse.
type Request struct {
	Service mc.Service // mc.PTT, the default, or mc.Data
	// Group is the alert to modify or cancel, or to start a session on. In a new
	// alert, or with Propose, it is the ID that the client wishes for the new group.
	Group   string
	Propose bool

	Criteria string
	List     []mc.Entry // see Users; in a modification each has a Method

	Alias          string // a name or a URI
	AdditionalInfo string
	Emergency      bool
	ImminentPeril  bool
	Broadcast      bool
	EndToEnd       bool
	Priority       int
	// WithLocation sends the radio's position with a session request. Alerts always have it.
	WithLocation bool

	OriginatedBy string // in a cancel: whose alert it is, if another's
	EndEmergency bool   // in a cancel: also end the group's in-progress emergency

	// Edit changes the body last, for anything else.
	Edit func(*mc.Body)
}

// Users returns a list of MC IDs.
func Users(ids ...string) []mc.Entry {
	list := make([]mc.Entry, len(ids))
	for i, id := range ids {
		list[i].URI = id
	}
	return list
}

// Answer is a server's acceptance of a request.
type Answer struct {
	Group    string
	Info     mc.Info // Ext.Results has the result per partner system
	Warnings []mc.Warning
}

func newAnswer(res *sip.Message) Answer {
	a := Answer{Warnings: mc.Warnings(res)}
	if b, err := mc.Parse(res); err == nil && b.Info != nil {
		a.Info, a.Group = *b.Info, b.Info.CallingGroup
	}
	return a
}

// Refusal is the error for a final response other than 2xx.
type Refusal struct {
	Status   int
	Warning  int // as on the wire, so 240 where MCPTT has 187; or 0
	Request  *sip.Message
	Response *sip.Message // Local is set if no server sent it
}

// Error names the request, the status and every warning.
func (e *Refusal) Error() string {
	body, _ := mc.Parse(e.Request)
	text := fmt.Sprintf("%s refused with %d %s", mc.Classify(e.Request, body).Name, e.Status, e.Response.Reason)
	if e.Response.Local != "" {
		text += ": " + e.Response.Local
	}
	for _, w := range mc.Warnings(e.Response) {
		if text += ": "; w.Wire != 0 {
			text += fmt.Sprint(w.Wire, " ")
		}
		text += w.Text
	}
	return text
}

func newRefusal(req, res *sip.Message) *Refusal {
	e := &Refusal{Status: res.Status, Request: req, Response: res}
	for _, w := range mc.Warnings(res) {
		e.Warning = cmp.Or(e.Warning, w.Wire)
	}
	return e
}

// NewRequest returns a request to the participating function of a service, for Do.
func (r *Radio) NewRequest(method string, s mc.Service, body *mc.Body) *sip.Message {
	psi := s.ParticipatingPSI(r.domain)
	req := sip.NewRequest(method, psi, r.ID(), psi)
	mc.PreferService(req, s)
	body.Attach(req)
	return req
}

// Do sends a request that makes no dialog, answers any challenge, and returns the
// final response. Anything but a 2xx comes with a *Refusal.
func (r *Radio) Do(ctx context.Context, req *sip.Message) (*sip.Message, error) {
	return r.do(ctx, outgoing{req: req})
}

func (r *Radio) aliasURI(alias string) string {
	if alias == "" || strings.Contains(alias, ":") {
		return alias
	}
	return "sip:" + alias + "@" + r.domain
}

func flag(set bool) mc.Flag {
	if set {
		return mc.True
	}
	return mc.Absent
}

// body returns what alerts and sessions have in common, finished by shape and q.Edit.
func (r *Radio) body(q Request, shape func(*mc.Body)) *mc.Body {
	b := &mc.Body{List: q.List, Info: &mc.Info{
		Service: cmp.Or(q.Service, mc.PTT), ClientID: r.clientID, RequestURI: q.Group, Criteria: q.Criteria,
		Alias: r.aliasURI(q.Alias), AdditionalInfo: q.AdditionalInfo, Priority: q.Priority, OriginatedBy: q.OriginatedBy,
		Emergency: flag(q.Emergency), ImminentPeril: flag(q.ImminentPeril), Broadcast: flag(q.Broadcast), EndToEnd: flag(q.EndToEnd),
	}}
	if p, known := r.Position(); known && q.WithLocation {
		b.Location = &p
	}
	if shape(b); q.Edit != nil {
		q.Edit(b)
	}
	return b
}
