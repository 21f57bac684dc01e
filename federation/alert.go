package federation

import (
	"cmp"
	"slices"
)

// alert is a group's emergency alert.
type alert struct {
	Details *AlertDetails `json:"details"`
	// ClientID is that of the raise, and then of the cancel.
	ClientID       string `json:"client,omitempty"`
	CancelledBy    string `json:"cancelled_by,omitempty"`
	EmergencyEnded bool   `json:"emergency_ended,omitempty"`
	// Rewordings counts the changes of the additional information.
	Rewordings edition `json:"rewordings,omitempty"`
}

func (a *alert) edition() edition { return a.Rewordings + 1 }

// reword gives the alert new additional information, which everyone in it is sent (R19).
// It returns the partners whose answer the requester is to be told of.
func (s *step) reword(text string) []Result {
	if text == "" || !s.has(Alert) || text == s.Alert.Details.AdditionalInfo {
		return nil
	}
	details := *s.Alert.Details
	details.AdditionalInfo = text
	s.Alert.Details = &details
	s.Alert.Rewordings++
	for _, m := range s.Members {
		if m.inAlert() {
			m.Screens.startOver()
			s.touch(m)
		}
	}
	return s.alertedPartners()
}

// raise initiates an alert (TS 23.280 10.10.3.3.1). One that matches nobody stays open (R6).
func (s *step) raise(e Raise) *Refusal {
	if r := cmp.Or(s.env.supports(Alert), s.env.authorise(e.By, MayAlert), s.blank(e.By)); r != nil {
		return r
	}
	s.video = e.Service == MCVideo
	chosen, r := s.choose(Alert, e.By, e.Criteria, e.List, e.Location)
	if r != nil {
		return r
	}
	user, _ := s.env.Directory.User(e.By.ID)
	s.Alert = &alert{ClientID: e.ClientID, Details: &AlertDetails{
		Service: cmp.Or(e.Service, MCPTT), Initiator: e.By, Org: user.Org, Location: s.locate(e.By.ID, e.Location),
		AdditionalInfo: e.AdditionalInfo, Opaque: slices.Clone(e.Opaque),
	}}
	initiator := s.enrol(e.By.ID)
	initiator.Alert.Hold, initiator.Alert.Alias = AsInitiator, e.By.Alias
	s.found(Alert, e.By, chosen)
	s.await(request{ID: e.Request, By: e.By, Raise: true})
	return nil
}

// cancel ends the alert, the in-progress emergency or both. Each is granted or
// denied by itself (TS 23.280 10.10.3.3.2).
func (s *step) cancel(e Cancel) *Refusal {
	if r := s.env.authorise(e.By, 0); r != nil {
		return r
	}
	if !s.Exists() {
		return s.noAlert()
	}
	if !s.takesPart(e.By.ID) && !s.env.dispatches(e.By) {
		return s.noParticipant(e.By)
	}
	denied := s.mayCancel(e)
	endsEmergency := e.EndEmergency && s.inEmergency()
	if endsEmergency {
		r := s.env.authorise(e.By, MayEmergency)
		endsEmergency = r == nil
		if denied == nil && r != nil {
			r.Text += "; the alert is cancelled and the emergency goes on"
			s.cancelAlert(e, false, r)
			return nil
		}
	}
	if denied != nil && !endsEmergency {
		return denied
	}
	if endsEmergency {
		for _, k := range communications {
			if c := s.session(k); c != nil && c.Details.Urgency == Emergency {
				s.setUrgency(c, Normal)
			}
		}
	}
	if denied == nil {
		s.cancelAlert(e, endsEmergency, new(Refusal))
		return nil
	}
	reply := s.grantEnd(e.Request, nil)
	reply.Warning, reply.Text = denied.Warning, denied.Text+"; only the emergency has ended"
	s.emit(reply)
	return nil
}

func (s *step) mayCancel(e Cancel) *Refusal {
	if !s.has(Alert) {
		return s.noAlert()
	}
	initiator := s.Alert.Details.Initiator.ID
	if e.By.ID != initiator && !s.env.dispatches(e.By) {
		if r := s.env.authorise(e.By, MayCancelAny); r != nil {
			return r
		}
	}
	if cmp.Or(e.OriginatedBy, e.By.ID) != initiator {
		return forbid(warnNotAllowed, "user authorisation: the alert was raised by %s; name them in originated-by", initiator)
	}
	return nil
}

// cancelAlert ends the alert. denied says why the emergency does not end with it, if that was asked for.
func (s *step) cancelAlert(e Cancel, emergencyEnded bool, denied *Refusal) {
	// The requester's own system has just shown that it is there.
	others := slices.DeleteFunc(s.alertedPartners(), func(r Result) bool { return r.Domain == s.env.systemOf(e.By.ID) })
	s.await(request{ID: e.Request, By: e.By, Cancel: true, Warning: denied.Warning, Text: denied.Text, Unheard: others})
	s.Keepers = nil
	s.Alert = &alert{Details: s.Alert.Details, ClientID: e.ClientID, CancelledBy: e.By.ID, EmergencyEnded: emergencyEnded}
	for _, m := range s.Members {
		m.Alert.Hold = ""
		s.touch(m)
	}
	// The client waits for its receipt, even if it was never alerted.
	if !s.env.away(e.By.ID) {
		m := s.enrol(e.By.ID)
		s.beginLeaving(m)
		s.followDevices(m)
		m.Screens.oweAll()
	}
	s.shrunk()
}

// shrunk follows the end of the alert or of a communication. With the last of them
// the group ceases to exist (A8), and the partners stop watching (C9).
func (s *step) shrunk() {
	if !s.Exists() {
		s.env.Directory.stand(s.Key(), nil, nil, 0)
		for _, m := range s.Members {
			m.Matches = false
			s.touch(m)
		}
	}
	s.planLinks(false)
}

func (s *step) noAlert() *Refusal {
	return forbid(warnUnknownGroup, "%s has no alert; it may have been cancelled", s.ID)
}

func (s *step) noParticipant(by Actor) *Refusal {
	return forbid(warnMayNotTakePart, "%s is not a participant of %s", by.ID, s.ID)
}
