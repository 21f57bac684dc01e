package softphone

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/gateway/internal/request"
	"github.com/mcfed/mcfed/sip"
)

// account is one user's entity. It exists while the user is in an alert, a call or a data session.
type account struct {
	adapter *Adapter
	user    string
	memory
	links map[string]*link // by the Call-ID of their session
	// asking counts the commands that await the server's answer. The account stays until then.
	asking int
}

func newAccount(a *Adapter, user string) *account {
	return &account{adapter: a, user: user, links: map[string]*link{}}
}

// dispatch hands x to the user's account, on whichever node owns it.
func (a *Adapter) dispatch(user string, sender sip.Sender, x *sip.Exchange) {
	req := x.Request.Clone()
	req.Sender = sender
	a.accounts.Dispatch(user, x.Relay(x.Context, req, nil))
}

// remember shows the user's account a request that has begun or ended an alert or a call: an alert
// notice, an accepted INVITE or a BYE. A command that follows it finds the change made.
func (a *Adapter) remember(ctx context.Context, user string, req *sip.Message) {
	x := sip.NewExchange(ctx, req, final(func(res *sip.Message) {
		if !res.IsSuccess() && a.life.Err() == nil {
			a.log.WarnContext(ctx, "a softphone user's alerts and calls were not stored, so their commands may miss one", "user", user, "status", res.Status)
		}
	}))
	x.Urgent = true
	a.dispatch(user, sip.Sender{}, x)
}

// Serve takes a command or a call of the user's phone, a request of the server in a data session, or
// a request to remember.
func (u *account) Serve(t *owner.Turn, x *sip.Exchange) {
	req := x.Request
	in, _ := request.Read(req) // one that cannot be read was refused on the way in
	switch {
	case in.User != "" && req.Method == "MESSAGE":
		u.command(t, x)
	case in.User != "":
		u.dialAlert(t, x)
	case endsHere(req, in):
		u.serveSession(t, x, in.Body)
	default:
		if !u.apply(changeBy(u.user, req, in.Info)) {
			t.Unchanged()
		}
		t.After(func() { x.Reply(200) })
	}
}

// commandAnswered takes what the server's answer to a command has shown.
func (u *account) commandAnswered(c change) {
	u.adapter.accounts.Post(u.user, func(t *owner.Turn, current *account) {
		if current == u {
			u.asking--
		}
		if !current.apply(c) {
			t.Unchanged()
		}
	})
}

// Busy implements owner.Busy.
func (u *account) Busy() bool { return u.asking > 0 }

// Snapshot implements owner.Entity.
func (u *account) Snapshot() ([]byte, error) { return json.Marshal(u.memory) }

// Restore implements owner.Entity.
func (u *account) Restore(data []byte) error {
	u.memory = memory{}
	if data == nil {
		return nil
	}
	if err := json.Unmarshal(data, &u.memory); err != nil {
		return fmt.Errorf("the softphone state of %s: %w", u.user, err)
	}
	return nil
}

// Done implements owner.Entity.
func (u *account) Done() bool { return len(u.Alerts)+len(u.Calls)+len(u.Sessions)+u.asking == 0 }

// Stop implements owner.Entity.
func (u *account) Stop() {
	for _, l := range u.links {
		l.close()
	}
}
