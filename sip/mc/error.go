package mc

import (
	"errors"
	"fmt"

	"github.com/mcfed/mcfed/sip"
)

// Error says why a body cannot be read, and how to refuse it.
type Error struct {
	Status  int // 400; 403 if encrypted; 413 past a limit; 415 for an unknown encoding
	Warning int // an MCPTT warning number, or 0
	Text    string
}

// Error returns the place and the cause.
func (e *Error) Error() string { return e.Text }

func malformed(format string, args ...any) *Error {
	return &Error{Status: 400, Text: fmt.Sprintf(format, args...)}
}

func ambiguous(format string, args ...any) *Error {
	return &Error{Status: 400, Warning: WarnInvalidCombination, Text: fmt.Sprintf(format, args...)}
}

func tooLarge(format string, args ...any) *Error {
	return &Error{Status: 413, Text: fmt.Sprintf(format, args...)}
}

func unsupported(format string, args ...any) *Error {
	return &Error{Status: 415, Text: fmt.Sprintf(format, args...)}
}

// Refuse returns the response to a request for which Parse or Split returned err.
// A Warning from host gives the cause.
func Refuse(req *sip.Message, host string, err error) *sip.Message {
	e := &Error{Status: 400}
	errors.As(err, &e)
	res := sip.NewResponse(req, e.Status)
	AddWarning(res, host, ServiceOf(req), e.Warning, err.Error())
	return res
}
