package telemetry

import (
	"slices"
	"strings"
	"sync"
	"time"
	"unique"

	"go.opentelemetry.io/otel/trace"
)

const (
	// A ladder keeps its first hops, which show how the incident began, and its latest.
	firstHops, latestHops = 32, 224
	// generationHops bounds memory: when the ladders touched since the last turnover hold this many
	// hops, those that were not touched are forgotten.
	generationHops = 16_384
	// Of the like messages that one event sends to users, the first few are shown singly.
	singleHops, foldWindow = 4, 24
)

// Hop is an arrow on a group's ladder: a request and its final response.
type Hop struct {
	Time      time.Time
	Took      time.Duration // of the slowest, if Count is above 1
	From, To  string
	Procedure string
	Status    int
	Warning   int
	// Count is how many like messages the arrow stands for. To is the first of their receivers.
	Count   int
	TraceID trace.TraceID
	Traced  bool // the span went to the collector
}

type ladder struct {
	hops    []Hop
	omitted int
}

type ladders struct {
	mu         sync.Mutex
	young, old map[string]*ladder
	youngHops  int
}

// Ladder returns this node's hops of a group in order of time, and how many it no longer holds.
func (t *Telemetry) Ladder(group string) (hops []Hop, omitted int) {
	ls := &t.ladders
	ls.mu.Lock()
	for _, l := range []*ladder{ls.old[clean(group)], ls.young[clean(group)]} {
		if l != nil {
			hops, omitted = slices.Clone(l.hops), l.omitted
		}
	}
	ls.mu.Unlock()
	slices.SortStableFunc(hops, func(a, b Hop) int { return a.Time.Compare(b.Time) })
	return hops, omitted
}

func (ls *ladders) add(s *Span, o outcome, took time.Duration) {
	hop := Hop{
		Time: s.start, Took: took, From: s.step.From, To: s.step.To, Procedure: s.step.Procedure, Status: o.status,
		Warning: o.warning, Count: 1, TraceID: s.scope.place.trace, Traced: !s.scope.place.skipped,
	}
	ls.mu.Lock()
	defer ls.mu.Unlock()
	l := ls.touch(clean(s.step.Group))
	if l.fold(&hop) {
		return
	}
	// The names may be slices of a whole message, which the ladder must not keep alive.
	hop.From, hop.To = unique.Make(clean(hop.From)).Value(), unique.Make(clean(hop.To)).Value()
	if len(l.hops) == firstHops+latestHops {
		const dropped = latestHops / 8
		l.hops = slices.Delete(l.hops, firstHops, firstHops+dropped)
		l.omitted += dropped
		ls.youngHops -= dropped
	}
	l.hops = append(l.hops, hop)
	ls.youngHops++
}

// touch returns the group's ladder, which is then in the young generation.
func (ls *ladders) touch(group string) *ladder {
	if ls.young == nil || ls.youngHops >= generationHops {
		ls.old, ls.young, ls.youngHops = ls.young, map[string]*ladder{}, 0
	}
	l := ls.young[group]
	if l != nil {
		return l
	}
	if l = ls.old[group]; l == nil {
		l = new(ladder)
	}
	ls.young[strings.Clone(group)] = l
	ls.youngHops += len(l.hops)
	return l
}

// fold counts hop into a recent one like it, so that a fan-out to thousands stays one arrow.
func (l *ladder) fold(hop *Hop) bool {
	var last *Hop
	alike := 0
	for i := len(l.hops) - 1; i >= max(len(l.hops)-foldWindow, 0); i-- {
		h := &l.hops[i]
		if h.TraceID != hop.TraceID || h.Status != hop.Status || h.Procedure != hop.Procedure || h.From != hop.From || !sameSide(h.To, hop.To) {
			continue
		}
		if last == nil {
			last = h
		}
		if alike += h.Count; alike > singleHops {
			last.Count++
			last.Took = max(last.Took, hop.Took)
			return true
		}
	}
	return false
}

// sameSide reports whether two receivers are the same system, or users of the same system.
func sameSide(a, b string) bool {
	return a[max(strings.LastIndexByte(a, '@'), 0):] == b[max(strings.LastIndexByte(b, '@'), 0):]
}
