package sdp

import (
	"bytes"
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

// write sorts the lines, and writes them with a c= line if there is a host.
func (ls Lines) write(b *bytes.Buffer, host string) {
	if host != "" {
		ls = append(ls, Line{'c', connection(host)})
	}
	slices.SortStableFunc(ls, func(a, b Line) int { return rank(a.Type) - rank(b.Type) })
	for _, l := range ls {
		value := strings.Map(dropLineEnd, l.Value)
		if value == "" && l.Type == 's' {
			value = "-"
		}
		b.WriteByte(l.Type)
		b.WriteByte('=')
		b.WriteString(value)
		b.WriteString("\r\n")
	}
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
