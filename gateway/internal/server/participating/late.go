package participating

import (
	"time"

	"github.com/mcfed/mcfed/gateway/internal/system"
	"github.com/mcfed/mcfed/sip"
)

// sendWatchingForPause sends a request to a device. If the process is paused in the very act, the request
// leaves after what other nodes have sent the device meanwhile, and a cancel would wipe a later
// alert. A connection cannot do that: no other node reaches the device while it still uses this one's.
func (f *Function) sendWatchingForPause(e *sip.Endpoint, x *sip.Exchange, to sip.Target) {
	req, pauses := x.Request, f.Cluster.Pauses()
	mayWipe := req.Method == "MESSAGE" && to.Flow.Transport == sip.UDP
	e.Send(x, to)
	if !mayWipe || f.Cluster.Pauses() == pauses {
		return
	}
	if user, err := req.Address("To"); err == nil {
		f.working.Go(func() { f.alertAgain(system.ID(user.URI.AOR()), to.Flow) })
	}
}

// alertAgain has a device sent every alert that holds for it, once this node passes requests again.
func (f *Function) alertAgain(user string, flow sip.Flow) {
	for {
		select {
		case <-f.life.Done():
			return
		case <-time.After(f.Cluster.FailureTimeout()):
		}
		if f.Registry.TakeAsRestarted(f.life, user, flow) == nil {
			return
		}
	}
}
