package criteria

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// Reason is the verdict on one term.
type Reason struct {
	// Term is the term as written, shortened if it is long.
	Term  string `json:"term"`
	Holds bool   `json:"holds"`
	// Detail is the fact that decides it, such as "340 m from the centre". It can give away where the user is.
	Detail string `json:"detail"`
}

// Explain gives the verdict on each term for s.
func (c *Criteria) Explain(s Subject) []Reason {
	if c == nil {
		return nil
	}
	p := newProbe(&s)
	reasons := make([]Reason, len(c.root.children))
	for i, term := range c.root.children {
		reasons[i] = Reason{shorten(term.String()), term.holds(&p, 0), strings.Join(term.facts(&p, nil), "; ")}
	}
	return reasons
}

// Matched names the terms that hold for s, shortened if they are long. Of alternatives, it names those that hold.
func (c *Criteria) Matched(s Subject) (terms []string) {
	if c == nil {
		return nil
	}
	p := newProbe(&s)
	c.root.walk(func(n *node) bool {
		if n.op == opAll || n.op == opAny {
			return true
		}
		if n.holds(&p, 0) {
			terms = append(terms, shorten(n.String()))
		}
		return false
	})
	return terms
}

// facts adds what is known about the subject, for the parts of n that decide its verdict.
func (n *node) facts(p *probe, facts []string) []string {
	if n.children == nil || n.kind == KindArea {
		if fact := n.fact(p); !slices.Contains(facts, fact) {
			facts = append(facts, fact)
		}
		return facts
	}
	verdict := n.holds(p, 0)
	for _, child := range n.children {
		if n.op == opNot || child.holds(p, 0) == verdict {
			facts = child.facts(p, facts)
		}
	}
	return facts
}

func (n *node) fact(p *probe) string {
	switch {
	case n.kind == KindRole:
		return "roles: " + cmp.Or(strings.Join(p.Roles, ", "), "none")
	case n.kind == KindAlias:
		return "active aliases: " + cmp.Or(strings.Join(p.Aliases, ", "), "none")
	case n.kind == KindOrg:
		return "org: " + cmp.Or(p.Org, "none")
	case n.kind == KindSystem:
		return "system: " + p.Domain
	case !p.Located:
		return "position unknown"
	case n.kind == KindCircle:
		return roughly(metres(n.shape.line.distance(p.vector))) + " from the centre"
	case n.kind == KindCorridor:
		return roughly(metres(n.shape.line.distance(p.vector))) + " from the line"
	}
	side := "outside"
	if n.holds(p, 0) {
		side = "inside"
	}
	if n.kind == KindArea {
		return side + " " + strings.TrimPrefix(n.text, "area:")
	}
	return roughly(metres(n.shape.line.distance(p.vector))) + " " + side + " the polygon"
}

func roughly(metres float64) string {
	if metres < 999.5 {
		return fmt.Sprintf("%.0f m", metres)
	}
	return fmt.Sprintf("%.1f km", metres/1000)
}
