package scenario

import (
	"cmp"
	"maps"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"
)

var (
	domainSyntax  = regexp.MustCompile(`^[a-z0-9][a-z0-9-]*(\.[a-z0-9-]+)*$`)
	nameSyntax    = regexp.MustCompile(`^[\w.+-]+$`)
	refusalSyntax = regexp.MustCompile(`^([3-6]\d\d( \d\d\d)?)?$`)
)

// names is what steps may refer to.
type names struct {
	systems map[string]*system
	users   map[string]*user
	groups  map[string]bool
}

func (c *checker) check(f *file) {
	if len(f.Systems) == 0 {
		c.errorf(1, "there are no systems; add `systems:` with at least one domain")
	}
	if f.Timeout < 0 {
		c.errorf(1, "timeout is negative; give a duration such as 20s")
	}
	n := names{map[string]*system{}, map[string]*user{}, map[string]bool{}}
	for _, s := range f.Systems {
		c.within(s.path, func() { c.system(s, n) })
	}
	for _, s := range f.Systems {
		for partner := range s.Partners {
			c.within(s.path, func() { c.started(s.line, partner, n) })
		}
	}
	for _, s := range slices.Concat(f.Steps, f.Stay) {
		c.subject(s, n)
		c.arguments(s, n)
	}
}

func (c *checker) oneOf(line int, what, word string, choices ...string) {
	if word != "" && !slices.Contains(choices, word) {
		c.unknown(line, what, word, choices)
	}
}

func (c *checker) system(s *system, n names) {
	s.Domain = strings.ToLower(s.Domain)
	if !domainSyntax.MatchString(s.Domain) {
		c.errorf(s.line, "the domain is %q; give one such as north.example", s.Domain)
	} else if n.systems[s.name()] != nil {
		c.errorf(s.line, "two systems are called %s; make the first labels of their domains differ", s.name())
	}
	n.systems[s.name()] = s
	if s.external() && (s.Host+s.Link+s.Areas+s.Transport != "" || s.Settings != nil || s.Partners != nil || s.StandardOnly) {
		c.errorf(s.line, "with servers no gateway is started; remove host, link, transport, areas, settings, partners and standard_only")
	}
	s.Host, s.Link, s.Transport = cmp.Or(s.Host, "127.0.0.1"), cmp.Or(s.Link, "tls"), cmp.Or(s.Transport, "tcp")
	if ip, err := netip.ParseAddr(s.Host); err != nil || ip.IsUnspecified() {
		c.errorf(s.line, "the host is %q; give an IP address of this machine, such as 127.0.0.2", s.Host)
	}
	c.oneOf(s.line, "transport", s.Transport, "udp", "tcp", "tls")
	c.oneOf(s.line, "link", s.Link, "udp", "tcp", "tls")
	for _, u := range s.Users {
		u.system = s
		c.user(u, n)
	}
}

func (c *checker) user(u *user, n names) {
	if !nameSyntax.MatchString(u.Name) {
		c.errorf(u.line, "the name is %q; give one of letters and digits, such as ana", u.Name)
	} else if other := n.users[u.Name]; other != nil {
		c.errorf(u.line, "%s is also on line %d; names must differ, across systems too", u.Name, other.line)
	}
	n.users[u.Name] = u
	if u.system.external() && u.Password == "" {
		c.errorf(u.line, "%s needs the password that the running system knows", u.Name)
	}
	c.oneOf(u.line, "client", u.Client, "mc", "softphone")
	c.oneOf(u.line, "transport", u.Transport, "udp", "tcp", "tls")
	c.behaviour(u.line, u.Invitations, u.Alerts)
}

func (c *checker) behaviour(line int, invitations, alerts string) {
	c.oneOf(line, "reaction", invitations, slices.Collect(maps.Keys(reactions))...)
	c.oneOf(line, "reaction", alerts, "acknowledge", "miss")
}

// started checks the name of a system that the testbed starts.
func (c *checker) started(line int, name string, n names) {
	if s := n.systems[name]; s == nil {
		c.unknown(line, "system", name, slices.Collect(maps.Keys(n.systems)))
	} else if s.external() {
		c.errorf(line, "%s is already running, so the testbed does not control it or its links", name)
	}
}

// radio checks the name of a user who has a simulated radio.
func (c *checker) radio(line int, name string, n names) {
	if u := n.users[name]; u == nil {
		c.unknown(line, "user", name, slices.Collect(maps.Keys(n.users)))
	} else if u.softphone() {
		c.errorf(line, "%s is a softphone account and has no simulated radio", name)
	}
}

func (c *checker) group(line int, name string, n names) {
	if !n.groups[name] && !strings.Contains(name, ":") {
		c.unknown(line, "group", name, slices.Collect(maps.Keys(n.groups)))
	}
}

func (c *checker) subject(s *step, n names) {
	switch s.verb.subject {
	case aUser:
		c.radio(s.line, s.subject, n)
	case aGroup:
		c.group(s.line, s.subject, n)
		c.expectation(s)
	case aSystem:
		c.started(s.line, s.subject, n)
	case aDuration:
		var err error
		if s.For, err = time.ParseDuration(s.subject); err != nil {
			c.errorf(s.line, "%q is no duration; write one such as 500ms or 2s", s.subject)
		}
	}
}

func (c *checker) arguments(s *step, n names) {
	if s.verb.makesGroup && s.Refused == "" {
		n.groups[s.Group] = true
	} else if s.Group != "" && !s.verb.makesGroup {
		c.group(s.line, s.Group, n)
	}
	if s.From != "" {
		if c.started(s.line, s.From, n); s.From == s.subject {
			c.errorf(s.line, "a link needs two different systems")
		}
	}
	for _, name := range slices.Concat(s.Alerted, s.InCall, s.InData, s.Of) {
		c.radio(s.line, name, n)
	}
	others := strings.Fields(s.OriginatedBy + " " + s.Heard)
	for _, name := range slices.Concat(s.List, s.Add, s.Remove, s.Participants, s.Unacknowledged, s.Missing, s.Delivered, others) {
		if n.users[name] == nil && !strings.Contains(name, "@") {
			c.unknown(s.line, "user", name, slices.Collect(maps.Keys(n.users)))
		}
	}
	for name := range s.Results {
		c.oneOf(s.line, "system", name, slices.Collect(maps.Keys(n.systems))...)
	}
	c.among(s.line, "stay_in", s.StayIn, "list or add", slices.Concat(s.List, s.Add))
	c.among(s.line, "must_acknowledge", s.MustAcknowledge, "list", s.List)
	c.among(s.line, "manually_remove", s.ManuallyRemove, "remove", s.Remove)
	c.oneOf(s.line, "service", s.Service, "mcptt", "mcdata")
	c.oneOf(s.line, "session", s.In, "call", "data")
	c.behaviour(s.line, s.Invitations, s.Alerts)
	if !refusalSyntax.MatchString(s.Refused) && s.Refused != denied {
		c.errorf(s.line, "refused is %q; write a status and perhaps a warning, such as 403 187, or %q for the floor", s.Refused, denied)
	}
}

func (c *checker) among(line int, key string, marked words, listKey string, list words) {
	for _, name := range marked {
		if !slices.Contains(list, name) {
			c.errorf(line, "%s is in %s but not in %s", name, key, listKey)
		}
	}
}

// expectation refuses one that could not fail.
func (c *checker) expectation(s *step) {
	personal := s.Participants != nil || s.Unacknowledged != nil || s.Missing != nil || s.Delivered != nil || s.Heard+s.Received != ""
	switch {
	case personal && len(s.Of) == 0:
		c.errorf(s.line, "say whose radio must show this, with of: USER")
	case !personal && (s.Of != nil || s.Alerted == nil && s.InCall == nil && s.InData == nil):
		c.errorf(s.line, "nothing is expected; add alerted, in_call or in_data, or with `of` participants, heard or the like")
	}
}
