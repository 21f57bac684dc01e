package anchor

import (
	"bufio"
	"bytes"
	"crypto/subtle"
	"errors"
	"fmt"
	"strings"
)

// Limits on the head of an MSRP frame. A body has none, since it is never held.
const (
	maxLine    = 4096
	maxHeaders = 64
)

const endLinePrefix = "-------"

var errNotMSRP = errors.New("not an MSRP frame")

// head is an MSRP request or response up to its body (RFC 4975 7.1).
type head struct {
	start, transaction string
	toPath, fromPath   string
	// rest is the other lines as they came, with the blank line or end-line that closes them.
	rest    []byte
	hasBody bool
}

func readHead(r *bufio.Reader) (*head, error) {
	line, err := r.ReadSlice('\n')
	if err != nil {
		return nil, err
	}
	h := &head{start: string(bytes.TrimSpace(line))}
	fields := strings.Fields(h.start)
	if len(fields) < 3 || fields[0] != "MSRP" {
		return nil, errNotMSRP
	}
	h.transaction = fields[1]
	for range maxHeaders {
		if line, err = r.ReadSlice('\n'); err != nil {
			return nil, err
		}
		switch name, value, _ := bytes.Cut(line, []byte(":")); {
		case bytes.EqualFold(name, []byte("To-Path")):
			h.toPath = string(bytes.TrimSpace(value))
		case bytes.EqualFold(name, []byte("From-Path")):
			h.fromPath = string(bytes.TrimSpace(value))
		default:
			h.rest = append(h.rest, line...)
			if h.hasBody = len(bytes.TrimSpace(line)) == 0; h.hasBody || h.endsWith(line) {
				return h, nil
			}
		}
	}
	return nil, errNotMSRP
}

// endsWith reports whether line is the frame's end-line.
func (h *head) endsWith(line []byte) bool {
	rest, dashes := bytes.CutPrefix(line, []byte(endLinePrefix))
	if !dashes {
		return false
	}
	flag, ours := bytes.CutPrefix(rest, []byte(h.transaction))
	return ours && len(flag) == 3 && strings.IndexByte("$+#", flag[0]) >= 0 && flag[1] == '\r'
}

func (h *head) isFor(uri string) bool {
	path := strings.Fields(h.toPath)
	return len(path) > 0 && subtle.ConstantTimeCompare([]byte(sessionID(path[len(path)-1])), []byte(sessionID(uri))) == 1
}

// write writes the head with other paths. An error shows when w is flushed.
func (h *head) write(w *bufio.Writer, toPath, fromPath string) {
	fmt.Fprintf(w, "%s\r\nTo-Path: %s\r\nFrom-Path: %s\r\n%s", h.start, toPath, fromPath, h.rest)
}

// copyBody copies any body and its end-line.
func (h *head) copyBody(w *bufio.Writer, r *bufio.Reader) error {
	// An end-line follows CRLF, whose two bytes may come in different pieces.
	afterCRLF, last := true, byte(0)
	for h.hasBody {
		piece, err := r.ReadSlice('\n')
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return err
		}
		if _, err := w.Write(piece); err != nil || afterCRLF && h.endsWith(piece) {
			return err
		}
		afterCRLF = bytes.HasSuffix(piece, []byte("\r\n")) || last == '\r' && len(piece) == 1
		last = piece[len(piece)-1]
	}
	return nil
}

// refusal returns the response to a request for a session that is not here (RFC 4975 7.3).
func (h *head) refusal() []byte {
	return fmt.Appendf(nil, "MSRP %s 481 No such session\r\nTo-Path: %s\r\nFrom-Path: %s\r\n%s%[1]s$\r\n",
		h.transaction, h.fromPath, h.toPath, endLinePrefix)
}
