package mc

import (
	"bytes"
	"encoding/base64"
	"io"
	"mime/quotedprintable"
	"strings"

	"github.com/mcfed/mcfed/sip"
)

const maxPartHeaders = 32

// Split returns the parts of m's body without reading them (RFC 2046 5.1). It
// refuses a multipart inside another, where an info body could hide from a check.
// The parts share m's memory. An error is an *Error.
func Split(m *sip.Message) ([]Part, error) {
	parts, err := split(m)
	if err != nil {
		return nil, err
	}
	return parts, nil
}

func split(m *sip.Message) ([]Part, *Error) {
	if len(m.Body) == 0 {
		return nil, nil
	}
	if !m.Headers.Has("Content-Type") {
		return nil, malformed("the body has no Content-Type")
	}
	whole, err := describe(m.Headers, m.Body, false)
	if err != nil {
		return nil, err
	}
	if !whole.isMultipart() {
		return []Part{whole}, nil
	}
	params := sip.Params(whole.Params)
	boundary := params.Get("boundary")
	if boundary == "" || strings.Count(strings.ToLower(whole.Params), "boundary") > 1+strings.Count(strings.ToLower(boundary), "boundary") {
		return nil, malformed("a multipart Content-Type must have one boundary")
	}
	return splitAt(whole.Data, []byte("\n--"+boundary))
}

func (p Part) isMultipart() bool { return strings.HasPrefix(p.Type, "multipart/") }

// splitAt cuts body at each delimiter, which starts with the line feed before it.
func splitAt(body, delimiter []byte) ([]Part, *Error) {
	rest, found := bytes.CutPrefix(body, delimiter[1:])
	if !found {
		if _, rest, found = bytes.Cut(body, delimiter); !found {
			return nil, malformed("the multipart boundary is not in the body")
		}
	}
	parts := make([]Part, 0, 3)
	for !bytes.HasPrefix(rest, []byte("--")) {
		padding, content, _ := bytes.Cut(rest, []byte("\n"))
		if len(bytes.TrimSpace(padding)) > 0 {
			return nil, ambiguous("a line of the body starts with the multipart boundary")
		}
		if content, rest, found = bytes.Cut(content, delimiter); !found {
			return nil, malformed("the multipart body has no closing boundary")
		}
		if len(parts) == MaxParts {
			return nil, tooLarge("the body has over %d parts", MaxParts)
		}
		// The line end before a delimiter belongs to it. With bare line feeds, a
		// carriage return there is data.
		if bytes.HasSuffix(padding, []byte("\r")) {
			content = bytes.TrimSuffix(content, []byte("\r"))
		}
		p, err := readPart(content)
		if err != nil {
			return nil, err
		}
		parts = append(parts, p)
	}
	if bytes.Contains(rest, delimiter[1:]) {
		return nil, ambiguous("there is a part after the closing boundary")
	}
	return parts, nil
}

func readPart(content []byte) (Part, *Error) {
	headers := make(sip.Headers, 0, 4)
	for lines := 0; len(content) > 0; lines++ {
		var line []byte
		line, content, _ = bytes.Cut(content, []byte("\n"))
		if line = bytes.TrimSuffix(line, []byte("\r")); len(line) == 0 {
			break
		}
		name, value, ok := strings.Cut(string(line), ":")
		switch {
		case lines == maxPartHeaders:
			return Part{}, tooLarge("a part has over %d header lines", maxPartHeaders)
		case bytes.ContainsAny(line, "\r\x00"):
			return Part{}, malformed("a part's header holds a control character")
		case line[0] <= ' ' && len(headers) > 0:
			headers[len(headers)-1].Value += " " + trimSpace(string(line))
		case !ok || !startsName(trimSpace(name)):
			return Part{}, malformed("a part has the header line %.40q; is the blank line missing?", line)
		default:
			headers = append(headers, sip.Header{Name: trimSpace(name), Value: trimSpace(value)})
		}
	}
	p, err := describe(headers, content[:len(content):len(content)], true)
	if err == nil && p.isMultipart() {
		err = malformed("a multipart body inside another is not accepted")
	}
	return p, err
}

// describe makes a part of data, by the headers of a message or of an inner part.
func describe(headers sip.Headers, data []byte, inner bool) (Part, *Error) {
	contentType, typed := TypeText, false
	var others sip.Headers
	var err *Error
	for _, h := range headers {
		switch name := h.Name; {
		case strings.EqualFold(name, "Content-Type") || strings.EqualFold(name, "c"):
			if typed {
				return Part{}, ambiguous("Content-Type is repeated")
			}
			contentType, typed = h.Value, true
		case strings.EqualFold(name, "Content-Encoding") || strings.EqualFold(name, "e"):
			if !strings.EqualFold(h.Value, "identity") {
				return Part{}, unsupported("Content-Encoding %.40q is not accepted; send the body as it is", h.Value)
			}
		case strings.EqualFold(name, "Content-Transfer-Encoding"):
			if data, err = undoTransfer(h.Value, data); err != nil {
				return Part{}, err
			}
		case inner && !strings.EqualFold(name, "Content-Length") || describesBody(name):
			others = append(others, h)
		}
	}
	p, err := newPart(contentType, data)
	p.Headers = others
	return p, err
}

// describesBody reports whether a header goes with a part when that is a whole body.
func describesBody(name string) bool {
	return strings.EqualFold(name, "Content-Disposition") || strings.EqualFold(name, "Content-ID")
}

func undoTransfer(encoding string, data []byte) ([]byte, *Error) {
	var err error
	switch strings.ToLower(encoding) {
	case "7bit", "8bit", "binary":
	case "base64":
		data, err = base64.RawStdEncoding.AppendDecode(nil, bytes.TrimRight(bytes.Join(bytes.Fields(data), nil), "="))
	case "quoted-printable":
		data, err = io.ReadAll(quotedprintable.NewReader(bytes.NewReader(data)))
	default:
		return nil, unsupported("Content-Transfer-Encoding %.40q is unknown; use binary or base64", encoding)
	}
	if err != nil {
		return nil, malformed("a part is not valid %s", encoding)
	}
	return data, nil
}

// Join makes parts the body of m: none, one as it is, or several as multipart/mixed.
func Join(m *sip.Message, parts []Part) {
	for _, name := range [...]string{"Content-Disposition", "Content-ID", "Content-Transfer-Encoding"} {
		m.Headers.Del(name)
	}
	switch len(parts) {
	case 0:
		m.SetBody("", nil)
	case 1:
		m.SetBody(parts[0].Type+parts[0].Params, parts[0].Data)
		m.Headers.Copy(parts[0].Headers, "Content-Disposition", "Content-ID")
	default:
		boundary := boundaryFor(parts)
		m.SetBody("multipart/mixed;boundary="+boundary, joinAt(parts, boundary))
	}
}

// boundaryFor returns a short boundary that is in none of the parts.
func boundaryFor(parts []Part) string {
	boundary := "mcfed"
	for i := 0; i < len(parts); i++ {
		if bytes.Contains(parts[i].Data, []byte("--"+boundary)) {
			boundary, i = sip.Token(), -1
		}
	}
	return boundary
}

var unfold = strings.NewReplacer("\r", " ", "\n", " ")

func joinAt(parts []Part, boundary string) []byte {
	size := 32
	for _, p := range parts {
		size += 96 + len(p.Data)
	}
	w := make(writer, 0, size)
	for _, p := range parts {
		w.put("--", boundary, "\r\nContent-Type: ", unfold.Replace(p.Type), unfold.Replace(p.Params), "\r\n")
		for _, h := range p.Headers {
			w.put(unfold.Replace(h.Name), ": ", unfold.Replace(h.Value), "\r\n")
		}
		w.put("\r\n")
		w = append(w, p.Data...)
		w.put("\r\n")
	}
	w.put("--", boundary, "--\r\n")
	return w
}
