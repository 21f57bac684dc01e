package federation

import "slices"

// driveNotice brings a member into the alert or out of it (A4, A5), one notice at a time.
func (s *step) driveNotice(m *member) {
	seat := &m.Alert
	belongs := s.belongs(m, Alert)
	allowed := s.env.reaches(systemOf(m.ID), Alert)
	in := seat.State == Unacknowledged || seat.State == Alerted
	switch wanted := belongs && allowed && m.Placed; {
	case wanted && !in:
		s.setState(m, Alert, Unacknowledged)
		seat.Due, seat.Failures, seat.Status, seat.Warning, m.GiveUp = 0, 0, 0, 0, 0
	case !wanted && in:
		s.beginLeaving(m)
	}
	if belongs && !allowed {
		s.noteAnswer(m.ID, 403, warnNotAuthorisedOut)
	}
	if s.env.reached(m.GiveUp) {
		m.Shown, m.GiveUp = false, 0
	}
	if seat.State == Leaving && !m.Shown && seat.Attempt == 0 {
		s.setState(m, Alert, "")
	}
	if seat.State == "" {
		m.leaveAlert()
	}
	if s.env.reached(seat.Due) {
		seat.Due = 0
	}
	if seat.State != Unacknowledged && seat.State != Leaving || seat.Attempt != 0 || seat.Due != 0 {
		return
	}
	// The receipt follows the response, which gives the client the group's ID.
	if m.ID == s.Initiator && s.raising() || !s.present(m) {
		return
	}
	seat.Attempt, m.Raising = s.token(), seat.State == Unacknowledged
	s.emit(s.notice(m))
}

func (m *member) leaveAlert() {
	m.Alert, m.Shown, m.Raising, m.GiveUp = seat{Hold: m.Alert.Hold}, false, false, 0
}

func (s *step) raising() bool {
	return slices.ContainsFunc(s.Requests, func(r request) bool { return r.Raise })
}

func (s *step) beginLeaving(m *member) {
	s.setState(m, Alert, Leaving)
	seat := &m.Alert
	seat.Due, seat.Failures, seat.Status, seat.Warning = 0, 0, 0, 0
	m.GiveUp = s.env.after(s.env.Policy.Linger)
}

func (s *step) notice(m *member) Notice {
	a := s.Alert
	n := Notice{To: m.ID, Attempt: m.Alert.Attempt, Raised: m.Raising, Alert: a.Details, Criteria: s.criteriaText()}
	if n.Raised {
		n.Receipt = m.ID == a.Details.Initiator.ID
	} else {
		n.Receipt, n.CancelledBy, n.EmergencyEnded = m.ID == a.CancelledBy, a.CancelledBy, a.EmergencyEnded
	}
	if n.Receipt {
		n.ClientID = a.ClientID
	}
	return n
}

// delivered records an acknowledgement (A1), or has the notice sent again while it is true.
func (s *step) delivered(e Delivered) {
	m := s.member(e.User)
	if m == nil || e.Attempt == 0 || m.Alert.Attempt != e.Attempt {
		return
	}
	s.touch(m)
	s.noteAnswer(m.ID, e.Status, e.Warning)
	seat := &m.Alert
	seat.Attempt = 0
	switch {
	case success(e.Status):
		m.Shown, m.Told = m.Raising, m.Told || e.Participants
	case e.Status == 404 && !m.Raising:
		m.Shown = false
	case transient(e.Status) && m.Raising:
		m.Shown = true // perhaps only the answer was lost
	}
	if seat.State == Leaving && m.GiveUp == 0 {
		m.Shown = false
	}
	switch stillTrue := m.Raising == (seat.State == Unacknowledged); {
	case !stillTrue:
	case !success(e.Status):
		seat.Failures++
		seat.Status, seat.Warning = e.Status, e.Warning
		seat.Due = s.env.after(s.env.Policy.backoff(seat.Failures))
	case m.Raising:
		seat.Failures, seat.Status, seat.Warning = 0, 0, 0
		s.setState(m, Alert, Alerted)
	}
	m.Raising = false
}
