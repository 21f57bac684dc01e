package federation_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	. "github.com/mcfed/mcfed/federation"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first seed of the simulation")
	seeds     = flag.Uint64("seeds", 1000, "how many seeds to simulate")
)

// TestSimulation plays random scripts on a network that loses, repeats and reorders,
// and compares each group with the model whenever things have calmed down.
func TestSimulation(t *testing.T) {
	var total coverage
	failures := 0
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		script := invent(seed)
		s := simulate(seed, script)
		if len(s.faults) > 0 {
			script = shrink(script, func(shorter []string) bool { return len(simulate(seed, shorter).faults) > 0 })
			t.Errorf("go test ./federation -run TestSimulation -seed %d -seeds 1\n%s\n\nscript:\n%s",
				seed, strings.Join(simulate(seed, script).faults, "\n"), strings.Join(script, "\n"))
			if failures++; failures == 3 {
				return
			}
		}
		total.in, total.out, total.open = total.in+s.in, total.out+s.out, total.open+s.open
	}
	t.Logf("%d seeds: the model had %d users in, %d out and %d either way", *seeds, total.in, total.out, total.open)
	if *seeds >= 100 && 4*total.open > total.in+total.out {
		t.Errorf("the model leaves too much open to prove anything: %+v", total)
	}
}

// shrink drops every line that the failure does not need.
func shrink(script []string, fails func([]string) bool) []string {
	for before := 0; before != len(script); {
		before = len(script)
		for i := len(script) - 1; i >= 0; i-- {
			if shorter := slices.Delete(slices.Clone(script), i, i+1); fails(shorter) {
				script = shorter
			}
		}
	}
	return script
}

// invent writes a script. Each system has one user who founds groups.
func invent(seed uint64) []string {
	r := rand.New(rand.NewPCG(seed, 0))
	pick := func(choices ...string) string { return choices[r.IntN(len(choices))] }
	anyone := func() string { return cast[r.IntN(len(cast))].name }
	other := func() string { return pick("nick", "nina", "ned", "sara", "wendy") }
	text := func() string { return " : " + simulatedCriteria[r.IntN(len(simulatedCriteria))].text }
	var script []string
	add := func(words ...string) { script = append(script, strings.Join(words, "")) }
	if r.IntN(3) == 0 {
		add("standard ", pick(systemNames...))
	}
	// What a picky partner has last accepted is known only if each change of criteria has had time to reach it.
	picky := false
	switch r.IntN(12) {
	case 0, 1:
		add("policy north MaxParticipants=4")
	case 2:
		add("agree north ", pick("south", "west"), " MaxOutbound=1")
	case 3:
		add("agree ", pick("south", "west"), " north MaxInbound=1")
	case 4, 5:
		add("picky west")
		picky = true
	}
	onDevice := func() string { return other() + " device=" + pick("1", "2") }
	type founded struct{ by, group string }
	var groups []founded
	calmEvery := 2 + r.IntN(10)
	for i := range 40 {
		if i == 0 || r.IntN(15) == 0 {
			by := pick("nora", "nora", "sam", "will")
			groups = append(groups, founded{by, fmt.Sprintf(" group=g%d@%s", i, short(strings.Split(idOf(by), "@")[1]))})
			who := pick(text(), text(), " list="+other()+pick("", "+stay")+","+other())
			add(pick("alert ", "alert ", "call ", "data "), by, groups[len(groups)-1].group, who)
			if picky {
				add("calm")
			}
			continue
		}
		g := groups[max(0, len(groups)-1-r.IntN(2))]
		kind := pick("call", "data")
		switch n := r.IntN(140); {
		case n >= 136:
			add("agree north south Kinds=", pick("alert,call,data", "alert,call,data", "call,data", "alert", ""))
		case n >= 134:
			add("refuse ", pick(systemNames...))
		case n >= 132:
			add("down ", pick(systemNames...))
			add(pick("cancel "+g.by+g.group, "reboot "+onDevice(), "move "+other()+" at=5000"))
			add("wait 3m") // longer than lease and linger
		case n >= 130:
			add("modify ", g.by, g.group, " alert info=text", fmt.Sprint(i))
		case n >= 118:
			add("fix ", onDevice(), " at=", pick("0", "500", "3000", "5000"), " age=", pick("0s", "0s", "10m"), " within=", pick("0", "0", "2400"))
		case n >= 100:
			add(pick("register ", "register ", "reboot ", "reboot ", "tunnel ", "tunnel ", "deregister "), onDevice())
		case n < 28:
			add("move ", anyone(), " at=", pick("0", "500", "3000", "5000"))
		case n < 38:
			add(pick("register ", "register ", "deregister "), other())
		case n < 41:
			add("aliases ", pick("nick", "nick medic-1", "nina", "nina train-7"))
		case n < 51:
			add("modify ", pick(g.by, g.by, anyone()), g.group, text())
			if picky {
				add("calm")
			}
		case n < 63:
			adding, removing := " add="+other()+pick("", "+stay"), " remove="+other()+pick("", "+manual", "+nomanual")
			add("modify ", g.by, g.group, " ", kind, pick(adding, removing, adding+removing))
		case n < 75:
			add(kind, " ", pick(g.by, g.by, "sam", "will"), g.group, " on-alert")
		case n < 84:
			add(pick("hangup ", "hangup ", "rejoin ", "lose "), other(), g.group, " ", kind)
		case n < 87:
			add("release ", g.by, g.group, " ", kind)
		case n < 89:
			add("cancel ", g.by, g.group)
		case n < 93:
			add(pick("restart ", "forget "), pick(systemNames...))
		case n < 95:
			add("down ", pick(systemNames...))
		default:
			add("wait ", pick("1s", "5s", "31s"))
		}
		if r.IntN(calmEvery) == 0 {
			add("calm")
		} else if r.IntN(2) == 0 {
			add("wait ", fmt.Sprint(r.IntN(1500)), "ms")
		}
	}
	return script
}

// coverage counts the verdicts of the model that were checked.
type coverage struct{ in, out, open int }

type simulation struct {
	*world
	coverage
	model  *model
	random *rand.Rand
	// established are the communications whose set-up was granted.
	established map[legKey]bool
	ended       []legKey
	// renegotiated says that an agreement has changed. That can put the last participant
	// out, or leave a watch to end by its lease.
	renegotiated bool
}

func simulate(seed uint64, script []string) (s *simulation) {
	s = &simulation{world: newWorld(), model: newModel(), random: rand.New(rand.NewPCG(seed, 1)), established: map[legKey]bool{}}
	s.quiet, s.chance = true, s.random
	setups := map[string]bool{}
	s.observe = func(group string, o Output) {
		switch o := o.(type) {
		case Begun:
			setups[o.Request] = true
		case Reply:
			if setups[o.Request] && o.Status == 200 {
				s.established[legKey{group, o.Communication.Kind}] = true
			}
		case Ended:
			s.ended = append(s.ended, legKey{group, o.Kind})
		}
	}
	for _, name := range []string{"sam", "will", "sara"} {
		s.do(parseCommand("permit " + name + " alert call data modify participants"))
	}
	for _, name := range systemNames {
		s.do(parseCommand("policy " + name + " Linger=1m"))
	}
	for _, line := range script {
		if s.play(parseCommand(line)); len(s.faults) > 0 {
			return s
		}
	}
	s.calm()
	s.windUp()
	return s
}

func (s *simulation) play(c command) {
	if c.verb == "calm" {
		s.calm()
		return
	}
	if name := c.get("group"); name != "" {
		s.group = idOf(name)
	}
	granted := true
	s.renegotiated = s.renegotiated || c.verb == "agree" || c.verb == "refuse"
	if c.verb == "hangup" {
		l := s.users[idOf(c.subject)].legs[legKey{s.group, c.kind()}]
		granted = l != nil && l.joined
	}
	if status := s.do(c); granted && status < 300 {
		s.model.apply(s.group, c, s.now)
	}
	s.run(0)
	s.followEnds(c.verb == "release")
}

// followEnds tells the model of set-ups that failed. An initiator never leaves in
// these scripts, so nothing but a release may end a communication that was granted.
func (s *simulation) followEnds(released bool) {
	for _, key := range s.ended {
		if s.established[key] && !released && !s.renegotiated {
			s.faultf("the %s of %s ended by itself", key.kind, key.group)
		}
		delete(s.established, key)
		s.model.close(key.group, key.kind)
	}
	s.ended = nil
}

// calm mends the network, waits for one renewal of the leases, and checks every group.
func (s *simulation) calm() {
	var standard []byte
	for _, system := range s.systems {
		if system.down, system.refuses = false, false; system.standard {
			standard = append(standard, system.name[0])
		}
	}
	s.chance = nil
	s.run(45 * time.Second)
	s.chance = s.random
	s.followEnds(false)
	s.model.calm(standard)
	for id, g := range s.model.groups {
		for _, k := range allKinds {
			s.compare(id, g, k)
		}
	}
	for _, system := range s.systems {
		for key, e := range system.entities {
			if g, isGroup := e.rules.(*Group); s.model.groups[key.Group] == nil && (key.Watch && !s.renegotiated || isGroup && g.Exists()) {
				s.faultf("%s still has %+v, which the model has not", system.name, key)
			}
		}
	}
	s.compareDevices()
}

// windUp ends every group on the bad network. Nothing may be left once it is good again.
func (s *simulation) windUp() {
	for _, name := range systemNames {
		for _, key := range s.systems[name].keys() {
			if by := nameOf(s.lookUp(key.Group).Summary().Initiator); isGroup(key) {
				s.group = key.Group
				for _, line := range []string{"release " + by + " call", "cancel " + by, "release " + by + " data"} {
					s.play(parseCommand(line))
				}
			}
		}
	}
	for _, c := range cast {
		s.play(parseCommand("register " + c.name))
		s.play(parseCommand("register " + c.name + " device=2"))
	}
	s.calm()
	s.chance = nil
	s.run(time.Minute) // a partner remembers a cancel for a while
	if s.renegotiated {
		s.run(DefaultPolicy().StandardLease)
	}
	for _, system := range s.systems {
		if len(system.entities) > 0 {
			s.faultf("%s is left with %v", system.name, system.keys())
		}
	}
	for id, u := range s.users {
		if len(u.legs) > 0 {
			s.faultf("%s is left with %d legs", id, len(u.legs))
		}
	}
	if len(s.requests) > 0 {
		s.faultf("%d requests were never answered", len(s.requests))
	}
}
