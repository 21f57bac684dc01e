package federation_test

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	. "github.com/mcfed/mcfed/federation"
	"github.com/mcfed/mcfed/federation/criteria"
)

// command is one line of a script: VERB SUBJECT FLAG... KEY=VALUE... : CRITERIA.
// testdata/README.md lists them.
type command struct {
	verb, subject string
	args          []string
	criteria      string
}

func parseCommand(line string) command {
	head, text, _ := strings.Cut(line, " : ")
	fields := append(strings.Fields(head), "")
	return command{verb: fields[0], subject: fields[1], args: fields[2:], criteria: text}
}

func (c command) has(flag string) bool { return slices.Contains(c.args, flag) }

func (c command) get(key string) string {
	for _, arg := range c.args {
		if k, value, ok := strings.Cut(arg, "="); ok && k == key {
			return value
		}
	}
	return ""
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func (c command) number(key string) int { return must(strconv.Atoi(cmp.Or(c.get(key), "0"))) }

func (c command) duration(key string) time.Duration {
	return must(time.ParseDuration(cmp.Or(c.get(key), "0")))
}

func (c command) kind() Kind {
	for _, k := range allKinds {
		if c.has(string(k)) {
			return k
		}
	}
	return ""
}

func (c command) location() *criteria.Point {
	if c.get("at") == "" {
		return nil
	}
	p := tunnel.Offset(0, float64(c.number("at")))
	return &p
}

func (c command) items(key string) []string {
	return strings.FieldsFunc(c.get(key), func(r rune) bool { return r == ',' })
}

// entries reads a list such as nick+stay,sam+ack.
func (c command) entries(key string) []Entry {
	var entries []Entry
	for _, item := range c.items(key) {
		parts := strings.Split(item, "+")
		flag := func(name string) Flag {
			if slices.Contains(parts, "no"+name) {
				return False
			} else if slices.Contains(parts, name) {
				return True
			}
			return Absent
		}
		entries = append(entries, Entry{ID: idOf(parts[0]), StayIn: flag("stay"), ManuallyRemove: flag("manual"), AckRequired: flag("ack") == True})
	}
	return entries
}

// do runs one command. It returns the status of a request that was answered at once.
func (w *world) do(c command) (status int) {
	if name := c.get("group"); name != "" {
		w.group = idOf(name)
	}
	switch s := w.systems[c.subject]; {
	case c.verb == "wait":
		w.run(must(time.ParseDuration(c.subject)))
	case c.verb == "who":
		w.who()
	case c.verb == "show":
		w.rosters = true
	case s != nil:
		w.operate(s, c)
	case !w.useDevice(idOf(c.subject), c) && !w.behave(idOf(c.subject), c):
		status = w.request(idOf(c.subject), c)
	}
	return status
}

// request sends a user's request to the primary. A partner's user is first checked by their own server (R9).
func (w *world) request(id string, c command) (status int) {
	by, home := Actor{ID: id, Alias: c.get("alias")}, w.home(id)
	w.group = cmp.Or(w.group, "sip:g@"+home.domain())
	primary, key := w.home(w.group), Key{Group: w.group}
	request := w.expect(primary, key, func(r Reply) {
		status = r.Status
		w.arrow(primary.name, c.subject, c.verb+" response", verdict(r))
		if r.Leg != 0 {
			kind := r.Communication.Kind
			primary.entities[key].legs[seatKey{id, kind}] = r.Leg
			w.users[id].legs[legKey{key.Group, kind}] = &leg{token: r.Leg, joined: true}
		}
	})
	if u := w.users[id]; u != nil && !u.registered() {
		w.replied(Reply{Request: request, Status: 403, Text: "not registered"})
		return status
	}
	var event Event
	var need Permission
	switch c.verb {
	case "alert":
		event, need = Raise{
			Request: request, By: by, Service: Service(c.get("service")), ClientID: "radio-1", Criteria: c.criteria,
			List: c.entries("list"), Location: c.location(), AdditionalInfo: c.get("info"),
		}, MayAlert
	case "cancel":
		cancel := Cancel{Request: request, By: by, ClientID: "radio-2", EndEmergency: c.has("emergency")}
		if name := c.get("of"); name != "" {
			cancel.OriginatedBy, need = idOf(name), MayCancelAny
		}
		event = cancel
	case "call", "data":
		start := Start{
			Request: request, Kind: Kind(c.verb), By: by, OnAlert: c.has("on-alert"), Criteria: c.criteria, List: c.entries("list"),
			Legless: c.has("legless"), Emergency: c.has("emergency"), ImminentPeril: c.has("peril"), Broadcast: c.has("broadcast"),
			Priority: c.number("priority"), Location: c.location(),
		}
		if key := c.get("key"); key != "" {
			start.Encrypted, start.Opaque = true, []byte(key)
		}
		event, need = start, Permissions(c.verb)
		w.lastStart = request
	case "rejoin":
		event = Rejoin{Request: request, Kind: c.kind(), By: by}
	case "release":
		event = Release{Request: request, Kind: c.kind(), By: by}
	case "modify":
		modify := Modify{
			Request: request, Kind: c.kind(), By: by, Criteria: c.criteria, Add: c.entries("add"), Remove: c.entries("remove"),
			Location: c.location(), AdditionalInfo: c.get("info"),
		}
		if key := c.get("key"); key != "" {
			modify.Opaque = []byte(key)
		}
		event, need = modify, MayModify
	case "subscribe":
		reply := Reply{Request: request, Status: 200}
		if r := w.lookUp(w.group).MaySubscribe(&primary.env, c.kind(), by); r != nil {
			reply.Status, reply.Warning, reply.Text = r.Status, r.Warning, r.Text
		}
		w.replied(reply)
		return status
	default:
		panic("unknown command " + c.verb)
	}
	if r := home.env.Directory.Authorise(by, need); r != nil && home != primary {
		delete(w.requests, request)
		w.arrow(home.name, c.subject, c.verb+" response", verdict(Reply{Status: r.Status, Warning: r.Warning, Text: r.Text}))
		return r.Status
	}
	w.step(primary, key, event)
	return status
}

// behave runs a command that changes a user, and reports whether c was one.
func (w *world) behave(id string, c command) bool {
	s, u := w.home(id), w.users[id]
	directory, key := s.env.Directory, legKey{w.group, c.kind()}
	switch c.verb {
	case "move":
		w.poke(s, directory.Move(id, *c.location()))
	case "aliases":
		w.poke(s, directory.SetAliases(id, c.args))
	case "permit":
		i := slices.IndexFunc(s.users, func(u User) bool { return u.ID == id })
		s.users[i].Permissions = Permissions(c.args...)
		if c.get("priority") != "" {
			s.users[i].MaxPriority = new(uint8(c.number("priority")))
		}
		s.users[i].AbandonOnMissing = map[string]Flag{"abandon": True, "proceed": False}[c.get("missing")]
		w.poke(s, directory.SetUsers(s.users))
	case "nowhere":
		s.users[slices.IndexFunc(s.users, func(u User) bool { return u.ID == id })].Position = nil
		w.poke(s, directory.SetUsers(s.users))
	case "answers":
		u.answer, u.warning, u.ringing, u.alias = c.number("status"), c.number("warning"), c.has("never"), c.get("alias")
	case "accept":
		u.legs[key].pickUp(200)
	case "hangup", "lose":
		w.hangUp(id, key, c.verb == "lose")
	case "abandon":
		w.step(s, Key{Group: w.group}, Abandon{Start: w.lastStart})
	default:
		return false
	}
	return true
}

func (w *world) hangUp(id string, key legKey, lost bool) {
	if l := w.users[id].legs[key]; l != nil && (l.joined || lost) {
		delete(w.users[id].legs, key)
		if l.joined {
			w.left(w.home(key.group), id, key, l.token, lost)
		}
	}
}

// operate runs a command that concerns a whole system.
func (w *world) operate(s *system, c command) {
	switch c.verb {
	case "standard":
		s.standard = true
	case "down", "up", "refuse":
		s.down, s.refuses = c.verb == "down", c.verb == "refuse"
	case "picky":
		s.picky = !c.has("no-more")
	case "places":
		s.places = must(strconv.Atoi(c.args[0]))
	case "age":
		w.poke(s, s.env.Directory.Age(w.now.Add(-must(time.ParseDuration(c.args[0])))))
	case "drop":
		s.drops++
	case "restart":
		w.restart(s)
	case "forget":
		for _, key := range s.keys() {
			if key.Watch || c.has("groups") && isGroup(key) || c.has("deliveries") && key.Delivery {
				s.env.Directory.Forget(key)
				delete(s.entities, key)
			}
		}
	case "report":
		w.forge(s, c)
	case "ask":
		to := w.systems[c.get("to")]
		w.step(to, Key{Group: w.group, Watch: true}, Asked{
			Request: w.expect(to, Key{}, func(r Reply) { w.arrow(to.name, s.name, "get userlist response", verdict(r)) }),
			System:  s.domain(), Kind: Call, Service: MCPTT, Criteria: c.criteria, Revision: uint64(c.number("revision")),
		})
	case "stop":
		to := w.systems[c.get("to")]
		w.step(to, Key{Group: w.group, Watch: true}, Stopped{
			Request: w.expect(to, Key{}, func(r Reply) { w.arrow(to.name, s.name, "stop determining response", verdict(r)) }),
			System:  s.domain(), Revision: uint64(c.number("revision")),
		})
	default:
		s.configure(c)
		for _, key := range s.keys() {
			w.step(s, key, Refresh{})
		}
	}
}

// forge sends a report that the system's watch did not make.
func (w *world) forge(s *system, c command) {
	primary := w.home(w.group)
	r := Reported{
		Request: w.expect(primary, Key{}, func(r Reply) { w.arrow(primary.name, s.name, "report response", verdict(r)) }),
		System:  s.domain(), Type: map[string]ReportType{"list": Userlist, "add": AddUsers, "remove": RemoveUsers}[c.args[0]],
		Criteria: c.criteria, Revision: uint64(c.number("revision")), Seq: uint64(c.number("seq")),
	}
	for _, name := range c.items("users") {
		r.Users = append(r.Users, Match{ID: idOf(name)})
	}
	w.step(primary, Key{Group: w.group}, r)
}

func (s *system) configure(c command) {
	var target any
	switch c.verb {
	case "label":
		if err := s.env.Vocabulary.AddLabel(c.args[0], c.criteria); err != nil {
			panic(err)
		}
		return
	case "policy":
		target = &s.policy
	case "agree":
		target = &s.env.Partners[slices.IndexFunc(s.env.Partners, func(p Partner) bool { return short(p.Domain) == c.args[0] })]
	default:
		panic("unknown command " + c.verb)
	}
	for _, arg := range c.args {
		name, value, ok := strings.Cut(arg, "=")
		if !ok {
			continue
		}
		switch field := reflect.ValueOf(target).Elem().FieldByName(name).Addr().Interface().(type) {
		case *time.Duration:
			*field = must(time.ParseDuration(value))
		case **criteria.Criteria:
			*field = must(criteria.Parse(c.criteria, nil, nil))
		case *[]string:
			*field = c.items(name)
		case *[]Kind:
			*field = nil
			for _, k := range c.items(name) {
				*field = append(*field, Kind(k))
			}
		default:
			must(fmt.Sscan(value, field))
		}
	}
}
