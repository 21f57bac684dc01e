package sip

import (
	"math/rand/v2"
	"strings"
)

// Token returns 26 unguessable lower-case letters and digits, for tags, Call-IDs and branches.
func Token() string {
	const alphabet = "abcdefghijklmnopqrstuvwxyz234567"
	var b [26]byte
	var bits uint64
	for i := range b {
		if i%12 == 0 {
			bits = rand.Uint64()
		}
		b[i] = alphabet[bits&31]
		bits >>= 5
	}
	return string(b[:])
}

// Quote returns s as a quoted-string (RFC 3261 25.1). Control characters become spaces.
func Quote(s string) string {
	b := make([]byte, 0, len(s)+2)
	b = append(b, '"')
	for _, c := range []byte(s) {
		switch {
		case c == '"' || c == '\\':
			b = append(b, '\\', c)
		case c < ' ' || c == 0x7f:
			b = append(b, ' ')
		default:
			b = append(b, c)
		}
	}
	return string(append(b, '"'))
}

// Unquote undoes [Quote]. It returns a string that is not in quotes as it is.
func Unquote(s string) string {
	if len(s) < 2 || s[0] != '"' || s[len(s)-1] != '"' {
		return s
	}
	s = s[1 : len(s)-1]
	if !strings.Contains(s, `\`) {
		return s
	}
	b := make([]byte, 0, len(s))
	for i := 0; i < len(s); i++ {
		if s[i] == '\\' && i+1 < len(s) {
			i++
		}
		b = append(b, s[i])
	}
	return string(b)
}

// quoteEnd returns the index of the quote that closes the one at s[open], or -1.
func quoteEnd(s string, open int) int {
	for i := open + 1; i < len(s); i++ {
		switch s[i] {
		case '\\':
			i++
		case '"':
			return i
		}
	}
	return -1
}

// cutOutside cuts s at the first sep that is outside quotes and angle brackets.
func cutOutside(s string, sep byte) (before, after string) {
	if strings.IndexByte(s, sep) < 0 {
		return s, ""
	}
	for i := 0; i < len(s); i++ {
		switch s[i] {
		case sep:
			return s[:i], s[i+1:]
		case '"':
			if i = quoteEnd(s, i); i < 0 {
				return s, ""
			}
		case '<':
			n := strings.IndexByte(s[i:], '>')
			if n < 0 {
				return s, ""
			}
			i += n
		}
	}
	return s, ""
}

func trim(s string) string {
	for s != "" && (s[0] == ' ' || s[0] == '\t') {
		s = s[1:]
	}
	for s != "" && (s[len(s)-1] == ' ' || s[len(s)-1] == '\t') {
		s = s[:len(s)-1]
	}
	return s
}

// charset is a set of bytes.
type charset [256]bool

func alphanumericAnd(extra string) *charset {
	var set charset
	for _, c := range []byte("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789" + extra) {
		set[c] = true
	}
	return &set
}

// spans reports whether s is not empty and has only bytes of the set.
func (set *charset) spans(s string) bool {
	for i := range len(s) {
		if !set[s[i]] {
			return false
		}
	}
	return s != ""
}

// The character classes of RFC 3261 25.1.
var (
	tokenChars  = alphanumericAnd("-.!%*_+`'~")
	schemeChars = alphanumericAnd("+-.")
	hostChars   = alphanumericAnd("-._")
	uriChars    = alphanumericAnd("-_.!~*'()%;/?:@&=+$,[]#`^|{}")
)
