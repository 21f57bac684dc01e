// Package legacy lets an MC client without ad hoc groups, here called a radio, take part in them.
// Towards the server it is a client that has them. Towards the radio it is a server of prearranged
// groups, in which each label is a group.
//
// It only translates: criteria decide who takes part, and the server authorises. It does not know
// which system owns a group, or whether a radio is registered here or behind another server.
package legacy

import (
	"cmp"
	"strings"

	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// Options configures an Adapter.
type Options struct {
	System  *system.System
	Runtime *owner.Runtime
	// Submit has x handled as if an authenticated MC client of the user had sent it.
	Submit func(user string, x *sip.Exchange)
	// Deliver sends x to the user's radios, or to the one that it is meant for.
	Deliver func(user string, x *sip.Exchange)
}

// Adapter translates for all legacy users of one node. Its methods do not block.
type Adapter struct {
	Options
	accounts *owner.Kind[*account]
}

// New returns an adapter. Call it before the runtime starts.
func New(o Options) *Adapter {
	a := &Adapter{Options: o}
	a.accounts = owner.Register(o.Runtime, "legacy", func(user string) *account { return &account{Adapter: a, user: user} })
	return a
}

// radioRequest is a radio's request on its way to the server.
type radioRequest struct {
	*Adapter
	// Body and Info are never nil, and must not be changed.
	Body    *mc.Body
	Info    *mc.Info
	service mc.Service
	user    string
	x       *sip.Exchange
	// group is the group ID that the radio has named, normalised. It may be empty.
	group string
	// changesUrgency says that the urgency in a re-INVITE is asked for, and not only repeated.
	changesUrgency bool
}

// FromRadio takes an authenticated request of the user's radio.
func (a *Adapter) FromRadio(user string, x *sip.Exchange) {
	req := x.Request
	in, err := request.Read(req)
	if err != nil {
		x.Respond(mc.Refuse(req, a.System.Domain, err))
		return
	}
	r := &radioRequest{Adapter: a, Body: in.Body, Info: in.Info, service: cmp.Or(in.Procedure.Service, mc.PTT), user: user, x: x, group: namedGroup(user, in.Info)}
	switch info := in.Info; {
	case isAboutAffiliation(req, in):
		onward := req.Clone()
		onward.Sender = sip.Sender{User: user}
		a.accounts.Dispatch(user, x.Relay(x.Context, onward, nil))
	case info.SessionType == mc.Private:
		r.pass(in.Info)
	case req.ToTag() != "":
		r.inDialog()
	case req.Method == "MESSAGE" && info.PlainAlert != mc.Absent:
		r.button(func(res *sip.Message) { x.Respond(res) })
	case req.Method == "INVITE" && (info.SessionType == prearrangedCall || info.SessionType == chatCall || info.Type == groupSession):
		r.call()
	case req.Method == "MESSAGE" && in.Body.IsReport():
		r.report()
	case req.Method == "MESSAGE" && info.Type == groupShortData:
		r.shortData()
	case req.Method == "SUBSCRIBE" && system.EventOf(req) == "conference":
		r.subscribe()
	default:
		r.pass(in.Info)
	}
}

// namedGroup returns the group that a radio's request is about. A radio that repeats what it was
// sent names itself as the request URI, and the group as the calling group.
func namedGroup(user string, info *mc.Info) string {
	if id := system.ID(info.RequestURI); id != "" && id != user {
		return id
	}
	return system.ID(info.CallingGroup)
}

// submit sends the radio's request on with another info body. done gets each response, untranslated.
func (r *radioRequest) submit(info *mc.Info, done func(res *sip.Message)) {
	req := r.x.Request.Clone()
	if info != r.Info {
		body := request.Copy(r.Body)
		body.Info = info
		request.Attach(req, body)
	}
	r.Submit(r.user, r.x.Relay(r.x.Context, req, done))
}

// pass is submit for a request whose responses need only be translated.
func (r *radioRequest) pass(info *mc.Info) {
	r.submit(info, func(res *sip.Message) { r.x.Respond(forRadio(res, r.group)) })
}

// refusal returns the response that refuses the radio's request.
func (r *radioRequest) refusal(status, warning int, format string, args ...any) *sip.Message {
	return r.System.Refusal(r.x.Request, r.service, system.Refuse(status, warning, format, args...))
}

// noSuchGroup returns the refusal of a request for a group that is no label (TS 24.379 6.3.5.2).
func (r *radioRequest) noSuchGroup() *sip.Message {
	cure := "this system has no labels"
	if labels := r.labels(); len(labels) > 0 {
		cure = "the groups of this system are its labels: " + strings.Join(labels, ", ")
	}
	return r.refusal(404, warnNoGroupDocument, "group document does not exist: %q is no label, alert or call; %s", r.group, cure)
}
