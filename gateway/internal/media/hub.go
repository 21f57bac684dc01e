package media

import (
	"errors"
	"strings"

	"github.com/google/uuid"

	"github.com/mcfed/mcfed/sip/msrp"
	"github.com/mcfed/mcfed/sip/sds"
)

// receiveFrame answers a frame and relays the message that it completes. bad is the reader's
// complaint about the frame, if any. It reports whether the connection can go on.
func (c *Conference) receiveFrame(n *lane, k *link, assembler *msrp.Assembler, f *msrp.Frame, bad error) bool {
	if f.Method == "" || f.Method == msrp.Report {
		// Delivery is reported from end to end, by SDS notifications.
		if f.Status == msrp.StatusOK {
			k.worked.Store(true)
		}
		return k.leg != nil
	}
	if !c.bind(n, k, f) {
		c.engine.drop(protocolMSRP, stranger)
		return c.reply(k, f.Response(msrp.StatusNoSession)) && k.leg != nil
	}
	if bad == nil && f.Method != msrp.Send {
		return c.reply(k, f.Response(msrp.StatusUnknownMethod))
	}
	var m *msrp.Message
	if bad == nil {
		m, bad = assembler.Add(f)
	}
	status := msrp.StatusOK
	if bad != nil {
		c.engine.drop(protocolMSRP, malformed)
		status = msrp.StatusBadRequest
		if e, ok := errors.AsType[*msrp.Error](bad); ok {
			status = e.Status
		}
	} else if m != nil {
		status = c.relay(k.leg, m)
	}
	return c.reply(k, f.Response(status)) && (m == nil || status != msrp.StatusOK || c.reply(k, m.Report(status)))
}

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
	} else if author = c.authors.users[head.ID]; author == "" && c.spec.Broadcast {
		author = c.spec.Initiator
	}
	// Those who hear a broadcast do not learn of each other.
	toAll := author == "" || !c.spec.Broadcast && len(c.legs) <= mostNotified
	for _, l := range c.legs {
		awaited := notification && (author == "" || l.User == author) // also by a leg that only sends
		if l != from && (awaited || toAll && !l.Deaf) {
			c.post(l, out)
		}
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
	out = &letter{m.ContentType, m.Body}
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
