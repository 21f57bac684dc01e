package federation

// alertCheck is how a Delivery keeps in step with a primary that has the extensions. Now and then it
// names all for whom it has the alert, and the primary answers for whom that is over. That makes up
// for a cancel that was lost. In between, it names those whose devices have lost or regained the alert.
type alertCheck struct {
	Attempt Token `json:"attempt,omitempty"`
	// Restarts are the users whose restart the check in flight tells of. If it fails, the next must.
	Restarts []string `json:"restarts,omitempty"`
	// All is when everyone is named next, and Changes when those with news are.
	All      instant `json:"all,omitempty"`
	Changes  instant `json:"changes,omitempty"`
	Failures int     `json:"failures,omitempty"`
}

func (c *alertCheck) begin(env *Env) {
	if c.All == 0 {
		c.All = env.after(env.Policy.Lease / 3)
	}
}

func (c *alertCheck) soon(env *Env) {
	if c.Changes == 0 && c.Failures == 0 {
		c.Changes = env.after(env.Policy.ListDelay)
	}
}

// checkAgain has everyone named at a time, since the last check may not have arrived.
func (s *deliveryStep) checkAgain(at instant) {
	for _, id := range s.Check.Restarts {
		if r := s.Users[id]; r != nil {
			r.Restarted = true
			s.ledger.touch(id)
		}
	}
	if s.Check.All != 0 {
		s.Check = alertCheck{All: at, Failures: s.Check.Failures}
	}
}

func (c *alertCheck) due() instant {
	if c.Attempt != 0 {
		return 0
	}
	return sooner(c.All, c.Changes)
}

// checked reports whether a user is named in checks. A notice that is still unanswered will bring the primary its own news.
func (r *recipient) checked() bool { return r.Raised && r.Seq != 0 && r.Request == "" }

func (r *recipient) hasNews() bool { return r.Reported != r.shown() || r.Restarted }

// check sends the check that is due.
func (s *deliveryStep) check() {
	c := &s.Check
	if !s.env.reached(c.due()) {
		return
	}
	everyone := s.env.reached(c.All)
	var users []Holder
	for _, id := range s.sortedUsers() {
		if r := s.Users[id]; r.checked() && (everyone || r.hasNews()) {
			users = append(users, Holder{ID: id, Shown: r.shown(), Restarted: r.Restarted})
			if r.Restarted {
				c.Restarts = append(c.Restarts, id)
			}
			r.Reported, r.Restarted = r.shown(), false
			s.ledger.touch(id)
		}
	}
	if c.Changes = 0; everyone {
		c.All = s.env.after(s.env.Policy.Lease / 3)
	}
	if len(users) == 0 {
		c.Failures = 0
		return
	}
	s.Token++
	c.Attempt = s.Token
	s.out = append(s.out, CheckAlert{System: s.Primary, Attempt: c.Attempt, Service: s.Service, Users: users, Everyone: everyone})
}

func (s *deliveryStep) checkAnswered(e CheckAnswered) {
	c := &s.Check
	if c.Attempt == 0 || e.Attempt != c.Attempt {
		return
	}
	c.Attempt = 0
	if !success(e.Status) {
		c.Failures++
		s.checkAgain(s.env.after(s.env.Policy.Backoff(c.Failures)))
		return
	}
	c.Restarts = nil
	if c.Failures > 0 {
		c.Failures = 0
		c.soon(s.env) // news was held back meanwhile
	}
	for _, id := range e.Over {
		// A notice that came after the check left may be newer than this answer.
		if r := s.Users[id]; r != nil && r.Raised && r.Taken < e.Attempt {
			r.Raised, r.Status, r.Since = false, 0, s.env.after(0)
			r.Screens.startOver()
			s.drive(id)
		}
	}
}
