// Package msrp reads and writes the Message Session Relay Protocol (RFC 4975): its
// URIs, frames, chunks and reports. Everything that it reads has a bound.
//
// It opens no connection and does not know what a message holds.
package msrp

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"strconv"
	"strings"
)

// The methods.
const (
	Send   = "SEND"
	Report = "REPORT"
)

// The status codes (RFC 4975 clause 10).
const (
	StatusOK              = 200
	StatusBadRequest      = 400
	StatusForbidden       = 403
	StatusTimeout         = 408
	StatusTooLarge        = 413
	StatusUnsupportedType = 415
	StatusNoSession       = 481
	StatusUnknownMethod   = 501
	StatusAlreadyBound    = 506
)

// Continuation is the last character of a frame.
type Continuation byte

// The continuations. Zero is written as Complete.
const (
	Complete Continuation = '$'
	More     Continuation = '+'
	Aborted  Continuation = '#'
)

// Unknown stands for "*" in a Range.
const Unknown = -1

// Range is a Byte-Range, which counts from 1. The zero value is absent.
type Range struct{ Start, End, Total int64 }

// String returns the header's value.
func (r Range) String() string {
	number := func(n int64) string {
		if n == Unknown {
			return "*"
		}
		return strconv.FormatInt(n, 10)
	}
	return number(r.Start) + "-" + number(r.End) + "/" + number(r.Total)
}

// Header is a header that has no field in Frame.
type Header struct{ Name, Value string }

// Frame is a request, which may be one chunk of a message, or a response.
type Frame struct {
	Transaction string // Marshal picks one for a request that has none
	Method      string // "" in a response
	Status      int    // of a response, or the Status header of a REPORT
	Comment     string // follows Status

	To, From      Path
	MessageID     string
	Range         Range
	SuccessReport bool
	FailureReport string // "yes", "no" or "partial"; "" means "yes"
	Headers       []Header
	ContentType   string // "" if there is no body
	Body          []byte
	Continuation  Continuation
}

// NewID returns a random token for a transaction, a message or a session.
func NewID() string { return rand.Text()[:20] }

// Bind returns the empty SEND with which the side that connected names its session
// (RFC 4975 5.4).
func Bind(to, from Path) *Frame {
	return &Frame{Method: Send, To: to, From: from, MessageID: NewID(), Range: Range{1, 0, 0}}
}

// Response returns the response to f, or nil if f must not get one with this
// status: it is not a request, is a REPORT, or has asked for none (RFC 4975 7.2).
func (f *Frame) Response(status int) *Frame {
	if f.Method == "" || f.Method == Report || f.FailureReport == "no" || f.FailureReport == "partial" && status == StatusOK {
		return nil
	}
	return &Frame{Transaction: f.Transaction, Status: status, Comment: statusText(status), To: f.From.first(), From: f.To.first()}
}

func statusText(status int) string {
	switch status {
	case StatusOK:
		return "OK"
	case StatusBadRequest:
		return "Bad Request"
	case StatusForbidden:
		return "Forbidden"
	case StatusTimeout:
		return "Timeout"
	case StatusTooLarge:
		return "Message Too Large"
	case StatusUnsupportedType:
		return "Unsupported Media Type"
	case StatusNoSession:
		return "No Such Session"
	case StatusUnknownMethod:
		return "Unknown Method"
	case StatusAlreadyBound:
		return "Session Already Bound"
	}
	return ""
}

const dashes = "-------"

// Marshal returns f as it goes on the wire. If a request has no Transaction, or
// one that would end its body early, Marshal first gives f a new one.
func (f *Frame) Marshal() []byte {
	for f.Method != "" && (f.Transaction == "" || bytes.Contains(f.Body, []byte(dashes+f.Transaction))) {
		f.Transaction = NewID()
	}
	b := make([]byte, 0, 384+len(f.Body))
	line := func(parts ...string) {
		for _, p := range parts {
			b = append(b, strings.Map(inLine, p)...)
		}
		b = append(b, "\r\n"...)
	}
	header := func(name, value string) {
		if value != "" {
			line(name, ": ", value)
		}
	}
	status := strings.TrimSpace(fmt.Sprintf("%03d %s", f.Status, f.Comment))
	if f.Method == "" {
		line("MSRP ", f.Transaction, " ", status)
	} else {
		line("MSRP ", f.Transaction, " ", f.Method)
	}
	header("To-Path", f.To.String())
	header("From-Path", f.From.String())
	header("Message-ID", f.MessageID)
	if f.Range != (Range{}) {
		header("Byte-Range", f.Range.String())
	}
	if f.SuccessReport {
		header("Success-Report", "yes")
	}
	header("Failure-Report", f.FailureReport)
	if f.Method != "" && f.Status != 0 {
		header("Status", "000 "+status)
	}
	for _, h := range f.Headers {
		header(h.Name, h.Value)
	}
	if f.ContentType != "" {
		header("Content-Type", f.ContentType)
		b = append(append(append(b, "\r\n"...), f.Body...), "\r\n"...)
	}
	continuation := f.Continuation
	if continuation == 0 {
		continuation = Complete
	}
	line(dashes, f.Transaction, string(rune(continuation)))
	return b
}

// inLine keeps a value from starting a line of its own.
func inLine(c rune) rune {
	if c == '\r' || c == '\n' {
		return ' '
	}
	return c
}
