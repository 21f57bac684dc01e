package media

import (
	"errors"
	"strings"

	"github.com/google/uuid"

	"github.com/mcfed/mcfed/sip/msrp"
	"github.com/mcfed/mcfed/sip/sds"
)

// mostNotified is the largest session in which a notification goes to everybody. One message causes
// a notification from each participant, so their copies grow with the square of the size.
const mostNotified = 64

// relay passes a message or a notification to the other participants. It returns the MSRP status.
func (c *Conference) relay(from *leg, m *msrp.Message) int {
	kind, _, _ := strings.Cut(strings.ToLower(m.ContentType), ";")
	if kind = strings.TrimSpace(kind); kind != "multipart/mixed" && !strings.HasPrefix(kind, "application/vnd.3gpp.mcdata-") {
		c.engine.drop(protocolMSRP, refused)
		return msrp.StatusUnsupportedType
	}
	c.mu.Lock()
	user := from.User
	c.mu.Unlock()
	head, out, err := stamp(m, user)
	if err != nil {
		c.engine.drop(protocolMSRP, malformed)
		return msrp.StatusBadRequest
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	notification := head.Outcome != 0
	switch {
	case from.data.ended:
		return msrp.StatusNoSession
	case !notification && (from.Mute || c.spec.Broadcast && user != c.spec.Initiator):
		c.engine.drop(protocolMSRP, refused)
		return msrp.StatusForbidden
	}
	author := ""
	if !notification {
		c.authors.note(head.ID, user)
		out.receipt = newReceipt(from, m)
	} else if author = c.authors.users[head.ID]; author == "" && c.spec.Broadcast {
		author = c.spec.Initiator
	}
	// Those who hear a broadcast do not learn of each other.
	toAll := author == "" || !c.spec.Broadcast && len(c.legs) <= mostNotified
	posted, tooLarge := 0, 0
	for _, l := range c.legs {
		awaited := notification && (author == "" || l.User == author) // also by a leg that only sends
		switch addressed := l != from && (awaited || toAll && !l.Deaf); {
		case notification && c.spec.Hides != nil && c.spec.Hides(user, l.User):
			// A device sends its notifications by itself, and each names its user.
		case addressed && l.takes(out):
			posted++
			c.post(l, out)
		case addressed:
			tooLarge++
			c.engine.drop(protocolMSRP, unsent)
		}
	}
	if tooLarge > 0 && posted == 0 {
		return msrp.StatusTooLarge
	}
	if tooLarge > 0 {
		m.SuccessReport = false // the failure report takes its place
		c.report(out.receipt, msrp.StatusTooLarge)
	}
	return msrp.StatusOK
}

// stamp names the true sender in a message's signalling (TS 24.282 9.2.4), and leaves its payload
// alone. Protected signalling passes unread, and head is then empty but for its kind.
func stamp(m *msrp.Message, user string) (head *sds.Message, out *letter, err error) {
	signalling, payload, err := sds.Split(m.ContentType, m.Body)
	if err != nil {
		return nil, nil, err
	}
	out = &letter{contentType: m.ContentType, body: m.Body}
	head, err = sds.Parse(signalling, payload)
	switch protected := errors.Is(err, sds.ErrProtected); {
	case protected && head == nil:
		head = &sds.Message{}
		if payload == nil {
			head.Outcome = sds.Delivered
		}
		return head, out, nil
	case err != nil && !protected:
		return nil, nil, err
	case head.Sender == user:
		return head, out, nil
	}
	head.Sender, head.Payloads = user, nil
	if signalling, _, err = head.Marshal(); err != nil {
		return nil, nil, err
	}
	out.contentType, out.body = sds.Join(signalling, payload)
	return head, out, nil
}

// authors remembers who sent the latest messages. A notification about any other goes to everybody.
type authors struct {
	users map[uuid.UUID]string
	order []uuid.UUID
}

func (a *authors) note(id uuid.UUID, user string) {
	const remembered = 4096
	if id == uuid.Nil || a.users[id] != "" {
		return
	}
	if a.users == nil {
		a.users = map[uuid.UUID]string{}
	}
	if a.users[id], a.order = user, append(a.order, id); len(a.order) > remembered {
		delete(a.users, a.order[0])
		a.order = a.order[1:]
	}
}
