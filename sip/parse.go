package sip

import (
	"bytes"
	"errors"
	"strconv"
	"strings"

	sipgo "github.com/emiago/sipgo/sip"
)

const (
	// maxHead is the most bytes in a start line and its header fields.
	maxHead = 64 << 10
	// maxTidyHead bounds the memory that a header value keeps alive.
	maxTidyHead = 2 << 10
)

// The values of arrival.length that are not lengths.
const (
	lengthAbsent = -1
	lengthBad    = -2
)

var (
	crlf      = []byte("\r\n")
	endOfHead = []byte("\r\n\r\n")

	// parser leaves every header value as text. With sipgo's typed headers, one bad value would
	// lose the whole message, and good ones would not be relayed as they were written.
	parser = sipgo.NewParser(sipgo.WithHeadersParsers(nil))
)

// arrival is a received message with the parts that only the transaction layer sees.
type arrival struct {
	*Message
	response bool
	vias     []string // the Via lines
	top      via
	length   int // Content-Length
	// refusal is the status that a faulty request deserves, and problem says why.
	refusal int
	problem string
}

// refuse records the first fault of a message. The problem becomes a reason phrase, so it never
// quotes the message.
func (a *arrival) refuse(status int, problem string) {
	if a.refusal == 0 {
		a.refusal, a.problem = status, problem
	}
}

// Parse reads one whole message, as from a datagram, and checks it as an [Endpoint] does.
func Parse(data []byte) (*Message, error) {
	a := parseDatagram(data)
	if a.refusal != 0 {
		return nil, errors.New("malformed SIP message: " + a.problem)
	}
	return a.Message, nil
}

// parseDatagram reads a message and ignores what follows its body (RFC 3261 18.3).
func parseDatagram(data []byte) *arrival {
	data = bytes.TrimLeft(data, "\r\n")
	end := bytes.Index(data, endOfHead)
	if end < 0 {
		a := parseHead(append(bytes.Clone(bytes.TrimRight(data, "\r\n")), endOfHead...))
		a.refuse(400, "No Empty Line After Headers")
		return a
	}
	a := parseHead(data[:end+len(endOfHead)])
	body := data[end+len(endOfHead):]
	if a.length > len(body) {
		a.refuse(400, "Body Shorter Than Content-Length")
	} else if a.length >= 0 {
		body = body[:a.length]
	}
	if len(body) > 0 {
		a.Body = bytes.Clone(body)
	}
	return a
}

// parseHead reads a start line and header fields, up to and including the empty line. It keeps as
// much as it can of a faulty message, so that a request can still be refused.
func parseHead(head []byte) *arrival {
	if a := parseTidyHead(head); a != nil {
		return a
	}
	return parseAnyHead(head)
}

func newArrival() *arrival { return &arrival{Message: &Message{}, length: lengthAbsent} }

// parseTidyHead reads a short head that has one whole field on each line, and returns nil for any
// other. It gives what parseAnyHead would, but its values share one string, where sipgo makes
// three objects for each field: in a border, that was four in ten of all allocations.
func parseTidyHead(head []byte) *arrival {
	if len(head) > maxTidyHead {
		return nil
	}
	a, text := newArrival(), string(head)
	line, rest, ok := cutLine(text)
	a.readStartLine(line)
	a.Headers = make(Headers, 0, strings.Count(rest, "\n"))
	for ok && a.refusal == 0 {
		if line, rest, ok = cutLine(rest); ok && line == "" {
			a.check()
			return a
		}
		name, value, found := strings.Cut(line, ":")
		if ok = ok && found && tokenChars.spans(name); ok {
			a.addField(canonicalName(name), strings.TrimSpace(value))
		}
	}
	return nil
}

// cutLine reports false unless the first line break in s is a CRLF.
func cutLine(s string) (line, rest string, ok bool) {
	line, rest, _ = strings.Cut(s, "\r")
	rest, ok = strings.CutPrefix(rest, "\n")
	return line, rest, ok && strings.IndexByte(line, '\n') < 0
}

func parseAnyHead(head []byte) *arrival {
	a := newArrival()
	line, rest, _ := bytes.Cut(head, crlf)
	a.readStartLine(string(line))
	var fields []sipgo.Header
	parsed, _, err := parser.ParseHeaders(head, false)
	if m, ok := parsed.(interface{ Headers() []sipgo.Header }); ok && err == nil {
		fields = m.Headers()
	} else {
		fields = a.salvageFields(rest)
	}
	a.Headers = make(Headers, 0, len(fields))
	for _, f := range fields {
		a.readField(canonicalName(f.Name()), f.Value())
	}
	a.check()
	return a
}

func (a *arrival) readStartLine(line string) {
	first, rest, _ := strings.Cut(line, " ")
	if a.response = len(first) > 4 && strings.EqualFold(first[:4], "SIP/"); a.response {
		code, reason, _ := strings.Cut(rest, " ")
		a.Status, _ = strconv.Atoi(code)
		a.Reason = trim(oneLine(reason))
		if first[4:] != "2.0" || len(code) != 3 || a.Status < 100 || a.Status > 699 {
			a.refuse(400, "Bad Status Line")
		}
		return
	}
	uri, version, _ := strings.Cut(rest, " ")
	a.Method, a.URI = first, uri
	switch {
	case !tokenChars.spans(first) || len(version) < 4 || !strings.EqualFold(version[:4], "SIP/") || strings.Contains(version, " "):
		a.refuse(400, "Bad Request Line")
	case version[4:] != "2.0":
		a.refuse(505, StatusText(505))
	}
}

// salvageFields reads, line by line, the fields of a message that sipgo gave up on.
func (a *arrival) salvageFields(section []byte) []sipgo.Header {
	unfolded := strings.NewReplacer("\r\n ", " ", "\r\n\t", " ").Replace(string(section))
	var fields []sipgo.Header
	for line := range strings.SplitSeq(unfolded, "\r\n") {
		if line == "" {
			break
		}
		var err error
		if fields, err = sipgo.HeadersParser(nil).ParseHeader(fields, []byte(line)); err != nil {
			a.refuse(400, "Header Line Without Colon")
		}
	}
	return fields
}

func (a *arrival) readField(name, value string) {
	switch {
	case !tokenChars.spans(name):
		a.refuse(400, "Bad Header Name")
	case oneLine(value) != value:
		a.refuse(400, "Line Break In Header")
	default:
		a.addField(name, value)
	}
}

func (a *arrival) addField(name, value string) {
	switch name {
	case "Via":
		a.vias = append(a.vias, value)
	case "Content-Length":
		n, err := strconv.ParseUint(value, 10, 31)
		if err != nil || (a.length != lengthAbsent && a.length != int(n)) {
			a.length = lengthBad
			a.refuse(400, "Bad Content-Length")
		} else {
			a.length = int(n)
		}
	default:
		a.Headers = append(a.Headers, Header{name, value})
	}
}
