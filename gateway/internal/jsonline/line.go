// Package jsonline writes a flat JSON object on one line, field by field. It is for the lines that are written
// for every request or user, where encoding/json would be a tenth of the whole cost. It reads nothing.
package jsonline

import (
	"strconv"
	"time"
	"unicode/utf8"
)

// Line is a buffer that ends in an open object. Each method adds a field, unless its value is zero.
// A field's name must need no escaping.
type Line []byte

// Begin opens an object at the end of b.
func Begin(b []byte) Line { return append(b, '{') }

// End closes the object and the line.
func (l Line) End() []byte { return append(l, "}\n"...) }

func (l Line) name(name string) Line {
	if l[len(l)-1] != '{' {
		l = append(l, ',')
	}
	return append(append(append(l, '"'), name...), `":`...)
}

// Text adds a string.
func (l Line) Text(name, value string) Line {
	if value == "" {
		return l
	}
	return l.name(name).quoted(value)
}

// Texts adds an array of strings.
func (l Line) Texts(name string, values []string) Line {
	if len(values) == 0 {
		return l
	}
	l = append(l.name(name), '[')
	for _, value := range values {
		l = append(l.quoted(value), ',')
	}
	l[len(l)-1] = ']'
	return l
}

// Number adds an integer.
func (l Line) Number(name string, n int) Line {
	if n == 0 {
		return l
	}
	return strconv.AppendInt(l.name(name), int64(n), 10)
}

// Flag adds true.
func (l Line) Flag(name string, set bool) Line {
	if !set {
		return l
	}
	return append(l.name(name), "true"...)
}

// Time adds a time, in UTC.
func (l Line) Time(name string, t time.Time) Line {
	if t.IsZero() {
		return l
	}
	return append(t.UTC().AppendFormat(append(l.name(name), '"'), time.RFC3339Nano), '"')
}

// JSON adds a value that is already encoded.
func (l Line) JSON(name string, value []byte) Line { return append(l.name(name), value...) }

// quoted writes a JSON string that is also safe to print on a terminal.
func (l Line) quoted(s string) Line {
	const hex = "0123456789abcdef"
	l = append(l, '"')
	plain := 0
	for plain < len(s) && s[plain] >= 0x20 && s[plain] < 0x7f && s[plain] != '"' && s[plain] != '\\' {
		plain++
	}
	l = append(l, s[:plain]...)
	for _, r := range s[plain:] {
		switch {
		case r == '"' || r == '\\':
			l = append(l, '\\', byte(r))
		case r >= 0x20 && r < 0x7f:
			l = append(l, byte(r))
		case r < 0xa0 || r == '\u2028' || r == '\u2029':
			l = append(l, '\\', 'u', hex[r>>12], hex[r>>8&15], hex[r>>4&15], hex[r&15])
		default:
			l = utf8.AppendRune(l, r)
		}
	}
	return append(l, '"')
}
