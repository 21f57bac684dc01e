// Package criteria is the language that says who belongs to an ad hoc group.
package criteria

// Subject is a user as criteria see them. Indexes keep the slices: replace them, never change them in place.
type Subject struct {
	ID, Domain, Org string
	Roles           []string
	Aliases         []string // the active ones, as NAME or sip:NAME@DOMAIN
	Position        Point
	Located         bool // whether Position is known
}

// Kind is the word before a term's colon.
type Kind string

// The kinds of term. KindLabel is a bare word.
const (
	KindCircle   Kind = "circle"
	KindNear     Kind = "near"
	KindPolygon  Kind = "polygon"
	KindCorridor Kind = "corridor"
	KindArea     Kind = "area"
	KindRole     Kind = "role"
	KindOrg      Kind = "org"
	KindAlias    Kind = "alias"
	KindSystem   Kind = "system"
	KindLabel    Kind = "label"
)

// AllKinds lists every kind of term.
func AllKinds() []Kind { return nil }

// DefaultMargin is how many metres past an area's edge a member may be before leaving.
const DefaultMargin = 25.0

// Limits on the text of criteria.
const (
	MaxLength = 256 << 10
	MaxPoints = 10_000
	MaxTerms  = 1000
)

// Error says which term cannot be understood, and why.
type Error struct{ Term, Cause string }

func (e *Error) Error() string { return e.Term + ": " + e.Cause }

// Polygon is an outer ring followed by its holes.
type Polygon [][]Point

// Vocabulary holds one system's named areas and labels. The zero value and nil are empty.
// It is filled once, then only read.
type Vocabulary struct{}

// AddArea defines area:name.
func (v *Vocabulary) AddArea(name string, polygons ...Polygon) error { return nil }

// AddLabel defines a bare word.
func (v *Vocabulary) AddLabel(name, text string) error { return nil }

// Areas lists the names of the areas.
func (v *Vocabulary) Areas() []string { return nil }

// Area returns the polygons of a named area.
func (v *Vocabulary) Area(name string) []Polygon { return nil }

// Labels returns each label's criteria by name.
func (v *Vocabulary) Labels() map[string]string { return nil }

// Criteria is immutable and safe to share. It is stored as JSON with its areas, labels and
// origin resolved, so a *Criteria can be a field of stored state. A nil *Criteria matches nobody.
type Criteria struct{}

// Parse reads criteria. origin is where the requester is, for near:, or nil if unknown. The error is an *Error.
func Parse(text string, v *Vocabulary, origin *Point) (*Criteria, error) { return &Criteria{}, nil }

// And returns criteria that hold when all of cs do; nil ones are left out.
func And(cs ...*Criteria) *Criteria { return nil }

// Or returns criteria that hold when any of cs does; nil ones are left out.
func Or(cs ...*Criteria) *Criteria { return nil }

// String returns the criteria as written, tidied.
func (c *Criteria) String() string { return "" }

// Expand returns canonical text for a partner: near, areas and labels other than shared are spelled out.
func (c *Criteria) Expand(shared []string) (string, error) { return "", nil }

// Equal reports whether c and d resolve to the same terms.
func (c *Criteria) Equal(d *Criteria) bool { return false }

// Matches reports whether s meets the criteria.
func (c *Criteria) Matches(s Subject) bool { return false }

// Retains reports whether a member stays: like Matches, with every edge moved margin metres in s's favour.
func (c *Criteria) Retains(s Subject, margin float64) bool { return false }

// Reason is the verdict on one term.
type Reason struct {
	Term   string `json:"term"`
	Holds  bool   `json:"holds"`
	Detail string `json:"detail"`
}

// Explain gives the verdict on each term for s.
func (c *Criteria) Explain(s Subject) []Reason { return nil }

// Kinds lists the kinds of term as written, sorted, without looking into labels and areas.
func (c *Criteria) Kinds() []Kind { return nil }

// Labels lists the labels as written, in lower case.
func (c *Criteria) Labels() []string { return nil }

// Area returns an upper bound, in square metres, of where a matching user can be; +Inf if anywhere.
func (c *Criteria) Area() float64 { return 0 }

// MayMatchSystem reports whether a user of domain, who is somewhere in coverage (nil: anywhere), could match.
func (c *Criteria) MayMatchSystem(domain string, coverage *Criteria) bool { return true }

// Shape is a figure for a map.
type Shape struct {
	Kind    Kind    `json:"kind"` // circle, polygon or corridor
	Points  []Point `json:"points"`
	Radius  float64 `json:"radius,omitempty"`  // metres
	Negated bool    `json:"negated,omitempty"` // also a hole
	Name    string  `json:"name,omitempty"`    // of the area that it is part of
}

// Shapes lists the figures in the criteria.
func (c *Criteria) Shapes() []Shape { return nil }

// Index finds the subjects who match. The zero value is empty. Reads may run together; writes need a lock.
type Index struct{}

// Put adds s, or replaces the subject with its ID.
func (x *Index) Put(s Subject) {}

// Remove forgets a subject.
func (x *Index) Remove(id string) {}

// Get returns a subject by ID.
func (x *Index) Get(id string) (Subject, bool) { return Subject{}, false }

// Len counts the subjects.
func (x *Index) Len() int { return 0 }

// Match returns the sorted IDs of those who match c.
func (x *Index) Match(c *Criteria) []string { return nil }

// Standing finds the standing criteria that a change of one subject affects. The zero value is empty.
type Standing[K comparable] struct{}

// Put adds or replaces the criteria under key, with their leave margin in metres.
func (x *Standing[K]) Put(key K, c *Criteria, margin float64) {}

// Remove forgets key.
func (x *Standing[K]) Remove(key K) {}

// Len counts the criteria.
func (x *Standing[K]) Len() int { return 0 }

// Affected returns the keys, in the order they were first put, whose Matches or Retains
// differs between before and after. nil stands for a subject who is absent.
func (x *Standing[K]) Affected(before, after *Subject) []K { return nil }

// Quote writes a name so that it can follow a term's colon.
func Quote(name string) string { return name }
