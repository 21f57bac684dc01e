package federation

import (
	"slices"
)

// request is a granted alert or change of criteria whose Reply waits for the partners' results (R7).
type request struct {
	ID  string  `json:"id"`
	By  Actor   `json:"by"`
	Due instant `json:"due"`
	// Raise says that it raised the alert, and Alert that it modified it.
	Raise bool `json:"raise,omitempty"`
	Alert bool `json:"alert,omitempty"`
	// Text says what of it has had no effect.
	Text string `json:"text,omitempty"`
}

func (s *step) await(r request) {
	r.Due = s.env.after(s.env.Policy.ResultWait)
	s.Requests = append(s.Requests, r)
}

func (s *step) answerRequests() {
	if len(s.Requests) == 0 {
		return
	}
	complete := !slices.ContainsFunc(s.results(kinds[:]...), func(r Result) bool { return r.Outcome == Pending })
	s.Requests = slices.DeleteFunc(s.Requests, func(r request) bool {
		if !complete && !s.env.reached(r.Due) {
			return false
		}
		reply := s.grant(r.ID, r.By, kinds[:]...)
		reply.Text = r.Text
		s.emit(reply)
		if r.Alert {
			s.emit(ModifyResult{To: r.By, Service: s.service(Alert), Criteria: reply.Criteria, Results: reply.Results, LeftOut: reply.LeftOut})
		}
		if m := s.member(r.By.ID); r.Raise && m != nil {
			s.touch(m)
		}
		return true
	})
}

// grant returns the 200 for a request, with the group as it now is in some kinds.
func (s *step) grant(request string, by Actor, among ...Kind) Reply {
	s.countUnlocated()
	leftOut := s.leftOutFor(systemOf(by.ID), among...)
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

// grantEnd returns the 200 for a cancel or a release, which names the partners that will hear of it only later.
func (s *step) grantEnd(request string, cutOff []Result) Reply {
	return Reply{Request: request, Status: 200, Criteria: s.criteriaText(), Results: cutOff, Alert: s.has(Alert), Emergency: s.inEmergency()}
}

// with adds the reason why a part of the request was denied, if one was.
func (r Reply) with(denied *Refusal) Reply {
	if denied != nil {
		r.Warning, r.Text = denied.Warning, denied.Text
	}
	return r
}
