package softphone

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/sip"
)

// jobHeader tells an account what a request is for. It never leaves the cluster.
const jobHeader = "Mcfed-Softphone-Job"

const (
	jobChange    = "change"     // the body is a change
	jobCommand   = "command"    // a phone's MESSAGE, with its text as the body
	jobDialAlert = "dial-alert" // a phone's INVITE to an alert's group
	jobSession   = "session"    // the server's request in a data session
)

// account is one user's entity. It exists while the user is in an alert, a call or a data session.
type account struct {
	adapter *Adapter
	user    string
	memory
	links map[string]*link // by the Call-ID of their session
}

func newAccount(a *Adapter, user string) *account {
	return &account{adapter: a, user: user, links: map[string]*link{}}
}

// dispatch hands x to the user's account, on whichever node owns it.
func (a *Adapter) dispatch(user, job string, x *sip.Exchange) {
	req := x.Request.Clone()
	req.Headers.Set(jobHeader, job)
	a.accounts.Dispatch(user, x.Relay(x.Context, req, nil))
}

// remember updates the user's memory. A command that follows it finds the change made.
func (a *Adapter) remember(ctx context.Context, user string, c change) {
	data, _ := json.Marshal(c) // it holds only strings
	req := sip.NewRequest("MESSAGE", user, user, user)
	req.SetBody("application/json", data)
	x := sip.NewExchange(ctx, req, final(func(res *sip.Message) {
		if !res.IsSuccess() && a.life.Err() == nil {
			a.log.WarnContext(ctx, "a softphone user's alerts and calls were not stored, so their commands may miss one", "user", user, "status", res.Status)
		}
	}))
	x.Urgent = true
	a.dispatch(user, jobChange, x)
}

// Serve implements owner.Entity.
func (u *account) Serve(t *owner.Turn, x *sip.Exchange) {
	switch x.Request.Headers.Get(jobHeader) {
	case jobChange:
		var c change
		if json.Unmarshal(x.Request.Body, &c) != nil || !u.apply(c) {
			t.Unchanged()
		}
		t.After(func() { x.Reply(200) })
	case jobCommand:
		u.command(t, x)
	case jobDialAlert:
		u.dialAlert(t, x)
	default:
		u.serveSession(t, x)
	}
}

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
func (u *account) Done() bool { return len(u.Alerts)+len(u.Calls)+len(u.Sessions) == 0 }

// Stop implements owner.Entity.
func (u *account) Stop() {
	for _, l := range u.links {
		l.close()
	}
}
