package msrp

import (
	"bufio"
	"bytes"
	"cmp"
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

	// These describe the frame whose head was read last.
	start string
	rest  *bytes.Buffer // the lines after start, as they came, without the paths
	fault *Error        // its first bad header
}

// NewReader returns a Reader that keeps at most maxBody octets of one frame.
func NewReader(r io.Reader, maxBody int) *Reader {
	return &Reader{in: bufio.NewReaderSize(r, maxLine), maxBody: maxBody, rest: new(bytes.Buffer)}
}

// Read returns the next frame, which shares no memory with the Reader.
//
// If it returns a frame and an error, that is an *Error: the frame was too large or
// had a bad header, and reading can go on once it is answered. With no frame the
// stream is lost. The error is io.EOF if it ended between frames.
func (r *Reader) Read() (*Frame, error) {
	f, err := r.ReadHead()
	if err == nil {
		err = r.ReadBody(f)
	}
	if _, refused := errors.AsType[*Error](err); err != nil && !refused {
		return nil, err
	}
	return f, err
}

// ReadHead returns the next frame without its body. ReadBody or Forward must follow.
// After an error the stream is lost.
func (r *Reader) ReadHead() (*Frame, error) {
	if _, err := r.in.Peek(1); err != nil {
		return nil, err
	}
	f, err := r.startLine()
	if err != nil {
		return nil, err
	}
	for count := 0; ; count++ {
		line, err := r.line()
		if err != nil {
			return nil, err
		}
		if name, _, _ := strings.Cut(line, ":"); !strings.EqualFold(name, "To-Path") && !strings.EqualFold(name, "From-Path") {
			r.rest.WriteString(line)
			r.rest.WriteString("\r\n")
		}
		if line == "" || f.endsWith(line) {
			break
		}
		if count == maxHeaders {
			return nil, fmt.Errorf("msrp: the frame has over %d headers", maxHeaders)
		}
		r.fault = cmp.Or(r.fault, f.readHeader(line))
	}
	if len(f.To) == 0 || len(f.From) == 0 {
		return nil, errors.New("msrp: the frame lacks a usable To-Path or From-Path")
	}
	return f, nil
}

// ReadBody completes the frame that ReadHead has returned. Its errors are those of Read. A body
// that is over the limit is still read to its end, so that the next frame can be found.
func (r *Reader) ReadBody(f *Frame) error {
	var body []byte
	size := -len("\r\n") // the line end before the end-line is no part of the body
	err := r.scanBody(f, func(piece []byte) error {
		if size += len(piece); size <= r.maxBody {
			body = append(body, piece...)
		}
		return nil
	})
	if size > 0 && size <= r.maxBody {
		f.Body = body[:size:size]
	}
	switch {
	case err != nil:
		return err
	case size > r.maxBody:
		return refuse(StatusTooLarge, "the chunk is over the limit of %d octets", r.maxBody)
	case size > 0 && f.ContentType == "":
		return refuse(StatusBadRequest, "the body has no Content-Type")
	case r.fault != nil:
		return r.fault
	}
	return nil
}

// Forward writes the frame that ReadHead has returned to w, with other paths and all
// else as it came. The body is never held, and so has no limit.
func (r *Reader) Forward(w io.Writer, f *Frame, to, from Path) error {
	out := bufio.NewWriter(w) // keeps its first error for Flush
	_, _ = fmt.Fprintf(out, "%s\r\nTo-Path: %s\r\nFrom-Path: %s\r\n%s", r.start, to, from, r.rest)
	if f.Continuation == 0 {
		if err := r.scanBody(f, func(piece []byte) error { _, err := out.Write(piece); return err }); err != nil {
			return err
		}
		_, _ = fmt.Fprintf(out, "%s%s%c\r\n", dashes, f.Transaction, f.Continuation)
	}
	return out.Flush()
}

// endsWith reports whether line is the frame's end-line, and if so notes its continuation.
func (f *Frame) endsWith(line string) bool {
	flag, ours := strings.CutPrefix(line, dashes+f.Transaction)
	if ours && len(flag) == 1 && strings.Contains("$+#", flag) {
		f.Continuation = Continuation(flag[0])
	}
	return f.Continuation != 0
}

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
	r.start, r.fault = line, nil
	r.rest.Reset()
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

// scanBody gives take everything up to the frame's end-line, in pieces.
func (r *Reader) scanBody(f *Frame, take func([]byte) error) error {
	// An end-line follows CRLF, whose two bytes may come in different pieces. Some senders put
	// that of an empty body right after the blank line.
	for afterCRLF, last := true, byte(0); f.Continuation == 0; {
		piece, err := r.in.ReadSlice('\n')
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return midFrame(err)
		}
		line, endsInCRLF := bytes.CutSuffix(piece, []byte("\r\n"))
		if afterCRLF && endsInCRLF && bytes.HasPrefix(line, []byte(dashes)) && f.endsWith(string(line)) {
			break
		}
		afterCRLF, last = endsInCRLF || last == '\r' && len(piece) == 1, piece[len(piece)-1]
		if err := take(piece); err != nil {
			return err
		}
	}
	return nil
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
