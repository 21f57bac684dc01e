package federation

import "slices"

// driveNotice brings a member into the alert or out of it (A4, A5), on each of their devices (R11).
func (s *step) driveNotice(m *member) {
	m.Barred = s.belongs(m, Alert) && !s.reaches(m.system(), Alert)
	wanted := s.belongs(m, Alert) && m.Placed && !m.Barred
	switch {
	case wanted && !m.inAlert():
		s.setState(m, Alert, Unacknowledged)
		m.Alert.Status, m.Alert.Warning, m.Left, m.GiveUp = 0, 0, 0, 0
		m.Screens.startOver()
	case !wanted && m.inAlert():
		s.beginLeaving(m)
	}
	if s.env.reached(m.GiveUp) {
		s.giveUpCancel(m)
	}
	if wanted || len(m.Screens) > 0 {
		s.followDevices(m)
	}
	switch {
	case !wanted && !m.Screens.owed():
		s.setState(m, Alert, "")
		m.Alert, m.Screens, m.Left, m.GiveUp = seat{Hold: m.Alert.Hold, Called: m.Alert.Called}, nil, 0, 0
		return
	case !wanted:
	case m.Screens.show(s.wanted(m)):
		s.setState(m, Alert, Alerted)
		m.Alert.Status, m.Alert.Warning = 0, 0
	case m.Screens.allGone():
		s.setState(m, Alert, Unacknowledged)
		m.Alert.Status, m.Alert.Warning = 480, 0
	default:
		s.setState(m, Alert, Unacknowledged)
	}
	// A receipt follows the response, which for a raise gives the client the group's ID.
	if s.awaitsResponse(m) {
		return
	}
	m.Screens.send(s.env, s.wanted(m), func(device string) Token {
		n := s.notice(m, device)
		s.emit(n)
		return n.Attempt
	})
}

func (m *member) inAlert() bool { return m.Alert.State == Unacknowledged || m.Alert.State == Alerted }

// wanted returns what m's devices are to show.
func (g *groupState) wanted(m *member) edition {
	if !m.inAlert() {
		return 0
	}
	return g.Alert.edition()
}

func (s *step) followDevices(m *member) {
	if !m.Matches {
		// The criteria bring no news of this user. Ask before looking, or a device could register unnoticed.
		s.follow(m, m.following|deviceNews)
	}
	m.Screens.follow(s.env.devicesOf(m.ID), s.wanted(m))
}

func (s *step) awaitsResponse(m *member) bool {
	return slices.ContainsFunc(s.Requests, func(r request) bool { return r.hasReceipt() && r.By.ID == m.ID })
}

func (s *step) beginLeaving(m *member) {
	s.setState(m, Alert, Leaving)
	m.Screens.startOver()
	m.Alert.Status, m.Alert.Warning = 0, 0
	m.Left, m.GiveUp = s.env.after(0), s.env.after(s.env.Policy.Linger)
}

// giveUpCancel decides what becomes of a cancel that is still owed after Policy.Linger.
func (s *step) giveUpCancel(m *member) {
	end := m.Left + instant(longestAbsence.Milliseconds())
	switch status := m.Alert.Status; {
	case s.env.reached(end):
		m.Screens = nil
	case s.env.local(m.ID):
		// The user is no longer listed, but a device that is known by name gets the cancel whenever it returns.
		s.setState(m, Alert, "")
		m.Screens, m.GiveUp = slices.DeleteFunc(m.Screens, func(sc screen) bool { return sc.Device == "" }), end
	case s.env.partner(m.system()) != nil && (status == 0 || systemDown(status)):
		// An outage does not count. Only a system that has heard the cancel can take it over.
		m.GiveUp = min(s.env.after(s.env.Policy.Linger), end)
	default:
		m.Screens = nil
	}
}

func (s *step) notice(m *member, device string) Notice {
	a := s.Alert
	n := Notice{
		To: m.ID, Device: device, Attempt: s.token(), Created: s.Created.time(),
		Raised: m.inAlert(), Alert: a.Details, Criteria: s.criteriaText(),
	}
	if n.Raised {
		n.Receipt, n.Reworded = m.ID == a.Details.Initiator.ID, a.Rewordings > 0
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
	if m == nil {
		return
	}
	s.touch(m)
	m.Told = m.Told || e.Participants
	if _, known := s.Keepers[m.system()]; e.Kept && !known && s.has(Alert) {
		s.expectCheck(m.system())
	}
	current := m.Screens.answered(s.env, e, s.wanted(m))
	if current {
		s.heardFrom(m.system(), e.Status)
	}
	switch {
	case !current:
	case !success(e.Status):
		if m.Alert.State == Leaving && systemDown(m.Alert.Status) && !systemDown(e.Status) && !s.env.local(m.ID) {
			m.GiveUp = s.env.after(s.env.Policy.Linger) // the outage has ended
		}
		m.Alert.Status, m.Alert.Warning = e.Status, e.Warning
	case m.Alert.State == Leaving:
		s.setState(m, Alert, "") // the user knows; their other devices follow
	}
}
