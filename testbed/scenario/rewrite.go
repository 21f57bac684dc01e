package scenario

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"io"
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// A link reads the messages that it carries for two reasons. A standard_only system
// is an ordinary gateway whose links take out every extension, in both directions.
// And a dialog's later requests follow its Contact, which must name the link, or
// they would pass by a cut.

var (
	// Gateways always write the extension namespace with this prefix, and never nest its elements.
	extensions    = regexp.MustCompile(`<fed:[^>]*/>|<fed:[^>]*>[^<]*</fed:[^>]*>| (fed:[\w-]+|xmlns:fed)="[^"]*"`)
	traceHeaders  = regexp.MustCompile(`(?i)\r\ntrace(parent|state):[^\r]*`)
	contentLength = regexp.MustCompile(`(?im)^(?:content-length|l): *(\d+)`)
	contact       = regexp.MustCompile(`(?im)^(Contact: *<sip:[^@>]*@)[^;>]*`)
)

// rewrite returns what becomes of one SIP message or keep-alive from a system.
func (l *link) rewrite(message []byte, sender *runningSystem) []byte {
	head, body, whole := bytes.Cut(message, []byte("\r\n\r\n"))
	if !whole {
		return message
	}
	towardsSender := l
	if sender == l.from {
		towardsSender = l.reverse
	}
	_, address, _ := strings.Cut(towardsSender.address, "://")
	head = contact.ReplaceAll(head, []byte("${1}"+address))
	if l.from.StandardOnly || l.to.StandardOnly {
		body = extensions.ReplaceAll(body, nil)
		head = contentLength.ReplaceAll(traceHeaders.ReplaceAll(head, nil), []byte("Content-Length: "+strconv.Itoa(len(body))))
	}
	return slices.Concat(head, []byte("\r\n\r\n"), body)
}

// readMessage cuts the next message, or line end of a keep-alive, from a gateway's stream.
func readMessage(in *bufio.Reader) ([]byte, error) {
	var head []byte
	for line := ""; line != "\r\n"; head = append(head, line...) {
		var err error
		if line, err = in.ReadString('\n'); err != nil {
			return nil, err
		}
	}
	var size int
	if match := contentLength.FindSubmatch(head); match != nil {
		size, _ = strconv.Atoi(string(match[1]))
	}
	body := make([]byte, size)
	_, err := io.ReadFull(in, body)
	return append(head, body...), err
}

// disturbsLinks reports whether the links must read what they carry.
func (s *Scenario) disturbsLinks() bool {
	return slices.ContainsFunc(s.Systems, func(s *system) bool { return s.StandardOnly }) ||
		slices.ContainsFunc(slices.Concat(s.Steps, s.Stay), func(s *step) bool { return s.verb.disturbs })
}

// open returns both connections in the clear, by presenting to each gateway the
// other's certificate.
func (l *link) open(near, far net.Conn) (net.Conn, net.Conn) {
	if l.to.Link != "tls" {
		return near, far
	}
	client := l.to.clientTLS.Clone()
	client.Certificates = []tls.Certificate{l.from.certificate}
	return tls.Server(near, &tls.Config{Certificates: []tls.Certificate{l.to.certificate}}), tls.Client(far, client)
}
