package scenario

import (
	"bufio"
	"crypto/tls"
	"io"
	"net"
	"regexp"
	"strconv"
)

// A standard_only system is played by an ordinary gateway whose links take out every
// extension, in both directions. Each side then meets a peer that has none.

var (
	// Gateways always write the extension namespace with this prefix, and never nest its elements.
	extensions    = regexp.MustCompile(`<fed:[^>]*/>|<fed:[^>]*>[^<]*</fed:[^>]*>| (fed:[\w-]+|xmlns:fed)="[^"]*"`)
	traceHeaders  = regexp.MustCompile(`(?im)^trace(parent|state):.*\n`)
	contentLength = regexp.MustCompile(`(?im)^(?:content-length|l): *(\d+)`)
	headEnd       = regexp.MustCompile(`\r\n\r\n`)
)

// withoutExtensions rewrites one SIP message, and leaves a keep-alive as it is.
func withoutExtensions(message []byte) []byte {
	at := headEnd.FindIndex(message)
	if at == nil {
		return message
	}
	body := extensions.ReplaceAll(message[at[1]:], nil)
	head := traceHeaders.ReplaceAll(message[:at[1]], nil)
	return append(contentLength.ReplaceAll(head, []byte("Content-Length: "+strconv.Itoa(len(body)))), body...)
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

func (l *link) standardOnly() bool { return l.from.StandardOnly || l.to.StandardOnly }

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
