package criteria

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Limits on the text of criteria, from a client or a partner.
const (
	// MaxLength is in bytes.
	MaxLength = 256 << 10
	// MaxPoints counts the points of all the shapes.
	MaxPoints = 10_000
	// MaxTerms counts each alternative as one.
	MaxTerms = 2000
)

const (
	// maxWeight bounds the points and terms of criteria once their areas and labels are filled in.
	maxWeight = 250_000
	// longestQuote is how many characters of a term an error repeats.
	longestQuote = 60
)

// Error says which term cannot be understood, and why.
type Error struct {
	// Term is the start of the term as it was written. It is empty if the whole text is at fault.
	Term string
	// Cause also gives the cure.
	Cause string
}

func (e *Error) Error() string {
	if e.Term == "" {
		return e.Cause
	}
	return fmt.Sprintf("term %q: %s", e.Term, e.Cause)
}

func termError(term string, cause error) *Error {
	return &Error{Term: shorten(term), Cause: cause.Error()}
}

func shorten(text string) string {
	if runes := []rune(tidy(text)); len(runes) > longestQuote {
		return string(runes[:longestQuote]) + "..."
	}
	return tidy(text)
}

// Parse reads criteria. origin is where the requester is, for near:, or nil if that is unknown. The error is an *Error.
func Parse(text string, v *Vocabulary, origin *Point) (*Criteria, error) {
	if len(text) > MaxLength {
		return nil, &Error{Cause: fmt.Sprintf("the criteria are %d bytes long; the limit is %d", len(text), MaxLength)}
	}
	if v == nil {
		v = new(Vocabulary)
	}
	p := parser{vocabulary: v, origin: origin}
	root, err := p.criteria(text)
	if err != nil {
		return nil, err
	}
	return newCriteria(root), nil
}

type parser struct {
	vocabulary *Vocabulary
	origin     *Point
	// labels are those being filled in, outermost first.
	labels []string
	// points and terms count what the text itself holds; weight also what it stands for.
	points, terms, weight int
}

func (p *parser) criteria(text string) (*node, *Error) {
	if strings.TrimSpace(text) == "" {
		return nil, &Error{Cause: "the criteria are empty; give at least one term, such as role:medic"}
	}
	root := &node{op: opAll}
	terms := split(text, ',')
	for i, term := range terms {
		if strings.TrimSpace(term) == "" {
			return nil, &Error{Cause: fmt.Sprintf("term %d of %d is empty; remove the extra comma", i+1, len(terms))}
		}
		n, err := p.term(term)
		if err != nil {
			return nil, err
		}
		root.children = append(root.children, n)
	}
	return root, nil
}

func (p *parser) term(text string) (*node, *Error) {
	var alternatives []*node
	for _, written := range split(text, '|') {
		body, negated := strings.CutPrefix(strings.TrimSpace(written), "!")
		if body = strings.TrimSpace(body); body == "" {
			return nil, termError(text, errors.New("an alternative is empty; put a term after each ! and on both sides of each |"))
		}
		n, err := p.alternative(body)
		if err == nil {
			err = p.count(n)
		}
		if err != nil {
			return nil, termError(written, err)
		}
		if negated {
			n = not(n)
		}
		alternatives = append(alternatives, n)
	}
	return join(opAny, alternatives), nil
}

// split cuts text at each separator that is not inside double quotes.
func split(text string, separator byte) []string {
	var parts []string
	start, quoted := 0, false
	for i := range len(text) {
		quoted = quoted != (text[i] == '"')
		if text[i] == separator && !quoted {
			parts, start = append(parts, text[start:i]), i+1
		}
	}
	return append(parts, text[start:])
}

func (p *parser) alternative(text string) (*node, error) {
	unprintable := func(r rune) bool { return (unicode.IsControl(r) && !unicode.IsSpace(r)) || r == utf8.RuneError }
	switch {
	case strings.ContainsFunc(text, unprintable):
		return nil, errors.New("it holds a control character or is not UTF-8; type it again")
	case text[0] == '!':
		return nil, errors.New("it is negated twice; write one ! or none")
	}
	word, value, hasKind := strings.Cut(text, ":")
	if !hasKind {
		return p.label(tidy(text))
	}
	switch kind := Kind(fold(word)); kind {
	case KindCircle, KindPolygon, KindCorridor:
		return parseShape(kind, value)
	case KindNear:
		return p.near(value)
	case KindArea:
		return p.area(value)
	case KindSystem:
		return p.system(value)
	case KindRole, KindOrg, KindAlias:
		return parseName(kind, value)
	default:
		return nil, unknownKind(word)
	}
}

// count holds a term against the limits.
func (p *parser) count(n *node) error {
	if p.weight++; n.shape != nil {
		p.weight += len(n.shape.points)
	}
	if len(p.labels) == 0 {
		if p.terms++; n.shape != nil {
			p.points += len(n.shape.points)
		} else if n.kind == KindNear {
			p.points++
		}
	}
	switch {
	case p.terms > MaxTerms:
		return fmt.Errorf("there are more than %d terms and alternatives; use fewer", MaxTerms)
	case p.points > MaxPoints:
		return fmt.Errorf("the shapes have more than %d points; simplify them", MaxPoints)
	case p.weight > maxWeight:
		return fmt.Errorf("the areas and labels stand for more than %d points and terms; use fewer", maxWeight)
	}
	return nil
}

func (p *parser) near(value string) (*node, error) {
	words := numberWords(value)
	if len(words) != 1 {
		return nil, errors.New("write near:RADIUS, such as near:500m")
	}
	radius, err := parseDistance(words[0])
	if err != nil {
		return nil, err
	}
	if p.origin == nil {
		return nil, errors.New("the requester's position is not known; report one first, or use circle:LAT LON RADIUS")
	}
	circle, err := newShape(KindCircle, []Point{*p.origin}, radius)
	if err != nil {
		return nil, fmt.Errorf("the requester's position: %w", err)
	}
	return &node{kind: KindNear, text: "near:" + formatDistance(radius), children: []*node{circle.term()}}, nil
}

// system reads a system by any of its domains, and names it by its own.
func (p *parser) system(value string) (*node, error) {
	n, err := parseName(KindSystem, value)
	if err == nil && p.vocabulary.systems[n.name] != "" {
		return parseName(KindSystem, p.vocabulary.systems[n.name])
	}
	return n, err
}

func (p *parser) area(value string) (*node, error) {
	written, err := parseName(KindArea, value)
	if err != nil {
		return nil, err
	}
	area, ok := p.vocabulary.areas[written.name]
	if !ok {
		return nil, fmt.Errorf("no area has this name%s", guess(written.name, p.vocabulary.Areas(), "; use one from the areas file"))
	}
	p.weight += area.weight
	return area.term, nil
}

func (p *parser) label(word string) (*node, error) {
	name := fold(word)
	label, ok := p.vocabulary.labels[name]
	switch {
	case !ok:
		return nil, p.unknownLabel(word)
	case slices.Contains(p.labels, name):
		return nil, errors.New("the label is defined by itself; break the circle")
	}
	p.labels = append(p.labels, name)
	meaning, err := p.criteria(label.text)
	p.labels = p.labels[:len(p.labels)-1]
	if err != nil {
		return nil, fmt.Errorf("in this label, %w", err)
	}
	return &node{kind: KindLabel, text: label.name, name: name, children: []*node{meaning}}, nil
}
