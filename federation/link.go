package federation

import (
	"cmp"
	"hash/crc32"
	"slices"
	"strings"

	"github.com/mcfed/mcfed/federation/criteria"
)

// link is the primary's side of one partner's watch.
type link struct {
	System  string  `json:"system"`
	Kind    Kind    `json:"kind"`
	Service Service `json:"service"`
	// Text is the criteria as the partner reads them. Former are checksums of earlier
	// texts, by which a late list from a partner without extensions is known.
	Text     string   `json:"text"`
	Former   []uint32 `json:"former,omitempty"`
	Revision uint64   `json:"revision"`
	// Accepted is the last text that the partner accepted. After it has refused a later one, it is
	// asked to watch under Accepted again, and Refused is that later one until it is tried again (R16).
	Accepted string `json:"accepted,omitempty"`
	Refused  string `json:"refused,omitempty"`
	// Seq is the last report applied, and Target the one that the partner has promised.
	Seq    uint64 `json:"seq,omitempty"`
	Target uint64 `json:"target,omitempty"`

	Outcome Outcome `json:"outcome"`
	Warning int     `json:"warning,omitempty"`
	// Waiting and Unlocated are the counts in the partner's last report.
	Waiting   int `json:"waiting,omitempty"`
	Unlocated int `json:"unlocated,omitempty"`
	// IdleChanged says that the partner has yet to hear that a place of one of its users is free.
	IdleChanged bool `json:"idle_changed,omitempty"`
	// Idled says that it has been told of such users, and must be again for as long as there are any.
	Idled bool `json:"idled,omitempty"`
	// Modify says that the partner has yet to accept a change of criteria.
	Modify bool `json:"modify,omitempty"`
	// Changed says that its users have not been judged by the present criteria.
	Changed bool `json:"changed,omitempty"`
	// Asking says that it has been asked, and has not yet said who matches.
	Asking bool `json:"asking,omitempty"`
	// Stopping says that the watch is being released, until GiveUp.
	Stopping bool    `json:"stopping,omitempty"`
	GiveUp   instant `json:"give_up,omitempty"`

	Attempt  Token `json:"attempt,omitempty"`
	Failures int   `json:"failures,omitempty"`
	// Due is when Asking times out, or else when to send the next request. Zero is at once.
	Due instant `json:"due,omitempty"`
}

// concerns reports whether the partner is to be asked who meets c (R8).
func (s *step) concerns(p *Partner, c *criteria.Criteria, k Kind) bool {
	return s.allows(p, k) && c.MayMatchSystem(p.Domain, p.Coverage, p.SharedLabels...)
}

func (g *groupState) link(system string) *link {
	if i := slices.IndexFunc(g.Links, func(l *link) bool { return l.System == system }); i >= 0 {
		return g.Links[i]
	}
	return nil
}

// watching returns the link to a system that watches for this group, or nil.
func (g *groupState) watching(system string) *link {
	if l := g.link(system); l != nil && !l.Stopping {
		return l
	}
	return nil
}

// heardAll reports whether every partner has said who matches, or has failed to.
func (g *groupState) heardAll() bool {
	return !slices.ContainsFunc(g.Links, func(l *link) bool { return !l.Stopping && l.Outcome == Pending })
}

// extended reports whether the partner has shown that it has the extensions.
func (l *link) extended() bool { return l.Seq != 0 }

func (l *link) askNow() { l.Attempt, l.Due, l.Target, l.Asking = 0, 0, 0, false }

// planLinks decides which partners are to watch, and for what (C5, R8).
func (s *step) planLinks(newCriteria bool) {
	var wanted, named []string
	if s.Exists() && s.Criteria != nil {
		named = s.Criteria.NamedSystems()
	}
	for i := range s.env.Partners {
		p := &s.env.Partners[i]
		k := s.firstAllowed(p)
		// One that an agreement has put out is as good as named: its users were expected.
		dropped := s.watching(p.Domain) != nil || slices.ContainsFunc(s.NotAsked, func(r Result) bool { return r.Domain == p.Domain })
		if k == "" && dropped && s.Exists() && s.Criteria.MayMatchSystem(p.Domain, p.Coverage, p.SharedLabels...) {
			named = append(named, p.Domain)
		}
		if k == "" || s.Criteria == nil || !s.concerns(p, s.Criteria, k) {
			continue
		}
		if text, err := s.Criteria.Share(p.SharedLabels, p.HideOrigin); err == nil {
			wanted = append(wanted, p.Domain)
			s.engage(p.Domain, k, text, newCriteria)
		} else {
			named = append(slices.Clip(named), p.Domain)
		}
	}
	s.noteNotAsked(named, wanted)
	for _, l := range s.Links {
		if l.Stopping || slices.Contains(wanted, l.System) {
			continue
		}
		l.askNow()
		l.Stopping, l.Failures, l.GiveUp = true, 0, s.env.after(s.env.Policy.Linger)
		if !l.extended() {
			// Its watch may have no lease, so only this release ends it.
			l.GiveUp = max(l.GiveUp, s.env.after(s.env.Policy.StandardLease))
		}
		// Its reports are undone, so should it be asked again it must send the full list.
		l.Seq = 0
		for _, m := range s.Members {
			if m.Matches && m.system() == l.System {
				s.judge(m, false, CriteriaChanged)
			}
		}
	}
}

// firstAllowed returns the kind that a partner would watch for, or "".
func (s *step) firstAllowed(p *Partner) Kind {
	return s.first(slices.DeleteFunc([]Kind{Alert, Call, Data}, func(k Kind) bool { return !s.allows(p, k) })...)
}

// noteNotAsked records the systems that should have been asked and are not (R14).
func (s *step) noteNotAsked(named, asked []string) {
	var rows []Result
	for _, system := range newIDSet(named) {
		if system == s.env.Directory.domain || slices.Contains(asked, system) {
			continue
		}
		row := Result{Domain: system, Outcome: NotAsked}
		if p := s.env.partner(system); p == nil || s.firstAllowed(p) == "" {
			row.Warning = warnNotAuthorisedOut
		}
		rows = append(rows, row)
	}
	if !slices.Equal(rows, s.NotAsked) {
		s.NotAsked = rows
		s.changedAll()
	}
}

func (s *step) engage(system string, k Kind, text string, newCriteria bool) {
	l := s.link(system)
	if l == nil {
		l = &link{System: system, Stopping: true}
		s.Links = append(s.Links, l)
		slices.SortFunc(s.Links, func(a, b *link) int { return strings.Compare(a.System, b.System) })
	}
	if l.Kind != k {
		l.Kind, l.Service = k, s.service(k)
		l.askNow()
	}
	switch {
	case l.Stopping:
		l.Accepted, l.Waiting, l.Unlocated = "", 0, 0
	case !newCriteria && cmp.Or(l.Refused, l.Text) == text:
		return
	case !l.Changed:
		l.Accepted = l.Text // format 1 did not record it
	}
	l.revise(text)
	l.Modify, l.Revision, l.Refused = !l.Stopping && newCriteria, max(l.Revision, s.Revision), ""
	l.Outcome, l.Warning, l.Changed, l.Stopping, l.GiveUp, l.Failures = Pending, 0, true, false, 0, 0
}

// revise has the partner asked to watch under another text.
func (l *link) revise(text string) {
	const remembered = 8
	if l.Text != "" && l.Text != text && !slices.Contains(l.Former, checksum(l.Text)) {
		l.Former = append(l.Former[max(0, len(l.Former)-remembered+1):], checksum(l.Text))
	}
	l.Text, l.Revision, l.Modify = text, l.Revision+1, false
	l.askNow()
}

func checksum(text string) uint32 {
	return crc32.ChecksumIEEE([]byte(strings.ToLower(strings.Join(strings.Fields(text), ""))))
}

// driveLinks sends each partner the request that is due: to watch, to go on watching or to stop.
func (s *step) driveLinks() {
	s.Links = slices.DeleteFunc(s.Links, func(l *link) bool {
		return l.Stopping && (s.env.reached(l.GiveUp) || s.env.partner(l.System) == nil)
	})
	for _, l := range s.Links {
		if l.Asking && s.env.reached(l.Due) {
			s.linkFailed(l, Unreachable, 0)
		}
		if l.IdleChanged && !l.Asking && !l.Stopping && l.Outcome == OK {
			l.askNow()
		}
		switch {
		case l.Due != 0 && !s.env.reached(l.Due):
		case l.Stopping:
			l.Attempt, l.Due = s.token(), l.GiveUp
			s.emit(StopDetermining{System: l.System, Attempt: l.Attempt, Kind: l.Kind, Service: l.Service, Revision: l.Revision})
		case l.Refused != "" && l.Due != 0:
			l.revise(l.Refused)
			l.Refused = ""
			s.ask(l)
		default:
			s.ask(l)
		}
	}
}

func (s *step) ask(l *link) {
	l.Attempt, l.Asking, l.Target, l.Due = s.token(), true, 0, s.env.after(s.env.Policy.PartnerTimeout)
	c := s.session(l.Kind)
	ask := GetUserlist{
		System: l.System, Attempt: l.Attempt, Kind: l.Kind, Service: l.Service, Criteria: l.Text,
		Urgent:   c == nil || c.Details.Urgency != Normal,
		Revision: l.Revision, Seq: l.Seq, Lease: s.env.Policy.Lease, Modify: l.Modify,
	}
	if l.Modify {
		ask.By = s.Modifier
	}
	if l.extended() {
		for _, m := range s.Members {
			if m.listedButNotMatching() && m.system() == l.System {
				ask.Listed = append(ask.Listed, m.ID)
			}
		}
	}
	if l.IdleChanged = false; l.Waiting > 0 || l.Idled {
		ask.Idle = s.idleUsers(l)
		l.Idled = len(ask.Idle) > 0
	}
	s.emit(ask)
}

// idleUsers returns the users whom a partner has reported, and who need no place.
func (s *step) idleUsers(l *link) (ids []string) {
	for _, m := range s.Members {
		if m.Matches && m.system() == l.System && !s.needsPlace(m, "") {
			ids = append(ids, m.ID)
		}
	}
	return ids
}

func (s *step) responded(e Responded) {
	l := s.link(e.System)
	if l == nil || e.Attempt == 0 || e.Attempt != l.Attempt {
		return
	}
	l.Attempt = 0
	switch {
	case l.Stopping && transient(e.Status):
		l.Failures++
		l.Due = sooner(s.env.after(endingPause(s.env.Policy, l.Failures)), l.GiveUp)
	case l.Stopping:
		l.GiveUp = s.env.after(0)
	case success(e.Status):
		s.accepted(l, e)
	case e.Warning == warnNoParticipants:
		// Nobody matches, and the partner may have stopped looking.
		s.applyList(l, nil, l.cause())
		l.Waiting, l.Unlocated = 0, 0
		s.synced(l)
		l.Due = s.env.after(s.env.Policy.PollInterval)
	case !l.Asking:
		// Its list has come, so only the answer was lost.
	case transient(e.Status):
		s.linkFailed(l, Unreachable, 0)
	default:
		s.linkFailed(l, Refused, e.Warning)
		l.Due = s.env.after(s.env.Policy.PollInterval)
		if refused := l.Text; l.Accepted != "" && l.Accepted != refused {
			l.revise(l.Accepted)
			l.Refused = refused
		}
	}
}

func (s *step) accepted(l *link, e Responded) {
	if e.Revision > l.Revision {
		l.overtake(e.Revision)
		return
	}
	l.Accepted, l.Modify = l.Text, false
	switch {
	case e.Revision == 0 || !l.Asking:
	case e.Seq == l.Seq:
		s.synced(l)
	default:
		l.Target = e.Seq
	}
}

// overtake outbids a watch that is left from an earlier group of the same ID, or from state that was lost.
func (l *link) overtake(revision uint64) {
	l.Revision, l.Modify, l.Seq = revision+1, false, 0
	l.askNow()
}

// linkFailed leaves the partner's users as they are, and has it asked again (R7).
func (s *step) linkFailed(l *link, outcome Outcome, warning int) {
	s.setOutcome(l, outcome, warning)
	l.Failures++
	l.Asking, l.Target, l.Due = false, 0, s.env.after(s.env.Policy.Backoff(l.Failures))
}

// synced notes that the group knows who matches at a partner.
func (s *step) synced(l *link) {
	l.Accepted, l.Asking, l.Modify, l.Target, l.Failures = l.Text, false, false, 0, 0
	l.Due = s.env.after(s.env.Policy.Lease / 3)
	if l.Refused != "" {
		l.Due = sooner(l.Due, s.env.after(s.env.Policy.PollInterval))
		return
	}
	if l.Changed {
		// Listed users whom the partner has not named do not meet the criteria (R2).
		for _, m := range s.Members {
			if m.system() == l.System {
				s.judge(m, m.Matches, CriteriaChanged)
			}
		}
	}
	s.setOutcome(l, OK, 0)
	l.Changed = false
}

func (s *step) setOutcome(l *link, outcome Outcome, warning int) {
	if l.Outcome == outcome && l.Warning == warning {
		return
	}
	if outcome == OK && l.Outcome != Pending {
		// The partner is back, and its users catch up (R7).
		for _, m := range s.Members {
			if m.system() == l.System {
				s.hurry(m)
			}
		}
	}
	s.changedAll()
	l.Outcome, l.Warning = outcome, warning
}

// inviteBarredAgain has a user invited again whom an agreement kept out, now that it may have changed.
func (s *step) inviteBarredAgain(m *member) {
	for _, k := range communications {
		if seat := m.seat(k); seat.State == Failed && byAgreement(seat.Warning) && s.reaches(m.system(), k) {
			s.reopen(m, k)
		}
	}
}
