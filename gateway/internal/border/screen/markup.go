package screen

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"
)

// xmlNode is the place of a value in an XML document, by local names.
type xmlNode struct {
	parent, element string
	attribute       string // "" for the element's text
}

// within reports whether n is the text of an element whose name ends in suffix,
// with or without the wrapper of TS 24.379 F.1.
func (n xmlNode) within(suffix string) bool {
	return n.attribute == "" && (strings.HasSuffix(n.element, suffix) || strings.HasSuffix(n.parent, suffix))
}

// xmlEdit changes values in an XML document and leaves every other byte as it
// is, so that what the border does not know passes unchanged.
type xmlEdit struct {
	// value returns what is to stand for an attribute, or for the text of an element without children.
	value func(n xmlNode, text string) string
	// drop, if set, picks elements to remove with all that they hold. A comment is offered as "".
	drop func(element string) bool
}

// splicer copies a document while ranges of it are replaced, in order.
type splicer struct {
	doc, out []byte
	copied   int
}

func (s *splicer) splice(from, to int, with []byte) {
	from = max(from, s.copied)
	s.out = append(append(s.out, s.doc[s.copied:from]...), with...)
	s.copied = to
}

// openElement is an element whose end has not been read.
type openElement struct {
	name         string
	start, inner int // the offsets of its start tag and of its content
	text         []byte
	hasChildren  bool
	dropped      bool // it, or an element around it
}

func (e xmlEdit) apply(doc []byte) ([]byte, error) {
	decoder := xml.NewDecoder(bytes.NewReader(doc))
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	s, open := splicer{doc: doc}, []openElement{{}}
	for {
		from := int(decoder.InputOffset())
		token, err := decoder.RawToken()
		if errors.Is(err, io.EOF) && len(open) == 1 {
			return append(s.out, doc[s.copied:]...), nil
		} else if err != nil {
			return nil, fmt.Errorf("an XML body cannot be read: %w", err)
		}
		to, top := int(decoder.InputOffset()), &open[len(open)-1]
		switch t := token.(type) {
		case xml.StartElement:
			top.hasChildren = true
			dropped := top.dropped || e.drops(t.Name.Local)
			if !dropped && e.editAttributes(top.name, &t) {
				s.splice(from, to, startTag(t, bytes.HasSuffix(doc[from:to], []byte("/>"))))
			}
			open = append(open, openElement{name: t.Name.Local, start: from, inner: to, dropped: dropped})
		case xml.CharData:
			top.text = append(top.text, t...)
		case xml.Comment:
			if !top.dropped && e.drops("") {
				s.splice(from, to, nil)
			}
		case xml.EndElement:
			if len(open) == 1 {
				return nil, errors.New("an XML body has an end tag too many")
			}
			open = open[:len(open)-1]
			e.finish(&s, &open[len(open)-1], top, from, to)
		}
	}
}

func (e xmlEdit) drops(element string) bool { return e.drop != nil && e.drop(element) }

// finish edits an element whose end tag lies between from and to.
func (e xmlEdit) finish(s *splicer, parent, element *openElement, from, to int) {
	switch text := string(bytes.TrimSpace(element.text)); {
	case parent.dropped:
	case element.dropped:
		s.splice(element.start, to, nil)
	case !element.hasChildren && text != "":
		if edited := e.value(xmlNode{parent: parent.name, element: element.name}, text); edited != text {
			s.splice(element.inner, from, escape(edited))
		}
	}
}

func (e xmlEdit) editAttributes(parent string, t *xml.StartElement) (changed bool) {
	for i, a := range t.Attr {
		if a.Name.Space == "xmlns" || a.Name.Local == "xmlns" {
			continue
		}
		t.Attr[i].Value = e.value(xmlNode{parent, t.Name.Local, a.Name.Local}, a.Value)
		changed = changed || t.Attr[i].Value != a.Value
	}
	return changed
}

func startTag(t xml.StartElement, empty bool) []byte {
	tag := append([]byte("<"), qualifiedName(t.Name)...)
	for _, a := range t.Attr {
		tag = fmt.Appendf(tag, ` %s="%s"`, qualifiedName(a.Name), escape(a.Value))
	}
	if empty {
		tag = append(tag, '/')
	}
	return append(tag, '>')
}

func qualifiedName(n xml.Name) string {
	if n.Space == "" {
		return n.Local
	}
	return n.Space + ":" + n.Local
}

func escape(text string) []byte {
	var b bytes.Buffer
	_ = xml.EscapeText(&b, []byte(text)) // a Buffer does not fail
	return b.Bytes()
}
