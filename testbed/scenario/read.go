package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/mcfed/mcfed/federation/spelling"
)

// words is a list that may also be written as one string, with commas or spaces
// between. It is nil only if its key is absent.
type words []string

// UnmarshalYAML reads either form.
func (w *words) UnmarshalYAML(n *yaml.Node) error {
	*w = words{}
	if n.Kind != yaml.ScalarNode {
		return n.Decode((*[]string)(w))
	}
	*w = append(*w, strings.FieldsFunc(n.Value, func(c rune) bool { return c == ',' || c == ' ' || c == '|' })...)
	return nil
}

// place is a position, written [LAT, LON].
type place struct{ lat, lon float64 }

// UnmarshalYAML reads and checks the two numbers.
func (p *place) UnmarshalYAML(n *yaml.Node) error {
	var w words
	if err := w.UnmarshalYAML(n); err != nil || len(w) != 2 {
		return errors.New("not two values")
	}
	lat, latErr := strconv.ParseFloat(w[0], 64)
	lon, lonErr := strconv.ParseFloat(w[1], 64)
	if *p = (place{lat, lon}); latErr == nil && lonErr == nil && math.Abs(lat) <= 90 && math.Abs(lon) <= 180 {
		return nil
	}
	return errors.New("not a position")
}

// checker gathers the problems of one file.
type checker struct {
	path     string
	problems []problem
}

type problem struct {
	path string
	line int
	text string
}

func (c *checker) errorf(line int, format string, args ...any) {
	c.problems = append(c.problems, problem{c.path, line, fmt.Sprintf(format, args...)})
}

func (c *checker) err() error {
	slices.SortStableFunc(c.problems, func(a, b problem) int { return cmp.Or(strings.Compare(a.path, b.path), a.line-b.line) })
	var all []error
	for _, p := range c.problems {
		all = append(all, fmt.Errorf("%s:%d: %s", p.path, p.line, p.text))
	}
	return errors.Join(all...)
}

// unknown reports a word that is not among the choices.
func (c *checker) unknown(line int, what, word string, choices []string) {
	slices.Sort(choices)
	switch nearest, near := spelling.Nearest(word, choices); {
	case near:
		c.errorf(line, "unknown %s %q; did you mean %q?", what, word, nearest)
	case len(choices) > 0:
		c.errorf(line, "unknown %s %q; use one of: %s", what, word, strings.Join(choices, ", "))
	default:
		c.errorf(line, "unknown %s %q; none can be used here", what, word)
	}
}

// read reports whether the text is YAML at all.
func (c *checker) read(text []byte, f *file) bool {
	var root yaml.Node
	if err := yaml.Unmarshal(text, &root); err != nil {
		line, cause := 1, strings.TrimPrefix(err.Error(), "yaml: ")
		if _, err := fmt.Sscanf(cause, "line %d:", &line); err == nil {
			_, cause, _ = strings.Cut(cause, ": ")
		}
		c.errorf(line, "%s; check the indentation, and quote values that hold \": \" or start with \"!\"", cause)
		return false
	}
	if len(root.Content) == 0 {
		c.errorf(1, "the file is empty; `mcfed testbed example` prints a scenario to start from")
		return false
	}
	c.fields(root.Content[0], f, nil)
	return true
}

// include puts the systems of the included file before f's own.
func (c *checker) include(f *file) {
	if f.Include == "" {
		return
	}
	path := beside(c.path, f.Include)
	text, err := os.ReadFile(path)
	if err != nil {
		c.errorf(1, "include: %v; the path is relative to this file", err)
		return
	}
	var included file
	c.within(path, func() {
		if c.read(text, &included); included.Include != "" {
			c.errorf(1, "an included file cannot include another; move the systems here")
		}
	})
	f.Systems = append(included.Systems, f.Systems...)
}

// within reports the problems that check finds as those of another file.
func (c *checker) within(path string, check func()) {
	defer func(own string) { c.path = own }(c.path)
	c.path = path
	check()
}

// beside returns the path of a file that the file at path names.
func beside(path, name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(filepath.Dir(path), name)
}

// fields fills a struct from a mapping. With allowed, only those keys may be there.
func (c *checker) fields(n *yaml.Node, into any, allowed []string) {
	if n.Kind != yaml.MappingNode {
		c.errorf(n.Line, "write this as KEY: VALUE pairs")
		return
	}
	v, fields := reflect.ValueOf(into).Elem(), map[string]reflect.Value{}
	for i := range v.NumField() {
		if key := v.Type().Field(i).Tag.Get("yaml"); key != "" && (allowed == nil || slices.Contains(allowed, key)) {
			fields[key] = v.Field(i)
		}
	}
	seen := map[string]bool{}
	for pair := range slices.Chunk(n.Content, 2) {
		key := pair[0].Value
		if field, ok := fields[key]; !ok {
			c.unknown(pair[0].Line, "key", key, slices.Collect(maps.Keys(fields)))
		} else if seen[key] {
			c.errorf(pair[0].Line, "%s is there twice; is a dash missing?", key)
		} else {
			c.value(key, pair[1], field.Addr().Interface())
		}
		seen[key] = true
	}
}

func (c *checker) value(key string, n *yaml.Node, into any) {
	switch into := into.(type) {
	case *[]*system:
		*into = items(c, key, n, func(n *yaml.Node) *system {
			s := &system{path: c.path, line: n.Line}
			c.fields(n, s, nil)
			return s
		})
	case *[]*user:
		*into = items(c, key, n, func(n *yaml.Node) *user {
			u := &user{line: n.Line}
			c.fields(n, u, nil)
			return u
		})
	case *[]*step:
		*into = items(c, key, n, c.step)
	default:
		if n.Tag == "!!null" || !strings.HasPrefix(n.ShortTag(), "!!") || n.Decode(into) != nil {
			c.errorf(n.Line, "%s must be %s", key, expected(into))
		}
	}
}

func expected(into any) string {
	switch into.(type) {
	case *time.Duration:
		return "a duration such as 500ms or 2s"
	case **place:
		return "[LAT, LON] in degrees, within ±90 and ±180"
	case *bool:
		return "true or false"
	case *uint8:
		return "a number from 0 to 255"
	case *float64:
		return "a number"
	case *words, *[]string:
		return "a list such as [a, b], or [] for none"
	case *string:
		return `text, in quotes if it starts with "!"`
	}
	return "KEY: VALUE pairs"
}

func items[T any](c *checker, key string, n *yaml.Node, read func(*yaml.Node) *T) (all []*T) {
	if n.Kind != yaml.SequenceNode {
		c.errorf(n.Line, "%s must be a list, each item starting with a dash", key)
		return nil
	}
	for _, item := range n.Content {
		if v := read(item); v != nil {
			all = append(all, v)
		}
	}
	return all
}

// step reads a mapping whose first key is a verb.
func (c *checker) step(n *yaml.Node) *step {
	if n.Kind != yaml.MappingNode || len(n.Content) == 0 {
		c.errorf(n.Line, "a step starts with its verb, such as `alert: ana`")
		return nil
	}
	name := n.Content[0].Value
	s := &step{verb: verbs[name], subject: n.Content[1].Value, line: n.Line}
	if s.verb == nil {
		c.unknown(n.Line, "verb", name, slices.Collect(maps.Keys(verbs)))
		return nil
	}
	rest := *n
	rest.Content = n.Content[2:]
	c.fields(&rest, s, append([]string{}, strings.Fields(s.verb.needs+" "+s.verb.takes)...))
	for _, key := range strings.Fields(s.verb.needs) {
		if !slices.ContainsFunc(rest.Content, func(n *yaml.Node) bool { return n.Value == key }) {
			c.errorf(n.Line, "%s needs the key %s", name, key)
		}
	}
	return s
}
