package protection

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/beevik/etree"
	"golang.org/x/text/encoding/charmap"

	"github.com/mcfed/mcfed/sip/mc"
)

const (
	encryptionSpace = "http://www.w3.org/2001/04/xmlenc#"
	signatureSpace  = "http://www.w3.org/2000/09/xmldsig#"
)

// exactText writes line ends and tabs so that they are read back as they were.
var exactText = etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true}

// readXML reads a document or, without a single root, the content of an element. It takes
// the encodings that the package mc takes, and no more depth.
func readXML(data []byte) (*etree.Document, error) {
	doc := etree.NewDocument()
	doc.WriteSettings = exactText
	doc.ReadSettings = etree.ReadSettings{MaxDepth: mc.MaxDepth + encryptedDepth, PreserveDuplicateAttrs: true, CharsetReader: toUTF8}
	if err := doc.ReadFromBytes(bytes.TrimRight(bytes.TrimPrefix(data, []byte("\ufeff")), "\x00")); err != nil {
		return nil, err
	}
	for _, token := range doc.Child {
		switch t := token.(type) {
		case *etree.Directive:
			return nil, errors.New("DTDs are not accepted")
		case *etree.ProcInst:
			if t.Target == "xml" {
				t.Inst = `version="1.0" encoding="UTF-8"`
			}
		}
	}
	return doc, nil
}

func toUTF8(charset string, input io.Reader) (io.Reader, error) {
	switch strings.ToLower(charset) {
	case "us-ascii":
		return input, nil
	case "iso-8859-1", "windows-1252":
		return charmap.Windows1252.NewDecoder().Reader(input), nil
	}
	return nil, errors.New("use UTF-8")
}

// rewrite calls edit for each element of a document, children first, and returns the document as it
// then is. If edit reports no change, those are the same bytes.
func rewrite(data []byte, edit func(*etree.Element) (changed bool, err error)) ([]byte, error) {
	doc, err := readXML(data)
	if err != nil {
		return nil, err
	}
	edited := false
	for _, e := range descendants(&doc.Element, nil) {
		changed, err := edit(e)
		if err != nil {
			return nil, fmt.Errorf("<%.40s>: %w", e.Tag, err)
		}
		edited = edited || changed
	}
	if !edited {
		return data, nil
	}
	return doc.WriteToBytes()
}

// descendants appends the elements below e to found, each after its own children.
func descendants(e *etree.Element, found []*etree.Element) []*etree.Element {
	for _, child := range e.ChildElements() {
		found = append(descendants(child, found), child)
	}
	return found
}

// only returns the element at the end of a path of names in one namespace. If one of
// them is missing or repeated, it returns an empty element, whose values match nothing.
func only(e *etree.Element, space string, path ...string) *etree.Element {
	for _, name := range path {
		found := slices.DeleteFunc(e.ChildElements(), func(c *etree.Element) bool { return !is(c, space, name) })
		if len(found) != 1 {
			return etree.NewElement("")
		}
		e = found[0]
	}
	return e
}

func is(e *etree.Element, space, name string) bool { return e.Tag == name && e.NamespaceURI() == space }

func algorithm(e *etree.Element) string { return e.SelectAttrValue("Algorithm", "") }

func removeContent(e *etree.Element) {
	for len(e.Child) > 0 {
		e.RemoveChildAt(len(e.Child) - 1)
	}
}
