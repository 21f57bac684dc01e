package criteria_test

import (
	"encoding/json"
	"flag"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/federation/criteria"
)

var seeds = flag.Int("seeds", 40, "how many random worlds each property is tried in")

// outcomes makes sure that a property was not met only because nothing happened.
type outcomes map[any]int

func (o outcomes) require(t *testing.T, wanted ...any) {
	t.Helper()
	for _, outcome := range wanted {
		if len(o) > 0 && o[outcome] == 0 {
			t.Errorf("no case had the outcome %v: %v", outcome, o)
		}
	}
}

func TestIndexAgreesWithBruteForce(t *testing.T) {
	seen := outcomes{}
	eachWorld(t, *seeds, func(t *testing.T, w *world) {
		var index criteria.Index
		present := map[string]criteria.Subject{}
		for range 8 {
			for range 60 {
				s := w.subject(w.IntN(120))
				if old, ok := present[s.ID]; ok && w.IntN(2) == 0 {
					old.Position = s.Position
					s = old
				}
				index.Put(s)
				if present[s.ID] = s; w.IntN(5) == 0 {
					index.Remove(s.ID)
					delete(present, s.ID)
				}
			}
			c, rule := w.criteria()
			found := index.Match(c)
			for id, s := range present {
				want, sure := rule.judge(s, 0)
				if seen[want]++; sure && want != slices.Contains(found, id) {
					t.Fatalf("%v\nmatches %+v: want %v", c, s, want)
				}
			}
			gone := slices.ContainsFunc(found, func(id string) bool { return present[id].ID == "" })
			if gone || !slices.IsSorted(found) || index.Len() != len(present) {
				t.Fatalf("found %v among %d; present are %v", found, index.Len(), slices.Sorted(maps.Keys(present)))
			}
		}
	})
	seen.require(t, true, false)
}

func TestStandingAgreesWithBruteForce(t *testing.T) {
	seen := outcomes{}
	eachWorld(t, *seeds, func(t *testing.T, w *world) {
		var standing criteria.Standing[int]
		rules, margin := map[int]rule{}, pick(w, []float64{0, 25, w.scale / 10})
		for range 16 {
			key := w.IntN(12)
			c, rule := w.criteria()
			standing.Put(key, c, margin)
			if rules[key] = rule; w.IntN(6) == 0 {
				standing.Remove(key)
				delete(rules, key)
			}
		}
		var before *criteria.Subject
		for range 40 {
			after := w.change(before)
			got := standing.Affected(before, after)
			for key := range 12 {
				was, sureWas := state(rules[key], before, margin)
				is, sureIs := state(rules[key], after, margin)
				if seen[is]++; sureWas && sureIs && (was != is) != slices.Contains(got, key) {
					t.Fatalf("key %d went from %s to %s, yet affected are %v\n%+v\n%+v", key, was, is, got, before, after)
				}
			}
			before = after
		}
	})
	seen.require(t, "in", "in the margin", "out")
}

func TestMoveIsPutAndAffected(t *testing.T) {
	seen := outcomes{}
	eachWorld(t, *seeds, func(t *testing.T, w *world) {
		var index criteria.Index
		var standing criteria.Standing[int]
		for key := range 8 {
			c, _ := w.criteria()
			standing.Put(key, c, criteria.DefaultMargin)
			index.Put(w.subject(key))
		}
		before := w.subject(0)
		entry := index.Put(before)
		for range 20 {
			after := before
			after.Position, after.Located = w.point(), true
			got, want := standing.Move(&index, entry, after.Position), standing.Affected(&before, &after)
			found := index.Match(parse(t, "circle:"+after.Position.String()+" 1", nil))
			if seen[len(got) > 0]++; !slices.Equal(got, want) || !slices.Contains(found, after.ID) {
				t.Fatalf("affected are %v, want %v; at the new place are %v", got, want, found)
			}
			before = after
		}
	})
	seen.require(t, true, false)
}

func (w *world) change(before *criteria.Subject) *criteria.Subject {
	after := w.subject(0)
	switch choice := w.IntN(10); {
	case choice == 0:
		return nil
	case before == nil || choice == 1:
	case choice == 2:
		after.Position, after.Located = before.Position, before.Located
	default:
		after.Domain, after.Org, after.Roles, after.Aliases = before.Domain, before.Org, before.Roles, before.Aliases
	}
	return &after
}

func state(r rule, s *criteria.Subject, margin float64) (state string, sure bool) {
	if r == nil || s == nil {
		return "out", true
	}
	matches, sureMatches := r.judge(*s, 0)
	retains, sureRetains := r.judge(*s, margin)
	switch sure = sureMatches && sureRetains; {
	case matches:
		return "in", sure
	case retains:
		return "in the margin", sure
	}
	return "out", sure
}

// A partner has no vocabulary and no origin, and a restored group may have another vocabulary.
func TestExpandedAndStoredCriteriaMeanTheSame(t *testing.T) {
	seen := outcomes{}
	eachWorld(t, *seeds, func(t *testing.T, w *world) {
		for range 5 {
			c, rule := w.criteria()
			copies := map[string]*criteria.Criteria{"stored": storeAndRestore(t, c)}
			if text, err := c.Expand(nil); err == nil {
				copies["expanded"] = parse(t, text, nil)
			} else if !strings.Contains(err.Error(), "spelled out for a partner") {
				t.Fatal(err)
			}
			for i := range 40 {
				s, margin := w.subject(i), pick(w, []float64{0, w.scale / 20})
				want, sure := rule.judge(s, margin)
				for name, other := range copies {
					if seen[name]++; sure && other.Retains(s, margin) != want {
						t.Fatalf("%v\n%s as %v\nretains %+v at %v m: want %v", c, name, other, s, margin, want)
					}
				}
			}
		}
	})
	seen.require(t, "stored", "expanded")
}

func storeAndRestore(t *testing.T, c *criteria.Criteria) *criteria.Criteria {
	t.Helper()
	data, err := json.Marshal(c)
	if err != nil {
		t.Fatal(err)
	}
	var restored *criteria.Criteria
	if err := json.Unmarshal(data, &restored); err != nil {
		t.Fatal(err)
	}
	if !restored.Equal(c) || restored.String() != c.String() {
		t.Fatalf("%v came back as %v", c, restored)
	}
	return restored
}

func TestNoSystemWithAMatchIsRuledOut(t *testing.T) {
	seen := outcomes{}
	eachWorld(t, *seeds, func(t *testing.T, w *world) {
		for range 20 {
			c, _ := w.criteria()
			coverage := parse(t, "polygon:"+words(w.ring(w.point(), w.scale/2)), nil)
			may := c.MayMatchSystem(domains[0], coverage)
			seen[may]++
			for i := 0; i < 300 && !may; i++ {
				if s := w.subject(i); s.Domain == domains[0] && coverage.Matches(s) && c.Matches(s) {
					t.Fatalf("%v\nis ruled out in %v\nbut matches %+v", c, coverage, s)
				}
			}
		}
	})
	seen.require(t, true, false)
}
