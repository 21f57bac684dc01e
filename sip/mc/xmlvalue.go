package mc

import (
	"slices"
	"strconv"
	"strings"
)

// attr returns an attribute of the element entered last, whatever its prefix.
func (r *reader) attr(name string) string {
	value, found := "", false
	for _, a := range r.attrs {
		if a.name == name && a.prefix != "xmlns" {
			if found {
				r.fail(ambiguous("<%.40s> has two attributes called %s", r.name, name))
			}
			value, found = trimSpace(a.value), true
		}
	}
	return value
}

// skip leaves the element entered last, unread.
func (r *reader) skip() {
	r.checkGuard()
	for r.child() {
		r.skip()
	}
}

func (r *reader) checkGuard() {
	if r.guarded != nil && r.guarded(r.name) {
		r.fail(ambiguous("<%s> is out of place", r.name))
	}
}

// value leaves the element entered last and returns its text, which may be inside
// one wrapper such as mcpttURI.
func (r *reader) value() string {
	name := r.name
	if strings.EqualFold(r.attr("type"), "Encrypted") {
		r.fail(&Error{Status: 403, Warning: WarnUndecryptable, Text: "<" + name + "> is encrypted; turn signalling protection off"})
	}
	r.inText, r.text, r.pieces, r.runs = true, "", 0, 0
	if r.child() {
		r.checkGuard()
		before := r.pieces
		nested := r.child()
		inside := r.pieces
		if before > 0 || nested || r.child() || r.pieces != inside {
			r.fail(ambiguous("<%s> must hold one value", name))
		}
	}
	r.inText, r.split, r.pieces = false, r.pieces > 1, 0
	return trimSpace(r.text)
}

// identity is value for a URI. It refuses text that comments or CDATA split up, of
// which some readers would see only the first piece.
func (r *reader) identity() string {
	name := r.name
	v := r.value()
	if r.split {
		r.fail(ambiguous("the text of <%s> is split up", name))
	}
	return v
}

func (r *reader) flag(name, text string) Flag {
	switch {
	case text == "":
		return Absent
	case text == "1" || strings.EqualFold(text, "true"):
		return True
	case text == "0" || strings.EqualFold(text, "false"):
		return False
	}
	r.fail(malformed("%s is %.40q; it must be true or false", name, text))
	return Absent
}

func (r *reader) flagAttr(name string) Flag { return r.flag(name, r.attr(name)) }

func (r *reader) number(name, text string, bits int) uint64 {
	n, err := strconv.ParseUint(strings.TrimPrefix(text, "+"), 10, bits)
	if err != nil && text != "" {
		r.fail(malformed("%s is %.40q; it must be a whole number below 2^%d", name, text, bits))
	}
	return n
}

func (r *reader) integer(name, text string) int { return int(r.number(name, text, 31)) }

// room reports whether a list of this length may have another entry.
func (r *reader) room(length int) bool {
	if length >= MaxEntries {
		r.fail(tooLarge("a list has over %d entries", MaxEntries))
	}
	return r.err == nil
}

// mark remembers an element that has just been entered, for source.
type mark struct {
	start int
	tag   string
	own   []binding // declared on the element itself
}

func (r *reader) mark() mark {
	e := r.open[len(r.open)-1]
	return mark{r.start, e.tag, slices.Clone(r.scopes[e.scopes:])}
}

// source returns the marked element, which has just been left, as it was sent, with
// the namespace declarations that it inherits.
func (r *reader) source(m mark) string {
	if r.err != nil {
		return ""
	}
	rest := r.doc[m.start+1+len(m.tag) : r.pos]
	w := writer("<" + m.tag)
	declared := m.own
	declare := func(b binding) {
		if slices.ContainsFunc(declared, func(d binding) bool { return d.prefix == b.prefix }) {
			return
		}
		declared = append(declared, b)
		w.put(" ", strings.TrimSuffix("xmlns:"+b.prefix, ":"), `="`)
		w.escape(b.space)
		w.put(`"`)
	}
	for _, b := range slices.Backward(r.scopes) {
		if b.prefix == "" || strings.Contains(r.doc[m.start:r.pos], b.prefix+":") {
			declare(b)
		}
	}
	declare(binding{})
	return string(w) + rest
}

// each calls read inside every child called name, skips the others, and leaves the
// current element.
func (r *reader) each(name string, read func()) {
	for r.child() {
		if r.name == name {
			read()
		} else {
			r.skip()
		}
	}
}
