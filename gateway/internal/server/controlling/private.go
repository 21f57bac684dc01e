package controlling

import (
	"github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/sip/mc"
)

// A private call runs as a group of two, of which neither party is told (TS 24.379 11.1).

// makePrivate takes the group, and all else that is ad hoc, out of an invitation or an answer.
func makePrivate(body *mc.Body) {
	i := body.Info
	body.Info = &mc.Info{
		Service: i.Service, SessionType: mc.Private, RequestURI: i.RequestURI, CallingUser: i.CallingUser, Alias: i.Alias, CalledAlias: i.CalledAlias,
		Priority: i.Priority, PlainEmergency: i.Emergency, ImminentPeril: i.ImminentPeril, Unknown: i.Unknown,
	}
}

// passRinging tells the caller that the callee is being alerted.
func (t *turn) passRinging() {
	t.Unchanged()
	for _, r := range t.requests {
		if r.setUp == federation.Call {
			t.progress(r, 180, nil)
		}
	}
}
