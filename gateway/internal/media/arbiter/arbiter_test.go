package arbiter

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/sip/floor"
)

// call is an arbiter with a clock that only "wait" moves.
type call struct {
	*Arbiter
	now    time.Time
	people map[string]*Member
	said   []string
}

func newCall(names ...string) *call {
	c := &call{now: time.Unix(1000, 0), people: map[string]*Member{}}
	c.Arbiter = New(Options{Settings: config.Default().Media.Floor, Send: c.record, Inactive: func() { c.said = append(c.said, "inactive") }})
	for _, name := range names {
		c.do(name + " joins")
	}
	c.do("wait 1s")
	return c
}

func (c *call) record(to *Member, m floor.Message) {
	text := to.User + " " + map[floor.Type]string{
		floor.Granted: "granted", floor.Idle: "idle", floor.Ack: "ack", floor.Taken: "taken:" + m.Talker,
		floor.Deny: fmt.Sprint("deny:", m.Cause), floor.Revoke: fmt.Sprint("revoke:", m.Cause), floor.QueueInfo: fmt.Sprint("queued:", m.Position),
	}[m.Type]
	c.said = append(c.said, text)
}

func (c *call) member(name string) *Member {
	if c.people[name] == nil {
		c.people[name] = &Member{User: name, MaxPriority: 15, Queueing: name != "old", Plain: name == "phone"}
	}
	return c.people[name]
}

// do takes "WHO VERB [N]" or "wait DURATION", and returns the messages that follow.
func (c *call) do(step string) string {
	c.said = nil
	f := append(strings.Fields(step), "0")
	if f[0] == "wait" {
		d, _ := time.ParseDuration(f[1])
		end := c.now.Add(d)
		for due := c.Deadline(); !due.IsZero() && !due.After(end); due = c.Deadline() {
			c.now = due
			c.Tick(due)
		}
		c.now = end
		return strings.Join(c.said, ", ")
	}
	m := c.member(f[0])
	n, _ := strconv.Atoi(f[2])
	switch f[1] {
	case "joins", "calls":
		c.Join(m, f[1] == "calls", c.now)
	case "leaves":
		c.Leave(m, c.now)
	case "asks":
		c.Receive(m, floor.Message{Type: floor.Request, Priority: uint8(n)}, c.now)
	case "cries":
		c.Receive(m, floor.Message{Type: floor.Request, Indicator: floor.Emergency}, c.now)
	case "releases":
		c.Receive(m, floor.Message{Type: floor.Release, WantAck: n == 1}, c.now)
	case "wonders":
		c.Receive(m, floor.Message{Type: floor.QueueRequest}, c.now)
	case "keys":
		c.Key(m, c.now)
	case "speaks":
		c.Speech(m, c.now)
		fallthrough
	case "sends":
		if _, heard := c.Voice(m, c.now); heard {
			c.said = append(c.said, "heard")
		}
	default:
		panic(step)
	}
	return strings.Join(c.said, ", ")
}

// play runs lines of "STEP > MESSAGES". A line with no ">" is not checked.
func (c *call) play(t *testing.T, script string) {
	t.Helper()
	for line := range strings.Lines(strings.TrimSpace(script)) {
		step, want, checked := strings.Cut(line, ">")
		if got := c.do(step); checked && got != strings.TrimSpace(want) {
			t.Fatalf("%s\n got: %s", strings.TrimSpace(line), got)
		}
	}
}

func TestRequestAndRelease(t *testing.T) {
	newCall("ana", "ben").play(t, `
		ben asks       > ben granted, ana taken:ben
		ben asks       > ben granted
		ben sends      > heard
		ana sends      > ana revoke:3
		ana sends      >
		ana releases   > ana taken:ben
		eve joins      > eve taken:ben
		wait 1s        > eve taken:ben
		eve leaves     >
		ben releases 1 > ben ack, ana idle, ben idle
		ben sends      > heard
		wait 200ms
		ben sends      >
		wait 800ms     > ana idle, ben idle
		wait 9s
		wait 1h        >`)
}

func TestQueueIsOrderedByPriorityAndThenArrival(t *testing.T) {
	c := newCall("ana", "ben", "cy", "di", "old")
	c.Settings.Queue = 2
	c.play(t, `
		ana asks
		old asks     > old deny:1
		ben asks 1   > ben queued:1
		cy asks 5    > cy queued:1, ben queued:2
		ben asks 1   > ben queued:2
		di asks      > di deny:7
		di wonders   > di queued:254
		old leaves
		ana releases > cy granted, ana taken:cy, ben taken:cy, di taken:cy, ben queued:1
		wait 1s      > cy granted
		cy sends     > heard
		wait 1s      >
		di asks 1    > di queued:2
		ben releases > di queued:1, ben taken:cy
		cy leaves    > di granted, ana taken:di, ben taken:di`)
}

func TestPriorityPreempts(t *testing.T) {
	c := newCall("ana", "ben", "old")
	c.member("ben").MaxPriority = 9
	c.play(t, `
		ana asks 1
		ben asks 200 > ben queued:1
		old asks 10  > ben queued:2, ana revoke:4
		ana sends    > heard
		wait 1s      > ana revoke:4
		ana releases > old granted, ana taken:old, ben taken:old, ben queued:1
		old sends    > heard
		ana sends    >
		ana asks 10  > ana queued:1, ben queued:2
		ana asks 11  > ana queued:1, ben queued:2, old revoke:4
		wait 2999ms
		wait 1ms     > ana granted, ben taken:ana, old taken:ana, ben queued:1`)
}

func TestEmergencyPreemptsOnlyInAnEmergencyCall(t *testing.T) {
	c := newCall("ana", "ben", "cy")
	c.play(t, `
		ana asks 15
		ben cries    > ben queued:1`)
	c.Urgency, c.member("cy").Distressed = floor.Emergency, true
	c.play(t, `
		ben cries    > ben queued:1, ana revoke:4
		ana releases
		ben releases
		ana asks 15
		cy asks      > cy queued:1, ana revoke:4`)
}

func TestTimers(t *testing.T) {
	c := newCall("ana", "ben")
	c.Settings.TalkLimit, c.Settings.Inactivity = 6*time.Second, time.Minute
	c.play(t, `
		ana asks
		wait 3999ms >
		wait 1ms    > ana idle, ben idle
		ana asks
		wait 3s
		ana sends
		wait 3s     > ana revoke:2
		ana sends   > heard
		wait 3s     > ana revoke:2, ana revoke:2, ana idle, ben idle
		ana asks    > ana deny:4
		wait 5s
		ana asks    > ana granted, ben taken:ana
		ana releases
		wait 59s
		wait 1s     > inactive
		wait 1h     >`)
}

func TestImplicitRequestAndLoneCaller(t *testing.T) {
	newCall().play(t, `
		ana calls    > ana granted
		ana releases > ana idle
		ana asks     > ana deny:3
		ben calls    > ben granted, ana taken:ben
		cy calls     > cy queued:1, cy taken:ben`)
}

func TestReceiveOnly(t *testing.T) {
	c := newCall("ana", "ben", "phone")
	c.member("ben").ReceiveOnly, c.member("phone").ReceiveOnly = true, true
	c.play(t, `
		ben asks 15  > ben deny:5
		phone speaks >
		phone keys   >
		ana asks     > ana granted, ben taken:ana`)
}

func TestSpeechAndKeys(t *testing.T) {
	newCall("ana", "phone").play(t, `
		phone sends  >
		phone speaks > ana taken:phone, heard
		wait 700ms
		phone speaks > heard
		wait 700ms
		phone sends  > heard
		wait 100ms   > ana idle
		phone keys   > ana taken:phone
		wait 3s      >
		phone keys   > ana idle
		phone speaks >
		wait 800ms
		phone speaks > ana taken:phone, heard
		ana asks 10  > ana queued:1, ana granted
		phone speaks >
		phone keys   >`)
}

func TestAnyOrderOfEventsEndsIdle(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		names := []string{"ana", "ben", "cy", "old", "phone"}
		c := newCall(names...)
		c.Settings.Queue = rapid.IntRange(0, 3).Draw(t, "queue")
		c.Urgency = rapid.SampledFrom([]floor.Indicator{0, floor.Emergency}).Draw(t, "urgency")
		verbs := []string{"asks", "asks 5", "asks 10", "asks 15", "cries", "releases", "sends", "speaks", "keys", "leaves"}
		for range rapid.IntRange(1, 60).Draw(t, "steps") {
			who, verb := rapid.SampledFrom(names).Draw(t, "who"), rapid.SampledFrom(verbs).Draw(t, "verb")
			if c.do(who + " " + verb); verb == "leaves" {
				c.do(who + " calls")
			}
			c.do("wait " + rapid.SampledFrom([]string{"0s", "300ms", "2s"}).Draw(t, "pause"))
			for i, waiting := range c.queue {
				if c.burst == nil || waiting.Member == c.Holder() || c.position(waiting.Member) != i ||
					i > 0 && (waiting.rank() > c.queue[i-1].rank() || i >= c.Settings.Queue) {
					t.Fatalf("place %d of the queue is wrong: %+v", i+1, c.queue)
				}
			}
		}
		if c.do("wait 1m"); c.Holder() != nil || len(c.queue) > 0 || !c.Deadline().IsZero() {
			t.Fatal("the floor did not come to rest")
		}
	})
}
