// Package softphone lets a plain SIP phone take part in ad hoc groups. It stands between the
// participating function and the phones of users who have no MC client: towards the server it is
// an MC client, and towards the phone a peer that knows only text/plain and plain SDP.
//
// Calls pass through it, and their media does not. It ends data sessions itself. It authorises
// nothing, and does not know which system owns a group or where a user's devices are.
package softphone

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/gateway/internal/ports"
	"github.com/mcfed/mcfed/gateway/internal/reload"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/gateway/internal/telemetry"
	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// Options configures an Adapter.
type Options struct {
	Config    *reload.Source
	Runtime   *owner.Runtime
	Ports     *ports.Pool
	Directory *federation.Directory
	Logger    *slog.Logger
	Telemetry *telemetry.Telemetry
	// Submit has x handled as if an authenticated MC client of the user had sent it.
	Submit func(user string, x *sip.Exchange)
	// Deliver sends x to the user's phones, or to the one that a Request-URI in a dialog names.
	Deliver func(user string, x *sip.Exchange)
}

// Adapter translates for all softphone users of one node. Its methods do not block.
type Adapter struct {
	config    *reload.Source
	accounts  *owner.Kind[*account]
	ports     *ports.Pool
	directory *federation.Directory
	log       *slog.Logger
	submit    func(user string, x *sip.Exchange)
	deliver   func(user string, x *sip.Exchange)
	count     func(labels ...string)
	malformed func(labels ...string)

	life    context.Context
	stop    context.CancelFunc
	mu      sync.Mutex // orders the start of a goroutine against Close
	running sync.WaitGroup
}

// New returns an adapter. Call it before the runtime starts.
func New(o Options) *Adapter {
	a := &Adapter{ports: o.Ports, directory: o.Directory, log: o.Logger, submit: o.Submit, deliver: o.Deliver}
	if a.log == nil {
		a.log = slog.New(slog.DiscardHandler)
	}
	if o.Telemetry == nil {
		o.Telemetry = telemetry.Discard()
	}
	a.count = o.Telemetry.Counter("softphone_commands", "Text commands from softphones.")
	a.malformed = o.Telemetry.Counter("softphone_malformed_data", "Short data for softphones that could not be read.")
	a.life, a.stop = context.WithCancel(context.Background())
	a.config = o.Config
	a.accounts = owner.Register(o.Runtime, "softphone", func(user string) *account { return newAccount(a, user) })
	return a
}

// Close drops the MSRP connections. Their sessions stay stored, for the next start.
func (a *Adapter) Close() {
	a.mu.Lock()
	a.stop()
	a.mu.Unlock()
	a.running.Wait()
}

// spawn runs f on a goroutine that Close waits for, and reports false if it is too late for that.
func (a *Adapter) spawn(f func()) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.life.Err() != nil {
		return false
	}
	a.running.Go(f)
	return true
}

// FromPhone takes an authenticated request of the user's phone.
func (a *Adapter) FromPhone(user string, x *sip.Exchange) {
	switch req := x.Request; {
	case req.Method == "MESSAGE":
		a.message(user, x)
	case req.Method == "SUBSCRIBE" || req.Method == "NOTIFY":
		x.Reply(489)
	case req.Method == "INFO":
		x.Reply(415)
	case req.Method == "INVITE" && req.ToTag() == "":
		a.dial(user, x)
	case req.ToTag() != "" && req.Method != "REFER":
		a.passUp(user, x)
	default:
		res := sip.NewResponse(req, 405)
		res.Headers.Set("Allow", "INVITE, ACK, CANCEL, BYE, UPDATE, MESSAGE, PUBLISH, OPTIONS")
		x.Respond(res)
	}
}

// ToPhone takes a request for the user, in the form that an MC client would get.
func (a *Adapter) ToPhone(user string, x *sip.Exchange) {
	req := x.Request
	in, err := request.Read(req)
	if err != nil {
		x.Respond(mc.Refuse(req, a.domain(), err))
		return
	}
	body := *in.Body
	body.Info = in.Info
	// The phone judges what a call requires. Everything else ends here.
	isCall := req.Method != "MESSAGE" && req.Method != "NOTIFY" && req.Method != "INFO" && !endsHere(req, in)
	switch {
	case !isCall && request.RefuseUnsupported(x):
	case req.Method == "MESSAGE":
		a.notice(user, x, &body)
	case req.Method == "NOTIFY" || req.Method == "INFO":
		a.report(user, x, &body)
	case endsHere(req, in):
		a.dispatch(user, sip.Sender{}, x)
	case req.Method == "INVITE" && req.ToTag() == "":
		a.ring(user, x, &body)
	default:
		a.passDown(user, x, &body)
	}
}

func (a *Adapter) domain() string { return a.config.Load().Domain }

// refuse answers with a status and the cause in a Warning.
func (a *Adapter) refuse(x *sip.Exchange, status int, cause string) {
	res := sip.NewResponse(x.Request, status)
	mc.AddWarning(res, a.domain(), mc.PTT, 0, cause)
	x.Respond(res)
}

// after calls f once d has passed, unless the adapter closes first.
func (a *Adapter) after(d time.Duration, f func()) {
	a.spawn(func() {
		select {
		case <-time.After(d):
			f()
		case <-a.life.Done():
		}
	})
}
