package participating

import (
	"net/netip"
	"slices"
	"sync"

	"github.com/mcfed/mcfed/gateway/internal/directory"
	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
)

// fork is one request on its way to each device of a user (RFC 3261 16.7).
type fork struct {
	*Function
	user     string
	x        *sip.Exchange
	devices  []directory.Device
	branches []*sip.Exchange
	subject  subject // if it is a notice that may be retransmitted

	mu       sync.Mutex
	open     int
	accepted bool
	best     *sip.Message
}

// Deliver sends a request as it is: to all the devices of a user, or to the one that
// its Request-URI stands for or that it is a notice for. The first 2xx is the answer.
func (f *Function) Deliver(user string, x *sip.Exchange) {
	_, devices := f.Registry.User(user)
	k := &fork{Function: f, user: user, x: x, devices: devices}
	targets, tag := devices, x.Request.ToTag()
	if tag != "" {
		d, ok := f.behind(user, x.Request)
		if !ok {
			f.refuse(x, "", system.Refuse(481, 0, "no such dialog"))
			return
		}
		targets = []directory.Device{d}
	}
	if s, isNotice := subjectOf(x); isNotice {
		targets = slices.DeleteFunc(slices.Clone(targets), func(d directory.Device) bool { return d.ID != s.device })
	}
	if tag == "" {
		targets = withoutBarred(targets, x.Request)
	}
	if len(targets) == 0 {
		f.refuse(x, "", system.Refuse(480, 0, "%s is not registered", user))
		return
	}
	k.open = len(targets)
	for _, d := range targets {
		req := x.Request.Clone()
		req.URI, req.Source = d.Contact, sip.Flow{}
		// The client repeats To in the From of its own requests, by which it is known.
		req.Headers.Set("To", "<"+user+">")
		req.SetToTag(tag)
		req.Headers.Del("traceparent")
		req.Headers.Del("tracestate")
		f.setAnswerMode(req, user, d.ID)
		k.branches = append(k.branches, x.Relay(x.Context, req, func(res *sip.Message) { k.answered(d, req, res) }))
	}
	f.notices.supersede(k, slices.ContainsFunc(targets, func(d directory.Device) bool { return !d.Flow.Reliable() }))
	for i, d := range targets {
		f.send(d, k.branches[i])
	}
}

func (k *fork) answered(d directory.Device, req, res *sip.Message) {
	if origin := d.Origin(); origin.IsValid() {
		res.Upstream = []netip.AddrPort{origin} // the media latch needs the device, and not its proxy
	}
	if res.Status < 300 && res.Headers.Has("Contact") {
		node := d.Node
		if !k.Cluster.Alive(node) {
			node = k.Cluster.Name()
		}
		device := deviceWith(k.devices, d.ID)
		if d.IsRelayed() {
			device = &d
		}
		k.standIn(res, k.user, device, node)
	}
	if res.Status < 200 {
		k.x.Respond(res)
		return
	}
	invite := req.Method == "INVITE" && req.ToTag() == ""
	answer, surplus := k.conclude(res)
	if surplus && invite {
		k.hangUp(req, res)
	}
	if invite && (res.IsSuccess() || res.Status >= 600) {
		cancelAll(k.branches)
	}
	if answer != nil {
		k.x.Respond(answer)
	}
}

// conclude takes a branch's final response. It returns the answer once there is one,
// and whether res is a 2xx that another has beaten.
func (k *fork) conclude(res *sip.Message) (answer *sip.Message, surplus bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.open--; k.open == 0 {
		k.notices.settle(k)
	}
	switch {
	case k.accepted:
		return nil, res.IsSuccess()
	case res.IsSuccess():
		k.accepted = true
		return res, false
	case k.best == nil || rank(res) < rank(k.best):
		k.best = res
	}
	if k.open > 0 {
		return nil, false
	}
	// Passed on, a 503 would say that this whole system is unavailable (RFC 3261 16.7).
	if k.best.Status == 503 {
		k.best.Status, k.best.Reason = 480, sip.StatusText(480)
		k.best.Headers.Del("Retry-After")
	}
	k.best.Local = ""
	return k.best, false
}

// rank orders refusals: what a user has said comes before what has befallen a device.
func rank(res *sip.Message) int {
	switch {
	case res.Local != "" || res.Status == 487:
		return 1000 + res.Status
	case res.Status >= 600:
		return 0
	}
	return res.Status / 100
}

// hangUp ends the dialog of a device that accepted too late.
func (k *fork) hangUp(req, res *sip.Message) {
	dialog := sip.NewCallerDialog(req, res)
	k.Deliver(k.user, sip.NewExchange(k.x.Context, dialog.Ack(dialog.LocalCSeq), nil))
	bye := dialog.Request("BYE")
	bye.Headers.Add("Reason", `SIP;cause=200;text="Call completed elsewhere"`)
	k.Deliver(k.user, sip.NewExchange(k.x.Context, bye, nil))
}
