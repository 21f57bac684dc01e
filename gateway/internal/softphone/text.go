package softphone

import (
	"context"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

const (
	// partSize is far below the 1,300 bytes of RFC 3428 8, because baresip accepts a text and then
	// shows nothing of it if it is over 512 bytes with its sender's address.
	partSize = 380
	// maxParts bounds what one text can cost a phone.
	maxParts = 32
)

// tell sends the user a text whose fate changes nothing.
func (a *Adapter) tell(ctx context.Context, user, text string) { a.show(ctx, user, text, false, nil) }

// show sends a text to the user's phones, a long one in parts, each after the one before has arrived.
// done, which may be nil, gets the first failure or the last success.
func (a *Adapter) show(ctx context.Context, user, text string, urgent bool, done func(res *sip.Message)) {
	parts := split(text)
	var send func(i int)
	send = func(i int) {
		req := sip.NewRequest("MESSAGE", user, "<"+a.psi(mc.PTT)+">", user)
		if urgent {
			req.Headers.Set("Priority", "emergency")
		}
		req.SetBody(mc.TypeText+";charset=UTF-8", []byte(parts[i]))
		x := sip.NewExchange(ctx, req, final(func(res *sip.Message) {
			switch {
			case res.IsSuccess() && i+1 < len(parts):
				send(i + 1)
			case done != nil:
				done(res)
			}
		}))
		x.Urgent = urgent
		a.deliver(user, x)
	}
	send(0)
}

// split cuts a text into numbered parts, between lines or words where it can.
func split(text string) []string {
	if len(text) <= partSize {
		return []string{text}
	}
	var parts []string
	for text != "" && len(parts) < maxParts {
		end := len(text)
		if end > partSize {
			end = len(prefix(text, partSize))
			if i := strings.LastIndexByte(text[:end], '\n'); i > partSize/2 {
				end = i + 1
			} else if i := strings.LastIndexByte(text[:end], ' '); i > partSize/2 {
				end = i + 1
			}
		}
		parts, text = append(parts, text[:end]), text[end:]
	}
	if text != "" {
		parts[maxParts-1] += fmt.Sprintf("\n[%d more bytes are not shown]", len(text))
	}
	for i := range parts {
		parts[i] = fmt.Sprintf("(%d/%d) %s", i+1, len(parts), strings.TrimRight(parts[i], "\n"))
	}
	return parts
}

// prefix returns at most n bytes of s, ending between characters.
func prefix(s string, n int) string {
	if len(s) <= n {
		return s
	}
	for back := 0; back < utf8.UTFMax-1 && !utf8.RuneStart(s[n]); back++ {
		n--
	}
	return s[:n]
}

// quoted makes someone's words safe to show. They cannot drive a terminal or turn the text around,
// and their further lines are indented, so that none passes for a line of the server's.
func quoted(s string) string {
	s = strings.ReplaceAll(strings.TrimSpace(s), "\r\n", "\n")
	s = strings.Map(func(r rune) rune {
		switch {
		case r == '\n' || r == '\u2028' || r == '\u2029':
			return '\n'
		case unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r):
			return ' '
		}
		return r
	}, s)
	return strings.ReplaceAll(s, "\n", "\n  ")
}

// brief is quoted for one line of at most n bytes.
func brief(s string, n int) string {
	s = strings.Join(strings.Fields(quoted(s)), " ")
	if len(s) > n {
		return prefix(s, n) + "…"
	}
	return s
}
