// Package controlling is the function that owns this system's ad hoc groups
// (TS 24.379 6.3.3, 17.4). It turns SIP into the events of a federation.Group and the
// group's outputs into SIP, and keeps the dialogs and the media that go with them. Who
// takes part is for the federation package to decide. The rules of SIP itself are here: who
// may use a dialog, which re-INVITE is a modification, and when a leg counts as lost. It does
// not know how a user or a partner is reached.
package controlling

import (
	"crypto/sha256"
	"encoding/hex"
	"regexp"
	"slices"
	"strings"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/incident"
	"github.com/mcfed/mcfed/gateway/internal/media"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// Options configures a Function.
type Options struct {
	System  *system.System
	Runtime *owner.Runtime
	Media   *media.Engine
	// Incidents keeps the record. It may be nil.
	Incidents *incident.Recorder
	// ToUser takes a request to a local user, and ToPartner one to another system.
	ToUser    func(user string, p mc.Procedure, x *sip.Exchange)
	ToPartner sip.Handler
	// ToDevice takes an alert or its cancel to one device of a local user.
	ToDevice func(user, device string, p mc.Procedure, x *sip.Exchange)
	// FlowOf returns where a local user was last heard, which decides the address for their media.
	FlowOf func(user string) sip.Flow
}

// Function holds the groups that this node owns. A group's key is the user part of its ID.
type Function struct {
	Options
	groups *owner.Kind[*group]
}

// New registers the groups with the runtime.
func New(o Options) *Function {
	f := &Function{Options: o}
	f.groups = owner.Register(o.Runtime, system.GroupRecord, f.newGroup)
	return f
}

// Handle takes a request for a group to its owner.
func (f *Function) Handle(x *sip.Exchange) {
	if request.RefuseUnsupported(x) {
		return
	}
	in, _ := request.Read(x.Request) // one that cannot be read was refused on the way in
	req, p := x.Request, in.Procedure
	x.Urgent = x.Urgent || p.Emergency
	var key string
	if tag := req.ToTag(); tag != "" {
		_, key, _ = strings.Cut(tag, ".")
	} else if _, sessionKey, ok := sessionOf(req.URI); ok {
		key = sessionKey
	} else if group := system.ID(p.Group); system.MakesGroup(p, in.Body) {
		f.create(x, group)
		return
	} else if f.System.IsLocal(group) {
		key = system.NameOf(group)
	}
	if !validKey.MatchString(key) {
		x.Respond(f.System.Refusal(req, p.Service, unknownGroup(req, p)))
		return
	}
	f.groups.Dispatch(key, x)
}

var validKey = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)

func unknownGroup(req *sip.Message, p mc.Procedure) *federation.Refusal {
	switch {
	case req.ToTag() != "":
		return noSuchDialog
	case req.Method == "SUBSCRIBE" || p.Name == mc.NameRejoin:
		return system.Refuse(404, mc.WarnNoSuchCall, "")
	}
	return system.Refuse(403, mc.WarnUnknownGroup, "the request names no group of this system")
}

// create takes a request to a new group: with the ID that the client wishes for if that
// is acceptable and free, and otherwise with a generated one (A1). A request that is
// repeated, because its answer was lost with a node, comes to the same group.
func (f *Function) create(x *sip.Exchange, wished string) {
	keys := []string{system.NameOf(wished), "adhoc-" + originOf(x.Request), "adhoc-" + sip.Token()[:12]}
	_, isUser := f.System.Directory.User(wished)
	maybeServers := f.System.Settings().Local.BehindServer() && !system.IsGeneratedGroup(wished)
	if isUser || maybeServers || system.DomainOf(wished) != f.System.Domain || !validKey.MatchString(keys[0]) || slices.Contains(f.System.Settings().PSI.List(), wished) {
		keys = keys[1:]
	}
	f.firstFree(x, keys)
}

func (f *Function) firstFree(x *sip.Exchange, keys []string) {
	f.groups.Dispatch(keys[0], x.Relay(x.Context, x.Request, func(res *sip.Message) {
		if res.Status == statusTaken && len(keys) > 1 {
			f.firstFree(x, keys[1:])
		} else {
			x.Respond(res)
		}
	}))
}

// originOf names a request, and its repeats to other nodes (RFC 3263 4.3). A challenge
// there changes the CSeq, so the body stands in for that.
func originOf(req *sip.Message) string {
	h := sha256.New()
	h.Write([]byte(req.Headers.Get("From") + "\n" + req.CallID() + "\n"))
	body, _ := request.Body(req)
	for _, part := range body.Raw {
		h.Write(part.Data)
	}
	return hex.EncodeToString(h.Sum(nil)[:6])
}

// statusTaken is the answer of a group that exists to a request for a new one.
const statusTaken = 409

// Poke tells a group that a user has changed.
func (f *Function) Poke(change string, p federation.Poke) {
	f.groups.PostOnce(system.NameOf(p.Key.Group), p, func(t *owner.Turn, g *group) { g.react(t, change, p) })
}

// Refresh brings every group in line with new settings.
func (f *Function) Refresh() {
	f.groups.PostToAll(federation.Refresh{}, func(t *owner.Turn, g *group) { g.react(t, "settings reloaded", federation.Refresh{}) })
}

// sessionOf reads a session identity, sip:s-KIND.KEY@HOST.
func sessionOf(uri string) (kind federation.Kind, key string, ok bool) {
	name, isSession := strings.CutPrefix(system.NameOf(uri), system.SessionPrefix)
	word, key, _ := strings.Cut(name, ".")
	kind = federation.Kind(word)
	return kind, key, isSession && (kind == federation.Call || kind == federation.Data)
}

// contact returns the Contact of a communication, which has its session identity.
func (g *group) contact(kind federation.Kind) string {
	return "<sip:" + system.SessionPrefix + string(kind) + "." + g.key + "@" + g.System.Domain + ">" + mc.ContactParams(serviceOf(kind)) + ";isfocus"
}

// newTag returns a tag that names a dialog, and leads its requests to the group.
func (g *group) newTag() string { return system.GroupTag + owner.NewName()[:16] + "." + g.key }

func serviceOf(kind federation.Kind) mc.Service {
	if kind == federation.Data {
		return mc.Data
	}
	return mc.PTT
}

func kindOf(service mc.Service) federation.Kind {
	if service == mc.Data {
		return federation.Data
	}
	return federation.Call
}
