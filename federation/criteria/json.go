package criteria

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// stored is a node in JSON. Records of groups hold it, so its keys never change.
type stored struct {
	All   []stored `json:"all,omitempty"`
	Any   []stored `json:"any,omitempty"`
	Not   *stored  `json:"not,omitempty"`
	Term  string   `json:"term,omitempty"`
	Means *stored  `json:"means,omitempty"`
}

// MarshalJSON writes the terms with their meanings, so that they outlive a change of the vocabulary.
func (c *Criteria) MarshalJSON() ([]byte, error) { return json.Marshal(c.root.store()) }

// UnmarshalJSON reads what MarshalJSON wrote.
func (c *Criteria) UnmarshalJSON(data []byte) error {
	var s stored
	if err := json.Unmarshal(data, &s); err != nil {
		return fmt.Errorf("stored criteria: %w", err)
	}
	if len(s.All) == 0 {
		return errors.New("stored criteria have no terms")
	}
	root, err := s.restore()
	if err != nil {
		return fmt.Errorf("stored criteria: %w", err)
	}
	*c = *newCriteria(root)
	return nil
}

func (n *node) store() stored {
	children := make([]stored, len(n.children))
	for i, child := range n.children {
		children[i] = child.store()
	}
	switch {
	case n.op == opAll:
		return stored{All: children}
	case n.op == opAny:
		return stored{Any: children}
	case n.op == opNot:
		return stored{Not: &children[0]}
	case len(children) > 0:
		return stored{Term: n.text, Means: &children[0]}
	}
	return stored{Term: n.text}
}

func (s stored) restore() (*node, error) {
	n, children := &node{}, []stored(nil)
	switch {
	case len(s.All) > 0:
		n.op, children = opAll, s.All
	case len(s.Any) > 0:
		n.op, children = opAny, s.Any
	case s.Not != nil:
		n.op, children = opNot, []stored{*s.Not}
	case s.Term == "":
		return nil, errors.New("a term is empty")
	case s.Means == nil:
		return (&parser{vocabulary: new(Vocabulary)}).alternative(s.Term)
	default:
		n, children = restoreNamed(s.Term), []stored{*s.Means}
	}
	for _, child := range children {
		restored, err := child.restore()
		if err != nil {
			return nil, err
		}
		n.children = append(n.children, restored)
	}
	if n.kind == KindArea && !n.children[0].isUnionOfPolygons() {
		return nil, fmt.Errorf("%s is not made of polygons", shorten(n.text))
	}
	if n.kind == KindNear && n.children[0].kind != KindCircle {
		return nil, fmt.Errorf("%s is not a circle", shorten(n.text))
	}
	return n, nil
}

func restoreNamed(text string) *node {
	if name, ok := strings.CutPrefix(text, "area:"); ok {
		return &node{kind: KindArea, text: text, name: fold(unquote(name))}
	}
	if strings.HasPrefix(text, "near:") {
		return &node{kind: KindNear, text: text}
	}
	return &node{kind: KindLabel, text: text, name: fold(text)}
}

// isUnionOfPolygons reports whether n has the form that Vocabulary.AddArea gives an area.
func (n *node) isUnionOfPolygons() bool {
	return n.op == opAny && !slices.ContainsFunc(n.children, func(polygon *node) bool { return !polygon.isPolygon() })
}
