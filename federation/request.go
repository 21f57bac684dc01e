package federation

import (
	"slices"
)

// request is a granted alert, modification or cancel whose Reply waits for the partners' results (R7).
type request struct {
	ID  string  `json:"id"`
	By  Actor   `json:"by"`
	Due instant `json:"due"`
	// Raise says that it raised the alert, and Alert that it modified it.
	Raise  bool `json:"raise,omitempty"`
	Alert  bool `json:"alert,omitempty"`
	Cancel bool `json:"cancel,omitempty"`
	// Warning and Text say what of it has had no effect.
	Warning int    `json:"warning,omitempty"`
	Text    string `json:"text,omitempty"`
	// Unheard has a row for each partner that it has caused notices for, until that has answered one for itself.
	Unheard []Result `json:"unheard,omitempty"`
}

func (r request) hasReceipt() bool { return r.Raise || r.Cancel }

func (s *step) await(r request) {
	r.Due = s.env.after(s.env.Policy.ResultWait)
	s.Requests = append(s.Requests, r)
}

// alertedPartners returns a row for each partner that has users in the alert. One that is known to be out of reach is not waited for.
func (s *step) alertedPartners() (rows []Result) {
	for _, r := range s.results(Alert) {
		n := s.headwayOf(r.Domain, Alert)
		if l := s.watching(r.Domain); l != nil && l.Outcome == Unreachable && n != [progressCount]int{} {
			rows = append(rows, r)
		} else if n[wasReached]+n[beingTried]+n[notReached] > 0 {
			rows = append(rows, Result{Domain: r.Domain, Outcome: Pending})
		}
	}
	return rows
}

// heardFrom notes the answer to a notice for one of a partner's users.
func (s *step) heardFrom(system string, status int) {
	for i := range s.Requests {
		r := &s.Requests[i]
		switch at := slices.IndexFunc(r.Unheard, func(row Result) bool { return row.Domain == system }); {
		case at < 0:
		case systemDown(status):
			r.Unheard[at].Outcome = Unreachable
		case status == 403:
			r.Unheard[at].Outcome = Refused
		default:
			r.Unheard = slices.Delete(r.Unheard, at, at+1)
		}
	}
}

func (s *step) answerRequests() {
	if len(s.Requests) == 0 {
		return
	}
	pending := func(r Result) bool { return r.Outcome == Pending }
	complete := !slices.ContainsFunc(s.results(kinds[:]...), pending)
	s.Requests = slices.DeleteFunc(s.Requests, func(r request) bool {
		if (!complete && !r.Cancel || slices.ContainsFunc(r.Unheard, pending)) && !s.env.reached(r.Due) {
			return false
		}
		reply := s.grant(r.ID, r.By, kinds[:]...)
		if reply.Warning, reply.Text = r.Warning, r.Text; r.Cancel {
			reply.Results, reply.LeftOut, reply.Waiting = nil, nil, 0
		}
		for _, row := range r.Unheard {
			if i := slices.IndexFunc(reply.Results, func(known Result) bool { return known.Domain == row.Domain }); i < 0 {
				reply.Results = append(reply.Results, row)
			} else if outcome := reply.Results[i].Outcome; outcome == OK || outcome == Partial {
				reply.Results[i] = row
			}
		}
		s.emit(reply)
		if r.Alert {
			s.emit(ModifyResult{To: r.By, Service: s.service(Alert), Criteria: reply.Criteria, Results: reply.Results, LeftOut: reply.LeftOut})
		}
		if m := s.member(r.By.ID); r.hasReceipt() && m != nil {
			s.touch(m)
		}
		return true
	})
}

// grant returns the 200 for a request, with the group as it now is in some kinds.
func (s *step) grant(request string, by Actor, among ...Kind) Reply {
	s.countUnlocated()
	leftOut := s.leftOutFor(s.env.systemOf(by.ID), among...)
	return Reply{
		Request: request, Status: 200, Criteria: s.criteriaText(), Results: s.results(among...), LeftOut: leftOut, Waiting: waitingIn(leftOut),
		Alert: s.has(Alert), Emergency: s.inEmergency(),
	}
}

// cutOff returns the partners that are known to be out of reach, and that have users in k.
func (s *step) cutOff(k Kind) []Result {
	return slices.DeleteFunc(s.results(k), func(r Result) bool {
		return r.Outcome != Unreachable || s.headwayOf(r.Domain, k) == [progressCount]int{}
	})
}

// grantEnd returns the 200 for a release, which names the partners that will hear of it only later.
func (s *step) grantEnd(request string, cutOff []Result) Reply {
	return Reply{Request: request, Status: 200, Criteria: s.criteriaText(), Results: cutOff, Alert: s.has(Alert), Emergency: s.inEmergency()}
}
