package mc

import (
	"slices"
	"strings"
)

// reader walks an XML document once, without building a tree. It exists because
// encoding/xml costs more per body than relaying the whole message does.
//
// After child reports true the reader is inside that element, and the caller must
// leave it by value, skip, or calling child until it reports false. The first error
// sticks and ends all loops.
type reader struct {
	doc string
	pos int
	err *Error

	name, space string // of the element entered last
	attrs       []attribute
	start       int  // offset of its start tag
	empty       bool // it was written <a/>, and has not been left yet

	open   []openElement
	scopes []binding
	// guarded names are refused in skipped content, where they would be unseen here
	// but found by a reader that searches the whole document.
	guarded func(name string) bool

	pieces int    // runs of text that were not blank, counted while in value
	text   string // those runs
	runs   int    // all runs so far, blank ones too
	inText bool
	split  bool // the last value had several pieces

	attrSpace  [6]attribute
	openSpace  [8]openElement
	scopeSpace [4]binding
}

type attribute struct{ prefix, name, value string }

type binding struct{ prefix, space string }

type openElement struct {
	tag    string
	scopes int // the number of bindings outside it
}

const (
	maxNamespace = 256 // bytes in a namespace name
	maxBindings  = 2 * MaxAttributes
	maxPieces    = 64 // runs of text in one value
)

// newReader enters the document's root element, which must be called root.
func newReader(data []byte, root string) *reader {
	r := &reader{}
	r.attrs, r.open, r.scopes = r.attrSpace[:0], r.openSpace[:0], r.scopeSpace[:0]
	if r.doc, r.err = decodeDocument(data); r.err != nil {
		return r
	}
	if !r.child() {
		r.fail(malformed("there is no XML element"))
	} else if r.name != root {
		r.fail(malformed("the root element is <%.40s>; it must be <%s>", r.name, root))
	}
	return r
}

func (r *reader) fail(err *Error) {
	if r.err == nil {
		r.err = err
	}
}

func (r *reader) syntax(cause string) bool {
	r.fail(malformed("XML line %d: %s", 1+strings.Count(r.doc[:r.pos], "\n"), cause))
	return false
}

// finish checks what follows the root element and returns the first error.
func (r *reader) finish() *Error {
	if r.child() {
		r.syntax("there is a second root element")
	}
	return r.err
}

// child enters the next child of the current element. If there is none it leaves
// the element and reports false.
func (r *reader) child() bool {
	if r.empty {
		r.empty = false
		return r.leave()
	}
	for r.err == nil {
		rest := r.doc[r.pos:]
		n := strings.IndexByte(rest, '<')
		if n < 0 {
			return r.end(rest)
		}
		if n > 0 {
			r.characters(rest[:n], true)
		}
		r.pos += n
		switch rest = rest[n+1:]; {
		case rest == "":
			return r.syntax("the document ends inside a tag")
		case rest[0] == '/':
			return r.endTag()
		case rest[0] == '!' || rest[0] == '?':
			r.markup()
		default:
			return r.startTag() && r.err == nil
		}
	}
	return false
}

func (r *reader) end(rest string) bool {
	if len(r.open) > 0 {
		return r.syntax("<" + r.open[len(r.open)-1].tag + "> is not closed")
	}
	r.characters(rest, true)
	r.pos = len(r.doc)
	return false
}

func (r *reader) leave() bool {
	last := len(r.open) - 1
	r.scopes, r.open = r.scopes[:r.open[last].scopes], r.open[:last]
	return false
}

func (r *reader) characters(s string, escaped bool) {
	blank := trimSpace(s) == ""
	if blank && r.pieces == 0 {
		return
	}
	if !blank && len(r.open) == 0 {
		r.syntax("there is text outside the root element")
	}
	if escaped {
		s = r.unescape(s)
	}
	if !r.inText {
		return
	}
	if r.text += s; !blank {
		r.pieces++
	}
	if r.runs++; r.runs > maxPieces {
		r.fail(tooLarge("a value is split into over %d pieces", maxPieces))
	}
}

// markup passes a comment, a processing instruction or a CDATA section.
func (r *reader) markup() {
	rest := r.doc[r.pos:]
	var opening, closing string
	switch {
	case strings.HasPrefix(rest, "<?"):
		opening, closing = "<?", "?>"
	case strings.HasPrefix(rest, "<!--"):
		opening, closing = "<!--", "-->"
	case strings.HasPrefix(rest, "<![CDATA["):
		opening, closing = "<![CDATA[", "]]>"
	default:
		r.syntax("DTDs and entity declarations are not accepted")
		return
	}
	content, _, closed := strings.Cut(rest[len(opening):], closing)
	if !closed {
		r.syntax(opening + " is not closed")
		return
	}
	if closing == "]]>" {
		r.characters(content, false)
	}
	r.pos += len(opening) + len(content) + len(closing)
}

func (r *reader) endTag() bool {
	r.pos += len("</")
	tag := r.readName()
	r.skipSpace()
	if len(r.open) == 0 || r.open[len(r.open)-1].tag != tag || !r.accept('>') {
		return r.syntax("an end tag does not match its start tag")
	}
	return r.leave()
}

func (r *reader) startTag() bool {
	if len(r.open) == MaxDepth {
		r.fail(tooLarge("XML is nested over %d deep", MaxDepth))
		return false
	}
	r.start = r.pos
	r.pos++
	tag := r.readName()
	r.open = append(r.open, openElement{tag, len(r.scopes)})
	r.attrs = r.attrs[:0]
	for r.err == nil {
		r.skipSpace()
		r.empty = r.accept('/')
		if r.accept('>') {
			break
		}
		if r.empty {
			r.empty = false
			return r.syntax("a slash is not followed by >")
		}
		r.readAttribute()
	}
	var prefix string
	prefix, r.name = r.splitName(tag)
	r.space = r.resolve(prefix)
	for _, a := range r.attrs {
		if a.prefix != "" && a.prefix != "xmlns" {
			r.resolve(a.prefix)
		}
	}
	return true
}

func (r *reader) readAttribute() {
	var a attribute
	a.prefix, a.name = r.splitName(r.readName())
	r.skipSpace()
	equals := r.accept('=')
	r.skipSpace()
	if !equals || !r.accept('"') && !r.accept('\'') {
		r.syntax("an attribute has no quoted value")
		return
	}
	value, _, closed := strings.Cut(r.doc[r.pos:], r.doc[r.pos-1:r.pos])
	if !closed || strings.IndexByte(value, '<') >= 0 {
		r.syntax("an attribute value is not closed")
		return
	}
	a.value = r.unescape(value)
	r.pos += len(value) + 1
	if slices.ContainsFunc(r.attrs, func(b attribute) bool { return b.prefix == a.prefix && b.name == a.name }) {
		r.syntax("an attribute is repeated")
	}
	if r.attrs = append(r.attrs, a); len(r.attrs) > MaxAttributes {
		r.fail(tooLarge("an XML element has over %d attributes", MaxAttributes))
	}
	if a.prefix == "xmlns" {
		r.bind(a.name, a.value)
	} else if a.prefix == "" && a.name == "xmlns" {
		r.bind("", a.value)
	}
}

func (r *reader) bind(prefix, space string) {
	if r.scopes = append(r.scopes, binding{prefix, space}); len(r.scopes) > maxBindings || len(space) > maxNamespace {
		r.fail(tooLarge("XML namespaces are over %d in number or %d bytes in length", maxBindings, maxNamespace))
	}
}

func (r *reader) resolve(prefix string) string {
	for _, b := range slices.Backward(r.scopes) {
		if b.prefix == prefix {
			return b.space
		}
	}
	if prefix != "" && prefix != "xml" {
		r.syntax("the namespace prefix " + prefix + " is not declared")
	}
	return ""
}

func (r *reader) splitName(qualified string) (prefix, name string) {
	prefix, name, found := strings.Cut(qualified, ":")
	if !found {
		prefix, name = "", qualified
	}
	if !startsName(name) || found && (!startsName(prefix) || strings.Contains(name, ":")) {
		r.syntax("a name is missing or malformed")
	}
	return prefix, name
}

func (r *reader) readName() string {
	start, end := r.pos, r.pos
	for end < len(r.doc) && nameBytes[r.doc[end]] {
		end++
	}
	r.pos = end
	return r.doc[start:end]
}

func (r *reader) skipSpace() {
	for r.pos < len(r.doc) && r.doc[r.pos] <= ' ' {
		r.pos++
	}
}

func (r *reader) accept(c byte) bool {
	if r.pos < len(r.doc) && r.doc[r.pos] == c {
		r.pos++
		return true
	}
	return false
}
