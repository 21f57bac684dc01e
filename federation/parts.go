package federation

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// A Group, a Watch and a Delivery grow with their users. Where a write must cost only what has
// changed, each can be stored as a small head and many named parts, in place of one JSON value:
//
//   - MarshalHead writes the head.
//   - MarshalParts returns the parts that may have changed since it was last called, with nil for one
//     that is gone. If whole is true they are all that there are, and any other is gone.
//   - UnmarshalJSON reads the head, and UnmarshalParts must follow it with all the parts.
//
// A part's name is a word, a space, and whom or what it is about. Records outlive upgrades, so these
// words never change.
const (
	memberPart    = "m"
	recipientPart = "r"
	contentPart   = "content"
	reportPart    = "report"
	waitingPart   = "waiting"
	keysSuffix    = "-keys"
	missingSuffix = "-missing"
)

// ledger is what MarshalParts has handed out. It is nil until the first call, so it costs nothing
// where parts are not used, and after a reset, so the next call hands out the whole.
type ledger struct {
	touched map[string]struct{} // the users whose part may have changed since
	sets    map[string]idSet    // by the word of their parts
	// repeated names the parts that are few, and so are handed out every time.
	repeated []string
	// waiting is a queue, and tickets are the numbers that give its order.
	waiting    []string
	tickets    map[string]uint64
	lastTicket uint64
}

func (l *ledger) touch(user string) {
	if l != nil {
		l.touched[user] = struct{}{}
	}
}

// splitting is one call of MarshalParts.
type splitting struct {
	*ledger
	parts map[string][]byte
	whole bool
	err   error
}

func split(l **ledger) *splitting {
	s := &splitting{parts: map[string][]byte{}, whole: *l == nil}
	if s.whole {
		*l = &ledger{touched: map[string]struct{}{}, sets: map[string]idSet{}, tickets: map[string]uint64{}}
	}
	s.ledger = *l
	for _, name := range s.repeated {
		s.parts[name] = nil
	}
	s.repeated = nil
	return s
}

func (s *splitting) encode(value any) []byte {
	data, err := json.Marshal(value)
	s.err = cmp.Or(s.err, err)
	return data
}

func (s *splitting) repeat(word, name string, content []byte) {
	s.parts[word+" "+name], s.repeated = content, append(s.repeated, word+" "+name)
}

// splitUsers hands out the records of the users who were touched. find returns nil for one who has none.
func splitUsers[R any](s *splitting, word string, find func(user string) *R) {
	for user := range s.touched {
		var content []byte
		if record := find(user); record != nil {
			content = s.encode(record)
		}
		s.parts[word+" "+user] = content
	}
	s.touched = map[string]struct{}{}
}

// set hands out an empty part for each user who has entered a set.
func (s *splitting) set(word string, now idSet) {
	before := s.sets[word]
	if slices.Equal(before, now) {
		return
	}
	s.sets[word] = slices.Clone(now)
	for len(before) > 0 || len(now) > 0 {
		switch {
		case len(now) == 0 || len(before) > 0 && before[0] < now[0]:
			s.parts[word+" "+before[0]], before = nil, before[1:]
		case len(before) == 0 || now[0] < before[0]:
			s.parts[word+" "+now[0]], now = []byte{}, now[1:]
		default:
			before, now = before[1:], now[1:]
		}
	}
}

// queue hands out a ticket for each user who has joined the queue, or has gone to its end.
func (s *splitting) queue(now []string) {
	if slices.Equal(s.waiting, now) {
		return
	}
	tickets, ahead := make(map[string]uint64, len(now)), uint64(0)
	for _, user := range now {
		ticket := s.tickets[user]
		if ticket <= ahead {
			s.lastTicket++
			ticket = s.lastTicket
			s.parts[waitingPart+" "+user] = s.encode(ticket)
		}
		tickets[user], ahead = ticket, ticket
	}
	for _, user := range s.waiting {
		if tickets[user] == 0 {
			s.parts[waitingPart+" "+user] = nil
		}
	}
	s.waiting, s.tickets = slices.Clone(now), tickets
}

// joinParts calls take for each part, in the order of their names.
func joinParts(of string, parts map[string][]byte, take func(word, name string, content []byte) error) error {
	for _, key := range slices.Sorted(maps.Keys(parts)) {
		word, name, _ := strings.Cut(key, " ")
		if err := take(word, name, parts[key]); err != nil {
			return fmt.Errorf("stored %s: the part %q: %w", of, key, err)
		}
	}
	return nil
}

var errUnknownPart = errors.New("it has no place in the record")

// MarshalHead writes the group's state without its parts.
func (g *Group) MarshalHead() ([]byte, error) {
	head := g.state
	head.Members = nil
	for _, k := range communications {
		if c := head.session(k); c != nil {
			bare := *c
			bare.Missing, bare.Keys = nil, nil
			head.setSession(k, &bare)
		}
	}
	return json.Marshal(&head)
}

// MarshalParts returns the parts that may have changed, with nil for one that is gone, or else the whole of them.
func (g *Group) MarshalParts() (parts map[string][]byte, whole bool, err error) {
	s := split(&g.ledger)
	if s.whole {
		for _, m := range g.state.Members {
			s.touch(m.ID)
		}
	}
	splitUsers(s, memberPart, g.state.member)
	for _, k := range communications {
		c := cmp.Or(g.state.session(k), new(session))
		s.set(string(k)+missingSuffix, c.Missing)
		for _, keys := range c.Keys {
			s.repeat(string(k)+keysSuffix, keys.Users[0], s.encode(keys))
		}
	}
	return s.parts, s.whole, s.err
}

// UnmarshalParts completes a group whose head UnmarshalJSON has just read.
func (g *Group) UnmarshalParts(parts map[string][]byte) error {
	var members []*member
	err := joinParts("group", parts, func(word, name string, content []byte) error {
		if word == memberPart {
			members = append(members, new(member))
			return json.Unmarshal(content, members[len(members)-1])
		}
		for _, k := range communications {
			switch c := g.state.session(k); {
			case c == nil:
			case word == string(k)+missingSuffix:
				c.Missing.add(name)
				return nil
			case word == string(k)+keysSuffix:
				c.Keys = append(c.Keys, ownKeys{})
				return json.Unmarshal(content, &c.Keys[len(c.Keys)-1])
			}
		}
		return errUnknownPart
	})
	g.state.Members = append(g.state.Members, members...)
	g.countRestored(members)
	return err
}

// sets returns the watch's sets of users, by the word of their parts.
func (s *watchState) sets() map[string]*idSet {
	return map[string]*idSet{"user": &s.Users, "listed": &s.Listed, "idle": &s.Idle, "changed": &s.Outbox.Changed, "restarted": &s.Outbox.Restarted}
}

// MarshalHead writes the watch's state without its parts.
func (w *Watch) MarshalHead() ([]byte, error) {
	head := w.state
	head.Waiting, head.Outbox.Queue = nil, nil
	for _, set := range head.sets() {
		*set = nil
	}
	return json.Marshal(&head)
}

// MarshalParts returns the parts that may have changed, with nil for one that is gone, or else the whole of them.
func (w *Watch) MarshalParts() (parts map[string][]byte, whole bool, err error) {
	s := split(&w.ledger)
	for word, set := range w.state.sets() {
		s.set(word, *set)
	}
	s.queue(w.state.Waiting)
	for _, q := range w.state.Outbox.Queue {
		s.repeat(reportPart, strconv.FormatUint(q.Seq, 10), s.encode(q))
	}
	return s.parts, s.whole, s.err
}

// UnmarshalParts completes a watch whose head UnmarshalJSON has just read.
func (w *Watch) UnmarshalParts(parts map[string][]byte) error {
	s, tickets := &w.state, map[string]uint64{}
	sets := s.sets()
	err := joinParts("watch", parts, func(word, name string, content []byte) (err error) {
		switch {
		case sets[word] != nil:
			sets[word].add(name)
		case word == waitingPart:
			s.Waiting = append(s.Waiting, name)
			tickets[name], err = strconv.ParseUint(string(content), 10, 64)
		case word == reportPart:
			s.Outbox.Queue = append(s.Outbox.Queue, queued{})
			err = json.Unmarshal(content, &s.Outbox.Queue[len(s.Outbox.Queue)-1])
		default:
			err = errUnknownPart
		}
		return err
	})
	slices.SortStableFunc(s.Waiting, func(a, b string) int { return cmp.Compare(tickets[a], tickets[b]) })
	slices.SortFunc(s.Outbox.Queue, func(a, b queued) int { return cmp.Compare(a.Seq, b.Seq) })
	return err
}

// MarshalHead writes the delivery's state without its parts.
func (d *Delivery) MarshalHead() ([]byte, error) {
	head := d.state
	head.Contents, head.Users = nil, nil
	return json.Marshal(&head)
}

// MarshalParts returns the parts that may have changed, with nil for one that is gone, or else the whole of them.
func (d *Delivery) MarshalParts() (parts map[string][]byte, whole bool, err error) {
	s := split(&d.ledger)
	if s.whole {
		for user := range d.state.Users {
			s.touch(user)
		}
	}
	splitUsers(s, recipientPart, func(user string) *recipient { return d.state.Users[user] })
	for e, content := range d.state.Contents {
		s.repeat(contentPart, strconv.FormatUint(uint64(e), 10), content)
	}
	return s.parts, s.whole, s.err
}

// UnmarshalParts completes a delivery whose head UnmarshalJSON has just read.
func (d *Delivery) UnmarshalParts(parts map[string][]byte) error {
	if len(parts) == 0 {
		return nil
	}
	s := &d.state
	s.Contents, s.Users = map[edition][]byte{}, map[string]*recipient{}
	err := joinParts("delivery", parts, func(word, name string, content []byte) error {
		switch word {
		case contentPart:
			e, err := strconv.ParseUint(name, 10, 32)
			s.Contents[edition(e)] = content
			return err
		case recipientPart:
			s.Users[name] = new(recipient)
			return json.Unmarshal(content, s.Users[name])
		}
		return errUnknownPart
	})
	if err != nil {
		return err
	}
	return d.countUses()
}
