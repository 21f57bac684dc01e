package federation

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"maps"
	"slices"
	"time"
)

// Delivery is a partner's record of another system's alert: for which local users it holds, and
// what each of their devices has been shown. It brings a device that returns up to date without
// the primary, which may be cut off (R11). Store it with encoding/json, or as a head and parts.
type Delivery struct {
	state deliveryState
	// uses counts the recipients of each content, and wake is no later than any recipient's timer.
	uses   map[edition]int
	wake   instant
	ledger *ledger
}

// deliveryState is what is stored of a Delivery.
type deliveryState struct {
	ID      string  `json:"id"`
	Token   Token   `json:"token,omitempty"`
	Primary string  `json:"primary,omitempty"`
	Service Service `json:"service,omitempty"`
	// Contents are the notices as they came. Many users share one.
	Contents map[edition][]byte    `json:"contents,omitempty"`
	Users    map[string]*recipient `json:"users,omitempty"`
	Check    alertCheck            `json:"check,omitzero"`
}

// recipient is the last notice for one user, and how far it has come.
type recipient struct {
	Content edition `json:"c"`
	Raised  bool    `json:"r,omitempty"`
	// Created and Seq are those of the last notice, and Taken is the token that was current when it came.
	Created instant `json:"o,omitempty"`
	Seq     uint64  `json:"q,omitempty"`
	Taken   Token   `json:"k,omitempty"`
	// Request is the primary's, while it awaits a device's answer.
	Request string `json:"a,omitempty"`
	// Status is the last answer of a device to this notice.
	Status int `json:"x,omitempty"`
	// Reported says that the primary was last told that the user has the alert.
	Reported bool `json:"t,omitempty"`
	// Restarted says that a device has restarted, and that the primary has yet to hear of it.
	Restarted bool `json:"n,omitempty"`
	// Since is when the last notice came, or the alert was found to be over.
	Since   instant `json:"s"`
	Screens screens `json:"v,omitempty"`
}

// deliveryStep is one event being applied to a Delivery.
type deliveryStep struct {
	*Delivery
	*deliveryState
	env *Env
	out []Output
}

// NewDelivery returns a blank delivery.
func NewDelivery(group string) *Delivery { return &Delivery{state: deliveryState{ID: group}} }

// Step applies one event: Noticed, Delivered, CheckAnswered, Poke, Tick, Resume or Refresh.
func (d *Delivery) Step(env *Env, e Event) []Output {
	s := &deliveryStep{Delivery: d, deliveryState: &d.state, env: env}
	if env.partner(s.Primary) == nil {
		for _, id := range s.sortedUsers() {
			s.drop(id)
		}
	}
	switch e := e.(type) {
	case Noticed:
		if r := s.noticed(e); r != nil {
			s.out = append(s.out, r.reply(e.Request))
		}
	case Delivered:
		s.delivered(e)
	case CheckAnswered:
		s.checkAnswered(e)
	case Poke:
		if r := s.Users[e.User]; r != nil {
			if e.Returned {
				r.Screens.resendBy(env.after(env.Policy.RetryMin))
			}
			r.Restarted = r.Restarted || e.Restarted && r.Raised
			s.drive(e.User)
		}
	case Tick:
		if env.reached(s.wake) {
			s.driveAll()
		}
	case Resume:
		s.resume()
	case Refresh:
		s.driveAll()
	}
	if s.check(); d.Done() {
		*d = Delivery{state: deliveryState{ID: s.ID, Token: s.Token}}
	}
	return s.out
}

func (s *deliveryStep) resume() {
	for _, r := range s.Users {
		r.Request = ""
		r.Screens.abandon()
	}
	s.checkAgain(s.env.after(0))
	s.driveAll()
}

// noticed takes the primary's alert or cancel for one user. It is answered when a device has.
func (s *deliveryStep) noticed(e Noticed) *Refusal {
	r := s.Users[e.User]
	if refusal := s.admit(e, r); refusal != nil {
		return refusal
	}
	s.Primary, s.Service = e.System, e.Service
	if r == nil {
		// The alert that a cancel is for may have come before this record was kept.
		r = new(recipient)
		if !e.Raised {
			r.Screens = screens{{Device: everyDevice, MayShow: true}}
		}
		if s.Users == nil {
			s.Users = map[string]*recipient{}
		}
		s.Users[e.User] = r
	}
	s.answer(r, 480)
	r.Request, r.Taken, r.Since, r.Seq = e.Request, s.Token, s.env.after(0), e.Seq
	if e.Seq != 0 {
		r.Created = instant(e.Created.UnixMilli())
		s.Check.begin(s.env)
	}
	if content := s.keep(e.Content); content != r.Content || e.Raised != r.Raised {
		s.uses[content]++
		s.release(r.Content)
		r.Content, r.Raised, r.Status = content, e.Raised, 0
		r.Screens.startOver()
		r.Screens.resendBy(s.env.after(0)) // the primary has stopped waiting for the last notice
		if e.Receipt && !e.Raised {
			r.Screens.follow(s.env.devicesOf(e.User), 0)
			r.Screens.oweAll()
		}
	}
	s.drive(e.User)
	return nil
}

func (s *deliveryStep) admit(e Noticed, r *recipient) *Refusal {
	_, known := s.env.Directory.User(e.User)
	switch {
	case s.env.partner(e.System) == nil || s.env.systemOf(s.ID) != e.System:
		return forbid(warnNotAuthorisedIn, "%s is not a group of %s", s.ID, e.System) // R9
	case !known:
		return refuse(404, warnUnknownUser, "%s", e.User)
	case r == nil && e.NotAgreed:
		return forbid(warnNotAuthorisedIn, "alerts are not in the agreement, and %s has had none for %s", e.User, s.ID) // R15
	case r != nil && e.Seq != 0 && cmp.Or(cmp.Compare(instant(e.Created.UnixMilli()), r.Created), cmp.Compare(e.Seq, r.Seq)) < 0:
		return refuse(491, 0, "a later notice for %s has come first", e.User)
	}
	return nil
}

// keep stores a content unless it is there, and returns its edition.
func (s *deliveryStep) keep(content []byte) edition {
	if s.Contents == nil {
		s.Contents = map[edition][]byte{}
	}
	if s.uses == nil {
		s.uses = map[edition]int{}
	}
	for e := edition(crc32.ChecksumIEEE(content)); ; e++ {
		switch known, taken := s.Contents[e]; {
		case e == 0:
		case !taken:
			s.Contents[e] = slices.Clone(content)
			return e
		case bytes.Equal(known, content):
			return e
		}
	}
}

func (s *deliveryStep) release(e edition) {
	if s.uses[e]--; s.uses[e] <= 0 {
		delete(s.uses, e)
		delete(s.Contents, e)
	}
}

// wanted returns what the user's devices are to show.
func (r *recipient) wanted() edition {
	if r.Raised {
		return r.Content
	}
	return 0
}

// shown reports whether the alert holds for the user and some device has it.
func (r *recipient) shown() bool { return r.Raised && r.Screens.show(r.Content) }

func (s *deliveryStep) delivered(e Delivered) {
	r := s.Users[e.User]
	if r == nil {
		return
	}
	if r.Screens.answered(s.env, e, r.wanted()) && (r.Raised || !success(r.Status)) {
		r.Status = e.Status
	}
	s.drive(e.User)
}

func (s *deliveryStep) sortedUsers() []string { return slices.Sorted(maps.Keys(s.Users)) }

func (s *deliveryStep) driveAll() {
	s.wake = 0
	for _, id := range s.sortedUsers() {
		s.drive(id)
	}
}

// drive sends each device of a user what it lacks, and tells the primary how that stands.
func (s *deliveryStep) drive(id string) {
	r := s.Users[id]
	s.ledger.touch(id)
	s.env.Directory.follow(s.Key(), id, deviceNews)
	r.Screens.follow(s.env.devicesOf(id), r.wanted())
	r.Screens.send(s.env, r.wanted(), func(device string) Token {
		s.Token++
		s.out = append(s.out, Show{To: id, Device: device, Attempt: s.Token, Raised: r.Raised, Service: s.Service, Content: s.Contents[r.Content]})
		return s.Token
	})
	switch {
	case r.shown() || !r.Raised && (success(r.Status) || !r.Screens.owed()):
		s.answer(r, 200)
	case r.Screens.inFlight():
	case r.Screens.allGone() || r.Status < 405 || systemDown(r.Status):
		s.answer(r, 480) // or the primary would take what befell a device for the answer of this system
	default:
		s.answer(r, r.Status)
	}
	if r.checked() && r.hasNews() {
		s.Check.soon(s.env)
	}
	if end := r.end(s.env.Policy); s.env.reached(end) {
		s.drop(id)
	} else {
		s.wake = sooner(s.wake, sooner(end, r.Screens.due()))
	}
}

// end returns when the record of a user is dropped, or zero if that is up to the primary.
func (r *recipient) end(p *Policy) instant {
	var keep time.Duration
	switch {
	case r.Raised && r.Seq != 0:
		return 0
	case r.Raised:
		keep = p.StandardLease // this primary cannot be asked whether the alert still holds
	case r.Screens.owed():
		keep = longestAbsence
	case r.Seq != 0:
		keep = p.Lease / 2 // so that an alert which its cancel has overtaken is known for late
	}
	return r.Since + instant(keep.Milliseconds())
}

// answer replies to the primary's request, if one waits.
func (s *deliveryStep) answer(r *recipient, status int) {
	if r.Request != "" {
		s.out = append(s.out, Reply{Request: r.Request, Status: status})
		r.Request, r.Reported = "", r.Raised && success(status)
	}
}

func (s *deliveryStep) drop(id string) {
	s.ledger.touch(id)
	s.answer(s.Users[id], 480)
	s.release(s.Users[id].Content)
	delete(s.Users, id)
	s.env.Directory.follow(s.Key(), id, noNews)
}

// Deadline returns when a Tick is due, or zero.
func (d *Delivery) Deadline() time.Time { return sooner(d.wake, d.state.Check.due()).time() }

// Done reports whether nothing is left to store.
func (d *Delivery) Done() bool { return len(d.state.Users) == 0 }

// Holders returns the users for whom the alert holds.
func (d *Delivery) Holders() (holders []Holder) {
	for _, id := range slices.Sorted(maps.Keys(d.state.Users)) {
		if r := d.state.Users[id]; r.Raised {
			holders = append(holders, Holder{ID: id, Shown: r.shown()})
		}
	}
	return holders
}

// Key returns the delivery's name in the Directory.
func (d *Delivery) Key() Key { return Key{Group: d.state.ID, Delivery: true} }

// MarshalJSON writes the delivery's state.
func (d *Delivery) MarshalJSON() ([]byte, error) { return json.Marshal(&d.state) }

// UnmarshalJSON replaces the delivery's state. Follow it with Resume or Refresh.
func (d *Delivery) UnmarshalJSON(data []byte) error {
	var restored Delivery
	if err := json.Unmarshal(data, &restored.state); err != nil {
		return fmt.Errorf("stored delivery: %w", err)
	}
	if err := restored.countUses(); err != nil {
		return err
	}
	*d = restored
	return nil
}

func (d *Delivery) countUses() error {
	d.uses = map[edition]int{}
	for id, r := range d.state.Users {
		if r == nil || d.state.Contents[r.Content] == nil {
			return fmt.Errorf("stored delivery: the notice for %s is missing", id)
		}
		d.uses[r.Content]++
	}
	return nil
}
