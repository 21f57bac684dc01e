package directory

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation"
)

// An MC client reports its position only as configured, or when asked (R13). The node that holds
// a device sees to both. What it has sent is not stored, so a node that restarts or takes a device
// over sends the configuration again.
const (
	sweepInterval = 200 * time.Millisecond
	// promptsPerSweep bounds the rate of prompts that answer no request: 500 a second.
	promptsPerSweep = 100
	// The pause before a prompt is repeated doubles each time.
	firstPromptPause   = 3 * time.Second
	longestPromptPause = 10 * time.Minute
	// holderCheck is how often a node looks whether a device of another node has become its own.
	holderCheck = 30 * time.Second

	never = math.MaxInt64
)

// Prompt is a location configuration, or else a request for one report, that a device is due.
type Prompt struct {
	User          string
	Device        Device
	Configuration bool
}

// prompts is when a device is next to be prompted.
type prompts struct {
	// The configuration is repeated until it is delivered, and the request until a fresh fix comes.
	configuration, request schedule
	// authorised says that the configuration has followed a service authorisation by PUBLISH.
	authorised bool
}

type schedule struct {
	due   int64 // in Unix milliseconds; never while a prompt is on its way
	tries uint8
	// round tells the outcome of the latest prompt from that of one before the last reset.
	round uint32
}

// reset starts a schedule afresh. It needs r.mu.
func (s *shard) reset(plan *schedule, due int64) {
	*plan = schedule{due: due, round: plan.round + 1}
	s.promptsDue = min(s.promptsDue, due)
}

func promptPause(tries uint8) time.Duration {
	return min(firstPromptPause<<min(tries-1, 20), longestPromptPause)
}

// planPrompts gives a user's devices their prompts after a change of the record. It needs r.mu.
func (r *Registry) planPrompts(u *user, before, after []Device) {
	// The pause lets the 200 to a REGISTER go first, and the configuration have its effect.
	s, soon := &r.shards[shardOf(u.ID)], time.Now().Add(firstPromptPause).UnixMilli()
	for i := range after {
		d, known := &after[i], IndexOf(before, after[i].ID)
		if known < 0 || before[known].Since != d.Since {
			d.prompts = new(prompts)
		} else if d.prompts = before[known].prompts; before[known].sameWay(*d) {
			continue
		}
		if !d.prompts.configured() {
			s.reset(&d.prompts.configuration, soon)
		}
		s.reset(&d.prompts.request, soon)
	}
}

func (p *prompts) configured() bool {
	return p.configuration.due == never && p.configuration.tries == 0
}

// planRequests takes note of a new fix. One that is old already has its device asked at once, but
// does not cut a back-off short: a device may answer every request with the same fix. It needs r.mu.
func (r *Registry) planRequests(u *user, fix federation.Fix, now int64) {
	s, old := &r.shards[shardOf(u.ID)], fix.Time.Add(r.location.MaxAge).UnixMilli()
	for _, d := range u.record.Devices {
		switch plan := &d.prompts.request; {
		case fix.Device == d.ID && old > now:
			s.reset(plan, max(old, now+firstPromptPause.Milliseconds()))
		case plan.tries == 0 && old < plan.due && (fix.Device == d.ID || fix.Device == ""):
			s.reset(plan, old)
		}
	}
}

// setLocation follows a reload, after which any device may be due. It needs r.mu.
func (r *Registry) setLocation(location config.Location) {
	changed := location.Interval != r.location.Interval || location.Distance != r.location.Distance
	r.location = location
	now := time.Now().UnixMilli()
	for i := range r.shards {
		s := &r.shards[i]
		s.promptsDue = now
		for _, u := range s.users {
			for _, d := range u.record.Devices {
				if changed {
					s.reset(&d.prompts.configuration, now)
				}
				if d.prompts.request.tries == 0 {
					s.reset(&d.prompts.request, min(d.prompts.request.due, now+firstPromptPause.Milliseconds()))
				}
			}
		}
	}
}

// Configure sends a device that has just registered its configuration, unless it has that already
// or it has been tried. Call it after the 200.
func (r *Registry) Configure(id, device string) {
	r.configure(id, func(d Device) bool {
		return d.ID == device && !d.prompts.configured() && d.prompts.configuration.tries == 0
	})
}

// ConfigureAuthorised is Configure for a device's service authorisation, or for that of any
// device if it is not known which. The first is always followed by the configuration, since a
// client may ignore one that comes before it is authorised.
func (r *Registry) ConfigureAuthorised(id, device string) {
	r.configure(id, func(d Device) bool {
		if d.ID != device {
			return device == ""
		}
		first := !d.prompts.authorised
		d.prompts.authorised = true
		return first
	})
}

// isPrompted leaves out softphones, which report no position, and the clients of local.server, which configures them.
func (r *Registry) isPrompted(u *user) bool { return !u.Softphone && !r.behindServer }

func (r *Registry) configure(id string, wanted func(Device) bool) {
	var sends []func()
	r.mu.Lock()
	if u := r.users[id]; u != nil && r.isPrompted(u) {
		for _, d := range loggedOn(u.record.Devices) {
			if wanted(d) {
				r.shards[shardOf(id)].reset(&d.prompts.configuration, never)
				sends = append(sends, r.begin(Prompt{id, d, true}, &d.prompts.configuration))
			}
		}
	}
	r.mu.Unlock()
	for _, send := range sends {
		send()
	}
}

// begin notes that a prompt is on its way. It needs r.mu, and returns the function that sends
// the prompt once that is released.
func (r *Registry) begin(p Prompt, plan *schedule) (send func()) {
	plan.due, plan.tries = never, min(plan.tries, math.MaxUint8-1)+1
	s, round := &r.shards[shardOf(p.User)], plan.round
	return func() {
		r.Prompt(p, func(delivered bool) {
			r.mu.Lock()
			defer r.mu.Unlock()
			switch {
			case plan.round != round:
			case p.Configuration && delivered:
				s.reset(plan, never)
			default:
				plan.due = time.Now().Add(promptPause(plan.tries)).UnixMilli()
				s.promptsDue = min(s.promptsDue, plan.due)
			}
		})
	}
}

// sweep sends the prompts that fall due, and has fixes grow old, until ctx ends.
func (r *Registry) sweep(ctx context.Context) {
	ticker := time.NewTicker(sweepInterval)
	defer ticker.Stop()
	for next := 0; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		next = r.sendDue(next)
		r.mu.RLock()
		pause := r.location.MaxAge / 20
		r.mu.RUnlock()
		r.age(pause)
	}
}

// sendDue sends one sweep's prompts, beginning at a shard. It returns where the next is to begin,
// so that no shard waits for ever when more are due than may be sent.
func (r *Registry) sendDue(first int) (next int) {
	room := promptsPerSweep
	for next = first; next < first+shardCount && room > 0; next++ {
		sends := r.due(&r.shards[next%shardCount], room)
		for _, send := range sends {
			send()
		}
		room -= len(sends)
	}
	return next % shardCount
}

// due begins the prompts that are due in a shard, as far as there is room.
func (r *Registry) due(s *shard, room int) (sends []func()) {
	now := time.Now().UnixMilli()
	r.mu.Lock()
	defer r.mu.Unlock()
	if s.promptsDue > now {
		return nil
	}
	s.promptsDue = never
	for _, u := range s.users {
		if !r.isPrompted(u) {
			continue
		}
		for _, d := range loggedOn(u.record.Devices) {
			for _, plan := range [...]*schedule{&d.prompts.configuration, &d.prompts.request} {
				p := Prompt{u.ID, d, plan == &d.prompts.configuration}
				if plan.due <= now && len(sends) < room {
					if plan.due = r.neededAt(u, p, now); plan.due <= now {
						sends = append(sends, r.begin(p, plan))
					} else {
						plan.tries = 0
					}
				}
				s.promptsDue = min(s.promptsDue, plan.due)
			}
		}
	}
	return sends
}

// neededAt returns when this node is to send a prompt whose turn has come, or to look again.
func (r *Registry) neededAt(u *user, p Prompt, now int64) int64 {
	holder := p.Device.Node
	if holder != r.Cluster.Name() && !r.Cluster.Alive(holder) {
		holder = r.Cluster.Home(u.ID)
	}
	if holder != r.Cluster.Name() {
		// All such devices are looked at together, or their shards would be gone through in every sweep.
		return time.UnixMilli(now).Truncate(holderCheck).Add(holderCheck).UnixMilli()
	}
	if p.Configuration {
		return now
	}
	// The device's own fix counts, or one for the user as a whole, or else the users file.
	for _, fix := range slices.Backward(r.Directory.Fixes(u.ID)) {
		if fix.Device == p.Device.ID || fix.Device == "" {
			return fix.Time.Add(r.location.MaxAge).UnixMilli()
		}
	}
	if u.Position != nil {
		return never
	}
	return now
}
