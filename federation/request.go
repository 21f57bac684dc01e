package federation

import (
	"slices"
	"strings"
)

// request is a granted alert or change of criteria whose Reply waits for the partners' results (R7).
type request struct {
	ID  string  `json:"id"`
	By  Actor   `json:"by"`
	Due instant `json:"due"`
	// Raise says that it raised the alert, and Alert that it modified it.
	Raise bool `json:"raise,omitempty"`
	Alert bool `json:"alert,omitempty"`
}

func (s *step) await(r request) {
	r.Due = s.env.after(s.env.Policy.ResultWait)
	s.Requests = append(s.Requests, r)
}

func (s *step) answerRequests() {
	if len(s.Requests) == 0 {
		return
	}
	complete := !slices.ContainsFunc(s.results(), func(r Result) bool { return r.Outcome == Pending })
	s.Requests = slices.DeleteFunc(s.Requests, func(r request) bool {
		if !complete && !s.env.reached(r.Due) {
			return false
		}
		reply := s.grant(r.ID)
		s.emit(reply)
		if r.Alert {
			s.emit(ModifyResult{To: r.By, Service: s.service(Alert), Criteria: reply.Criteria, Results: reply.Results})
		}
		if m := s.member(r.By.ID); r.Raise && m != nil {
			s.touch(m)
		}
		return true
	})
}

// grant returns the 200 for a request, with the group as it now is.
func (s *step) grant(request string) Reply {
	return Reply{
		Request: request, Status: 200, Criteria: s.criteriaText(), Results: s.results(), Waiting: len(s.tally.waiting),
		Alert: s.has(Alert), Emergency: s.inEmergency(),
	}
}

// with adds the reason why a part of the request was denied, if one was.
func (r Reply) with(denied *Refusal) Reply {
	if denied != nil {
		r.Warning, r.Text = denied.Warning, denied.Text
	}
	return r
}

// results returns a row for each partner that is asked who matches, or whose users are listed.
func (g *groupState) results() []Result {
	var results []Result
	for _, l := range g.Links {
		if !l.Stopping {
			results = append(results, Result{Domain: l.System, Outcome: l.Outcome, Warning: l.Warning})
		}
	}
	for system, r := range g.Reached {
		if g.watching(system) == nil {
			results = append(results, r)
		}
	}
	slices.SortFunc(results, func(a, b Result) int { return strings.Compare(a.Domain, b.Domain) })
	return results
}

// reachedAll reports whether each system that has listed users has answered for one of them.
func (g *groupState) reachedAll() bool {
	for _, r := range g.Reached {
		if r.Outcome == Pending {
			return false
		}
	}
	return true
}

// noteAnswer draws from the answer for one user how their system is doing.
func (s *step) noteAnswer(user string, status, warning int) {
	switch {
	case !success(status) && byAgreement(warning):
		s.noteResult(user, Result{Outcome: Refused, Warning: warning})
	case status == 408 || status >= 502 && status <= 504:
		s.noteResult(user, Result{Outcome: Unreachable})
	default:
		s.noteResult(user, Result{Outcome: OK})
	}
}

func (s *step) noteResult(user string, r Result) {
	r.Domain = systemOf(user)
	if s.env.local(user) || !s.Exists() || s.watching(r.Domain) != nil || s.Criteria != nil && !s.listed(user) {
		return
	}
	if s.Reached == nil {
		s.Reached = map[string]Result{}
	}
	s.Reached[r.Domain] = r
}

func (s *step) listed(user string) bool {
	m := s.member(user)
	return m != nil && (m.Alert.Hold != "" || m.Call.Hold != "" || m.Data.Hold != "")
}

func byAgreement(warning int) bool {
	return warning == warnNotAuthorisedOut || warning == warnNotAuthorisedIn
}
