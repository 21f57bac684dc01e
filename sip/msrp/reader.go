package msrp

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
)

const (
	maxLine    = 4096
	maxHeaders = 32
)

// Error refuses one frame or message. The connection can go on.
type Error struct {
	Status int // for Frame.Response
	Text   string
}

// Error returns the cause.
func (e *Error) Error() string { return "msrp: " + e.Text }

func refuse(status int, format string, args ...any) *Error {
	return &Error{status, fmt.Sprintf(format, args...)}
}

// Reader reads frames from a connection.
type Reader struct {
	in      *bufio.Reader
	maxBody int
}

// NewReader returns a Reader that keeps at most maxBody octets of one frame.
func NewReader(r io.Reader, maxBody int) *Reader {
	return &Reader{bufio.NewReaderSize(r, maxLine), maxBody}
}

// Read returns the next frame, which shares no memory with the Reader.
//
// If it returns a frame and an error, that is an *Error: the frame was too large or
// had a bad header, and reading can go on once it is answered. With no frame the
// stream is lost. The error is io.EOF if it ended between frames.
func (r *Reader) Read() (*Frame, error) {
	if _, err := r.in.Peek(1); err != nil {
		return nil, err
	}
	f, err := r.startLine()
	if err != nil {
		return nil, err
	}
	end := dashes + f.Transaction
	var fault *Error
	for count := 0; f.Continuation == 0; count++ {
		line, err := r.line()
		switch {
		case err != nil:
			return nil, err
		case len(line) == len(end)+1 && strings.HasPrefix(line, end) && isContinuation(line[len(end)]):
			f.Continuation = Continuation(line[len(end)])
		case line == "":
			fits, err := r.body(f, end)
			if err != nil {
				return nil, err
			}
			if !fits {
				fault = refuse(StatusTooLarge, "the chunk is over the limit of %d octets", r.maxBody)
			} else if len(f.Body) > 0 && f.ContentType == "" {
				fault = refuse(StatusBadRequest, "the body has no Content-Type")
			}
		case count == maxHeaders:
			return nil, fmt.Errorf("msrp: the frame has over %d headers", maxHeaders)
		default:
			if err := f.readHeader(line); err != nil && fault == nil {
				fault = err
			}
		}
	}
	switch {
	case len(f.To) == 0 || len(f.From) == 0:
		return nil, errors.New("msrp: the frame lacks a usable To-Path or From-Path")
	case fault != nil:
		return f, fault
	}
	return f, nil
}

func isContinuation(c byte) bool { return c == '$' || c == '+' || c == '#' }

func (r *Reader) line() (string, error) {
	line, err := r.in.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		return "", fmt.Errorf("msrp: a line is over %d octets", maxLine)
	}
	if err != nil {
		return "", midFrame(err)
	}
	return strings.TrimSuffix(string(line[:len(line)-1]), "\r"), nil
}

func midFrame(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

func (r *Reader) startLine() (*Frame, error) {
	line, err := r.line()
	if err != nil {
		return nil, err
	}
	rest, isMSRP := strings.CutPrefix(line, "MSRP ")
	id, rest, _ := strings.Cut(rest, " ")
	if isMSRP && id != "" && len(id) <= 32 && madeOf(id, ".-+%=") {
		f := &Frame{Transaction: id}
		if f.readStatus(rest) {
			return f, nil
		}
		if rest != "" && strings.Trim(rest, "ABCDEFGHIJKLMNOPQRSTUVWXYZ") == "" {
			f.Method = rest
			return f, nil
		}
	}
	return nil, fmt.Errorf("msrp: %.60q does not start a frame", line)
}

func (f *Frame) readStatus(s string) bool {
	code, comment, _ := strings.Cut(s, " ")
	n, err := strconv.Atoi(code)
	if err != nil || len(code) != 3 || n < 100 {
		return false
	}
	f.Status, f.Comment = n, comment
	return true
}

// body reads up to the end-line and reports whether the body was within the limit.
// One that is not is still read to its end, so that the next frame can be found.
func (r *Reader) body(f *Frame, end string) (fits bool, err error) {
	marker := []byte("\r\n" + end)
	tail := len(marker) + len("$\r\n")
	// The blank line's own line end is kept, as some senders put the end-line of an
	// empty body right after it.
	b := []byte("\r\n")
	for fits = true; ; {
		piece, err := r.in.ReadSlice('\n')
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return false, midFrame(err)
		}
		b = append(b, piece...)
		n := len(b) - tail
		if n-2 > r.maxBody {
			fits = false
		}
		if n >= 0 && bytes.HasPrefix(b[n:], marker) && isContinuation(b[len(b)-3]) && bytes.HasSuffix(b, marker[:2]) {
			f.Continuation = Continuation(b[len(b)-3])
			if fits && n > 2 {
				f.Body = b[2:n:n]
			}
			return fits, nil
		}
		if !fits {
			b = append(b[:0], b[n:]...)
		}
	}
}

func (f *Frame) readHeader(line string) *Error {
	name, value, ok := strings.Cut(line, ":")
	value = strings.TrimSpace(value)
	ok = ok && name != "" && madeOf(name, "-._!%*+`'~") && !strings.ContainsAny(value, "\r\x00")
	var err error
	switch key := strings.ToLower(name); {
	case !ok:
	case key == "to-path":
		f.To, err = ParsePath(value)
	case key == "from-path":
		f.From, err = ParsePath(value)
	case key == "message-id":
		f.MessageID = value
	case key == "byte-range":
		f.Range, ok = parseRange(value)
	case key == "success-report":
		f.SuccessReport = strings.EqualFold(value, "yes")
	case key == "failure-report":
		f.FailureReport = strings.ToLower(value)
	case key == "status" && f.Method != "":
		_, status, _ := strings.Cut(value, " ")
		ok = f.readStatus(status)
	case key == "content-type":
		f.ContentType = value
	default:
		f.Headers = append(f.Headers, Header{name, value})
	}
	if !ok || err != nil {
		return refuse(StatusBadRequest, "cannot read the header %.60q", line)
	}
	return nil
}

func parseRange(s string) (Range, bool) {
	start, rest, _ := strings.Cut(s, "-")
	end, total, _ := strings.Cut(rest, "/")
	var n [3]int64
	for i, field := range [...]string{start, end, total} {
		value, err := strconv.ParseUint(field, 10, 62)
		if n[i] = int64(value); field == "*" {
			n[i] = Unknown
		} else if err != nil {
			return Range{}, false
		}
	}
	if n[0] < 1 {
		return Range{}, false
	}
	return Range{n[0], n[1], n[2]}, true
}
