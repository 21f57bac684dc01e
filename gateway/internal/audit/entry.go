package audit

import (
	"strconv"
	"time"
	"unicode/utf8"
)

// maxField bounds each value, so that a sender cannot fill the log with one request.
const maxField = 512

// Decisions that the border takes.
const (
	Relayed = "relayed" // the request crossed; Status is the far side's answer
	Refused = "refused" // the border answered it; Rule says why
	Ended   = "ended"   // the border ended a dialog by itself
)

// Entry is one decision. Empty fields are left out of its line.
type Entry struct {
	Time      time.Time `json:"time"`
	Decision  string    `json:"decision"`
	Direction string    `json:"direction"`
	Partner   string    `json:"partner"`
	Source    string    `json:"source"` // the sender's address, when it was not recognised
	Method    string    `json:"method"`
	Procedure string    `json:"procedure"`
	Group     string    `json:"group"`
	Caller    string    `json:"caller"`
	Target    string    `json:"target"`
	CallID    string    `json:"call_id"` // as the partner sees it
	Emergency bool      `json:"emergency"`
	Status    int       `json:"status"`
	Warning   int       `json:"warning"`
	Rule      string    `json:"rule"`
	Cause     string    `json:"cause"`
	Changes   []string  `json:"changes"` // what policy altered on the way
	TraceID   string    `json:"trace_id"`
}

// appendLine writes the entry by hand, since encoding/json would be a tenth of
// the cost of relaying a request.
func (e *Entry) appendLine(b []byte) []byte {
	b = append(b, `{"time":"`...)
	b = append(e.Time.UTC().AppendFormat(b, time.RFC3339Nano), '"')
	b = appendText(b, "decision", e.Decision)
	b = appendText(b, "direction", e.Direction)
	b = appendText(b, "partner", e.Partner)
	b = appendText(b, "source", e.Source)
	b = appendText(b, "method", e.Method)
	b = appendText(b, "procedure", e.Procedure)
	b = appendText(b, "group", e.Group)
	b = appendText(b, "caller", e.Caller)
	b = appendText(b, "target", e.Target)
	b = appendText(b, "call_id", e.CallID)
	if e.Emergency {
		b = append(b, `,"emergency":true`...)
	}
	b = appendNumber(b, "status", e.Status)
	b = appendNumber(b, "warning", e.Warning)
	b = appendText(b, "rule", e.Rule)
	b = appendText(b, "cause", e.Cause)
	if len(e.Changes) > 0 {
		b = append(appendName(b, "changes"), '[')
		for _, change := range e.Changes {
			b = append(appendQuoted(b, change), ',')
		}
		b[len(b)-1] = ']'
	}
	b = appendText(b, "trace_id", e.TraceID)
	return append(b, "}\n"...)
}

func appendName(b []byte, name string) []byte {
	return append(append(append(b, `,"`...), name...), `":`...)
}

func appendNumber(b []byte, name string, n int) []byte {
	if n == 0 {
		return b
	}
	return strconv.AppendInt(appendName(b, name), int64(n), 10)
}

func appendText(b []byte, name, value string) []byte {
	if value == "" {
		return b
	}
	return appendQuoted(appendName(b, name), value)
}

// appendQuoted writes a JSON string that is also safe to print on a terminal.
func appendQuoted(b []byte, s string) []byte {
	const hex = "0123456789abcdef"
	b = append(b, '"')
	for _, r := range s[:min(len(s), maxField)] {
		switch {
		case r == '"' || r == '\\':
			b = append(b, '\\', byte(r))
		case r >= 0x20 && r < 0x7f:
			b = append(b, byte(r))
		case r < 0xa0 || r == '\u2028' || r == '\u2029':
			b = append(b, '\\', 'u', hex[r>>12], hex[r>>8&15], hex[r>>4&15], hex[r&15])
		default:
			b = utf8.AppendRune(b, r)
		}
	}
	return append(b, '"')
}
