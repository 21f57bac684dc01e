package config

import (
	"errors"
	"io"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// These limits stop aliases that multiply, or refer to themselves.
const (
	maxValues = 200_000
	maxDepth  = 32
)

// parseYAML returns the mapping at the top of a file, which is nil if the file is empty.
func (r *report) parseYAML(file, text string) (*yaml.Node, bool) {
	var top *yaml.Node
	for decoder := yaml.NewDecoder(strings.NewReader(withPlainSpaces(text))); ; {
		var document yaml.Node
		err := decoder.Decode(&document)
		switch {
		case errors.Is(err, io.EOF):
			return top, true
		case err != nil:
			r.syntaxError(file, text, err)
			return nil, false
		case len(document.Content) == 0 || document.Content[0].Tag == "!!null":
		case top != nil:
			r.fail(file, document.Line, "a second YAML document starts here; remove the --- line")
			return nil, false
		case document.Content[0].Kind != yaml.MappingNode:
			r.fail(file, document.Line, "expected settings such as \"domain: north.example\", with a space after each colon")
			return nil, false
		default:
			top = document.Content[0]
		}
	}
}

var (
	yamlErrorLine = regexp.MustCompile(`^yaml: (?:.*\n)?\s*(?:line (\d+)(?::\d+)?: )?`)
	// syntaxTraps are the usual causes of a syntax error, which the parser's own words do not name.
	syntaxTraps = []struct {
		pattern *regexp.Regexp
		advice  string
	}{
		{regexp.MustCompile(`^ *\t\s*[^\s#]`), "the line is indented with a tab, and how deep that goes is not clear; use spaces"},
		{regexp.MustCompile(`^[^#"']*\[[^"']*://\[`), `an IPv6 address in a list needs quotes, like ["tls://[::1]:5061"]`},
		{regexp.MustCompile(`^[^#"']*: +\[[0-9a-fA-F:]+\]:`), `an IPv6 address needs quotes, like "[::1]:8080"`},
		{regexp.MustCompile(`^[^#]*: +"[^"]*\\[^"\\]`), `a backslash inside double quotes is an escape; use / in paths, or single quotes`},
		{regexp.MustCompile(`^[^#"']*: +[!*@%]`), "a value that starts with !, *, @ or % needs quotes"},
		{regexp.MustCompile(`^\s*(- )?[a-z_]+:[^\s/:]+$`), "a space is missing after the colon"},
	}
)

func (r *report) syntaxError(file, text string, err error) {
	prefix := yamlErrorLine.FindStringSubmatch(err.Error())
	cause, line := err.Error(), 0
	if prefix != nil {
		cause = cause[len(prefix[0]):]
		line, _ = strconv.Atoi(prefix[1]) // 0 when the parser names no line
	}
	for i, content := range strings.Split(text, "\n") {
		for _, trap := range syntaxTraps {
			if i+2 >= line && trap.pattern.MatchString(content) {
				r.fail(file, i+1, "%s", trap.advice)
				return
			}
		}
	}
	r.fail(file, line, "not valid YAML: %s; check the indentation, brackets and quotes from here on", cause)
}

// tree turns YAML nodes into maps, lists and strings, and notes the line of each key.
// Scalars stay as they were typed, so a token of digits keeps its leading zeros.
type tree struct {
	values, depth int
	// overflow is the line at which a limit was passed, or 0.
	overflow int
}

func (t *tree) value(c checker, node *yaml.Node) any {
	t.values, t.depth = t.values+1, t.depth+1
	defer func() { t.depth-- }()
	if t.overflow == 0 && (t.values > maxValues || t.depth > maxDepth) {
		t.overflow = node.Line
	}
	if t.overflow > 0 {
		return nil
	}
	if strings.HasPrefix(node.Tag, "!") && !strings.HasPrefix(node.Tag, "!!") {
		c.unreadable("YAML takes %s for a tag; put a value that starts with ! in quotes", node.Tag)
		return nil
	}
	switch node.Kind {
	case yaml.AliasNode:
		return t.value(c, node.Alias)
	case yaml.MappingNode:
		return t.mapping(c, node)
	case yaml.SequenceNode:
		items := make([]any, len(node.Content))
		for i, item := range node.Content {
			c.source.lines[c.item(i).key] = item.Line
			items[i] = t.value(c.item(i), item)
		}
		return items
	default:
		return t.scalar(c, node)
	}
}

func (t *tree) scalar(c checker, node *yaml.Node) any {
	if node.Tag == "!!null" {
		return nil
	}
	if node.Style == 0 && strings.IndexAny(node.Value, "“”„‘’") == 0 {
		c.unreadable("the value is in typographic quotes; use straight ones (\")")
		return nil
	}
	return strings.TrimSpace(node.Value)
}

func (t *tree) mapping(c checker, node *yaml.Node) map[string]any {
	values, lines := map[string]any{}, map[string]int{}
	for i := 0; i < len(node.Content); i += 2 {
		if node.Content[i].Tag == "!!merge" {
			t.merge(c, node.Content[i+1], values)
		}
	}
	for i := 0; i < len(node.Content); i += 2 {
		key := node.Content[i]
		if key.Tag == "!!merge" {
			continue
		}
		name := strings.ToLower(key.Value)
		c.source.lines[c.at(name).key] = key.Line
		if first, ok := lines[name]; ok {
			c.at(name).errorf("already set on line %d; keep one of the two", first)
		}
		lines[name] = key.Line
		values[name] = t.value(c.at(name), node.Content[i+1])
	}
	return values
}

// merge handles "<<: *anchor", with which partners can share terms.
func (t *tree) merge(c checker, node *yaml.Node, into map[string]any) {
	sources := []*yaml.Node{node}
	if node.Kind == yaml.SequenceNode {
		sources = node.Content
	}
	for _, source := range sources {
		values, ok := t.value(c, source).(map[string]any)
		if !ok {
			c.errorf("<< needs the alias of a section, like <<: *terms")
		}
		for key, value := range values {
			if _, set := into[key]; !set {
				into[key] = value
			}
		}
	}
}
