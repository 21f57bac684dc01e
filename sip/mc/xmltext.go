package mc

import (
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// decodeDocument returns an XML document in UTF-8, without a byte-order mark.
func decodeDocument(data []byte) (string, *Error) {
	doc := strings.TrimRight(strings.TrimPrefix(string(data), "\ufeff"), "\x00")
	switch encoding := declaredEncoding(doc); {
	case encoding == "" || strings.EqualFold(encoding, "utf-8") || strings.EqualFold(encoding, "us-ascii"):
	case isLatin(encoding):
		doc = fromLatin(doc)
	default:
		return "", unsupported("the XML encoding is %.40q; use UTF-8", encoding)
	}
	for i := 0; i < len(doc); {
		if c := doc[i]; c >= ' ' && c < utf8.RuneSelf {
			i++
			continue
		}
		c, size := utf8.DecodeRuneInString(doc[i:])
		if !isChar(c) || c == utf8.RuneError && size == 1 {
			return "", malformed("byte %d is not an XML character in UTF-8", i)
		}
		i += size
	}
	return doc, nil
}

func declaredEncoding(doc string) string {
	declaration, ok := strings.CutPrefix(trimSpace(doc), "<?xml")
	if !ok {
		return ""
	}
	declaration, _, _ = strings.Cut(declaration, "?>")
	_, value, _ := strings.Cut(declaration, "encoding")
	value = strings.TrimLeft(value, " \t\r\n=\"'")
	if end := strings.IndexAny(value, `"'`); end >= 0 {
		return value[:end]
	}
	return ""
}

func isLatin(charset string) bool {
	return strings.EqualFold(charset, "iso-8859-1") || strings.EqualFold(charset, "windows-1252")
}

func fromLatin(s string) string {
	b := make([]byte, 0, len(s))
	for i := range len(s) {
		b = utf8.AppendRune(b, charmap.Windows1252.DecodeByte(s[i]))
	}
	return string(b)
}

// isChar reports whether XML can carry c (XML 1.0 2.2).
func isChar(c rune) bool {
	return c == '\t' || c == '\n' || c == '\r' || c >= ' ' && c <= 0xD7FF || c >= 0xE000 && c <= 0xFFFD || c >= 0x10000 && c <= utf8.MaxRune
}

// nameBytes holds the bytes of XML names. No MC body has names outside ASCII.
var nameBytes = func() (set [256]bool) {
	for _, c := range "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_.:" {
		set[c] = true
	}
	return set
}()

func startsName(s string) bool { return s != "" && s[0] >= 'A' }

func trimSpace(s string) string {
	for s != "" && s[0] <= ' ' {
		s = s[1:]
	}
	for s != "" && s[len(s)-1] <= ' ' {
		s = s[:len(s)-1]
	}
	return s
}

var predefined = map[string]rune{"amp": '&', "lt": '<', "gt": '>', "quot": '"', "apos": '\''}

// unescape replaces character references and the five predefined entities.
func (r *reader) unescape(s string) string {
	if strings.IndexByte(s, '&') < 0 {
		return s
	}
	b := make([]byte, 0, len(s))
	for {
		before, rest, found := strings.Cut(s, "&")
		if b = append(b, before...); !found {
			return string(b)
		}
		name, after, closed := strings.Cut(rest, ";")
		c := reference(name)
		if !closed || !isChar(c) {
			r.syntax("an & starts no character reference or predefined entity; write &amp;")
			return ""
		}
		b, s = utf8.AppendRune(b, c), after
	}
}

// reference returns the character that &name; stands for, or 0.
func reference(name string) rune {
	digits, numeric := strings.CutPrefix(name, "#")
	if !numeric {
		return predefined[name]
	}
	base := 10
	if hex, ok := strings.CutPrefix(digits, "x"); ok {
		digits, base = hex, 16
	}
	n, err := strconv.ParseUint(digits, base, 21)
	if err != nil {
		return 0
	}
	return rune(n)
}
