package sdp

import (
	"slices"
	"strings"
)

// Line is a line that the package keeps as text.
type Line struct {
	Type  byte
	Value string
}

// Lines are the other lines of a session or of a media description.
type Lines []Line

// Name returns an attribute's name in lower case, or "" for another type of line.
func (l Line) Name() string {
	if l.Type != 'a' {
		return ""
	}
	name, _, _ := strings.Cut(l.Value, ":")
	return strings.ToLower(strings.TrimSpace(name))
}

// Attrs returns the value of each attribute of that name, which must be in lower case.
func (ls Lines) Attrs(name string) []string {
	var values []string
	for _, l := range ls {
		if l.Name() == name {
			_, value, _ := strings.Cut(l.Value, ":")
			values = append(values, strings.TrimSpace(value))
		}
	}
	return values
}

// Attr returns the value of the first attribute of that name, and whether there is one.
func (ls Lines) Attr(name string) (string, bool) {
	if values := ls.Attrs(name); len(values) > 0 {
		return values[0], true
	}
	return "", false
}

// AddAttr appends an attribute. An empty value makes it a flag.
func (ls *Lines) AddAttr(name, value string) {
	if value != "" {
		name += ":" + value
	}
	*ls = append(*ls, Line{'a', name})
}

// SetAttr replaces the attributes of that name with one.
func (ls *Lines) SetAttr(name, value string) {
	ls.DelAttr(name)
	ls.AddAttr(name, value)
}

// DelAttr removes the attributes of those names.
func (ls *Lines) DelAttr(names ...string) {
	*ls = slices.DeleteFunc(*ls, func(l Line) bool { return slices.Contains(names, l.Name()) })
}

// appendTo writes the lines in their order, with a c= line if there is a host, and with those of must whose types they lack.
func (ls Lines) appendTo(b []byte, host string, must ...Line) []byte {
	var room [24]Line
	all := append(room[:0], ls...)
	for _, line := range must {
		if !slices.ContainsFunc(ls, func(l Line) bool { return l.Type == line.Type }) {
			all = append(all, line)
		}
	}
	if host != "" {
		all = append(all, Line{'c', connection(host)})
	}
	slices.SortStableFunc(all, func(a, b Line) int { return rank(a.Type) - rank(b.Type) })
	for _, l := range all {
		value := l.Value
		if !isPrintable(value) {
			value = strings.Map(dropLineEnd, value)
		}
		if value == "" && l.Type == 's' {
			value = "-"
		}
		b = append(append(append(b, l.Type, '='), value...), "\r\n"...)
	}
	return b
}

func isPrintable(text string) bool {
	for i := range len(text) {
		if text[i] < ' ' || text[i] > '~' {
			return false
		}
	}
	return true
}

func dropLineEnd(r rune) rune {
	if r == '\r' || r == '\n' || r == 0 {
		return -1
	}
	return r
}

func rank(kind byte) int {
	const order = "siuepcbtzka"
	if kind == 'r' { // stays with the t= line that it follows
		kind = 't'
	}
	if i := strings.IndexByte(order, kind); i >= 0 {
		return i
	}
	return len(order)
}
