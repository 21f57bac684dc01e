package mc

import (
	"strconv"
	"unicode/utf8"
)

// writer builds an XML document by appending. Only put writes text unescaped.
type writer []byte

// newWriter starts a document and leaves its root tag open for attributes.
func newWriter(size int, root, space string) writer {
	w := make(writer, 0, size)
	w.put(`<?xml version="1.0" encoding="UTF-8"?>`+"\r\n<", root, ` xmlns="`, space, `"`)
	return w
}

func (w *writer) put(markup ...string) {
	for _, s := range markup {
		*w = append(*w, s...)
	}
}

// escape writes s as text or an attribute value. What XML cannot carry becomes U+FFFD.
func (w *writer) escape(s string) {
	b := *w
	for _, c := range s {
		switch {
		case c == '&':
			b = append(b, "&amp;"...)
		case c == '<':
			b = append(b, "&lt;"...)
		case c == '>':
			b = append(b, "&gt;"...)
		case c == '"':
			b = append(b, "&quot;"...)
		case !isChar(c):
			b = utf8.AppendRune(b, utf8.RuneError)
		case c < ' ':
			b = append(strconv.AppendInt(append(b, "&#"...), int64(c), 10), ';')
		default:
			b = utf8.AppendRune(b, c)
		}
	}
	*w = b
}

// attr writes an attribute unless its value is empty.
func (w *writer) attr(name, value string) {
	if value != "" {
		w.put(" ", name, `="`)
		w.escape(value)
		w.put(`"`)
	}
}

// element writes an element unless its value is empty.
func (w *writer) element(name, value string) {
	if value != "" {
		w.put("<", name, ">")
		w.escape(value)
		w.put("</", name, ">")
	}
}

func (f Flag) text() string {
	switch f {
	case True:
		return "true"
	case False:
		return "false"
	}
	return ""
}

func trueText(b bool) string {
	if b {
		return "true"
	}
	return ""
}

// positive returns n in decimal, or "" unless it is above zero.
func positive[N int | uint64](n N) string {
	if n <= 0 {
		return ""
	}
	return strconv.FormatUint(uint64(n), 10)
}
