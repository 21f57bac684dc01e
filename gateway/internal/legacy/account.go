package legacy

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/mcfed/mcfed/gateway/internal/owner"
	"github.com/mcfed/mcfed/sip"
)

// account is one user's entity. It knows what a radio cannot: which ad hoc group is behind a label.
// A label has one too, with only the groups of its calls.
type account struct {
	*Adapter
	user string
	stored
}

type stored struct {
	Groups        knownGroups     `json:"groups,omitempty"`
	Presses       pressesInCalls  `json:"presses,omitempty"`
	Affiliations  []affiliation   `json:"affiliations,omitempty"`
	Subscriptions []*subscription `json:"subscriptions,omitempty"`
}

// recollection is an account's answer to news.
type recollection struct {
	Groups  knownGroups
	Presses pressesInCalls
	// Affiliated is the group that a radio of the user has listed first in the latest affiliation, or "".
	Affiliated string
	// failed says that the account did not answer, so that nothing is known.
	failed bool
}

const typeJSON = "application/json"

// consult tells the user's account news, on whichever node owns it, and calls then with what the
// account knows afterwards. The request that caused the news stays on this node, with its context.
func (a *Adapter) consult(ctx context.Context, user string, n news, then func(recollection)) {
	req := sip.NewRequest("MESSAGE", user, user, user)
	data, _ := json.Marshal(n) // it has only texts and flags
	req.SetBody(typeJSON, data)
	x := sip.NewExchange(ctx, req, func(res *sip.Message) {
		if res.Status < 200 {
			return
		}
		var known recollection
		if !res.IsSuccess() || json.Unmarshal(res.Body, &known) != nil {
			a.System.Telemetry.Logger().WarnContext(ctx, "the groups of a legacy user cannot be read or stored", "user", user, "status", res.Status)
			known = recollection{failed: true}
		}
		then(known)
	})
	x.Urgent = true
	a.accounts.Dispatch(user, x)
}

// remember is consult for a caller that needs no answer.
func (a *Adapter) remember(ctx context.Context, user string, n news) {
	a.consult(ctx, user, n, func(recollection) {})
}

// Serve takes news, or a radio's PUBLISH or SUBSCRIBE about affiliation.
func (u *account) Serve(t *owner.Turn, x *sip.Exchange) {
	u.dropExpired()
	if x.Request.Method != "MESSAGE" {
		u.serveAffiliation(t, x)
		return
	}
	var n news
	_ = json.Unmarshal(x.Request.Body, &n) // consult wrote it
	n.ShownAs = u.asAffiliated(n.ShownAs)
	switch changed := u.Groups.learn(n, time.Now()) || n.Press != (pressInCall{}) && u.Presses.learn(n.Press); {
	case !changed:
		t.Unchanged()
	case !n.Pressed:
		t.Soon() // an alert or a call does not wait for the store, unless a later cancel depends on it
	}
	u.Groups.trim(u.user, time.Now())
	known := recollection{Groups: u.Groups, Presses: u.Presses}
	if len(u.Affiliations) > 0 {
		known.Affiliated = u.Affiliations[0].Group
	}
	res := sip.NewResponse(x.Request, 200)
	data, _ := json.Marshal(known) // it has only texts and numbers
	res.SetBody(typeJSON, data)
	t.After(func() { x.Respond(res) })
}

// Resume implements owner.Entity.
func (u *account) Resume(t *owner.Turn, _ bool) {
	u.dropExpired()
	u.Groups.trim(u.user, time.Now())
	if !u.Done() {
		t.Unchanged()
	}
}

// Snapshot implements owner.Entity.
func (u *account) Snapshot() ([]byte, error) { return json.Marshal(u.stored) }

// Restore implements owner.Entity.
func (u *account) Restore(data []byte) error {
	u.stored = stored{}
	if data == nil {
		return nil
	}
	if err := json.Unmarshal(data, &u.stored); err != nil {
		return fmt.Errorf("the groups and affiliations of %s: %w", u.user, err)
	}
	return nil
}

// Done implements owner.Entity.
func (u *account) Done() bool { return len(u.Groups)+len(u.Affiliations)+len(u.Subscriptions) == 0 }

// Stop implements owner.Entity.
func (u *account) Stop() {}
