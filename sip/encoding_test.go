package sip

import (
	"bytes"
	"compress/flate"
	"compress/gzip"
	"compress/zlib"
	"fmt"
	"io"
	"strings"
	"testing"
)

func compress(format, text string) string {
	var out bytes.Buffer
	w := map[string]io.WriteCloser{"zlib": zlib.NewWriter(&out), "gzip": gzip.NewWriter(&out), "raw": must(flate.NewWriter(&out, 9))}[format]
	must(io.WriteString(w, text))
	_ = w.Close()
	return out.String()
}

// withBody fills in the body of a message that has none.
func withBody(message, encoding, body string) string {
	return strings.Replace(message, "Content-Length: 0\r\n", fmt.Sprintf("Content-Type: text/plain\r\n%s\r\nContent-Length: %d\r\n", encoding, len(body)), 1) + body
}

func TestCompressedBodiesAreInflated(t *testing.T) {
	text := strings.Repeat("Fire in the tunnel. ", 500)
	for _, listen := range []string{anyUDP, anyTCP} {
		n := newNode(t, Options{}, listen)
		p := dialPeer(n)
		for i, test := range [][2]string{
			{"Content-Encoding: deflate", compress("zlib", text)},
			{"Content-Encoding: deflate", compress("raw", text)},
			{"e: GZIP", compress("gzip", text)},
			{"Content-Encoding: gzip, identity\r\nContent-Encoding: deflate", compress("zlib", compress("gzip", text))},
			{"Content-Encoding: identity", text},
		} {
			p.write(withBody(p.request("MESSAGE", fmt.Sprint("m", i)), test[0], test[1]))
			req := n.next("MESSAGE").Request
			out := n.send(request("INFO", 0), Target{Flow: req.Source})
			info := p.expect("INFO")
			for field(info, "Call-ID") != out.Request.CallID() { // a retransmission of the last
				info = p.expect("INFO")
			}
			p.write(withBody(answerText(info, "200 OK", "b"), test[0], test[1]))
			for _, m := range []*Message{req, out.gets(200)} {
				equal(t, string(m.Body), text)
				equal(t, m.Headers.Has("Content-Encoding"), false)
			}
		}
	}
}

func TestBodyThatCannotBeInflated(t *testing.T) {
	n := newNode(t, Options{Limits: Limits{MessageSize: 10_000}}, anyTCP)
	p, large := dialPeer(n), compress("gzip", strings.Repeat(" ", 9900))
	p.write(withBody(p.request("MESSAGE", "large"), "Content-Encoding: gzip", large))
	p.expect("SIP/2.0 413")
	p.write(withBody(p.request("INVITE", "cut"), "Content-Encoding: gzip", compress("gzip", "text")[:15]))
	p.expect("SIP/2.0 400 Body Does Not Match Content-Encoding")

	p.write(withBody(p.request("MESSAGE", "unknown"), "Content-Encoding: br", "text"))
	x := n.next("MESSAGE")
	equal(t, x.Request.Headers.Get("Content-Encoding"), "br")
	x.Reply(415)
	equal(t, field(p.expect("SIP/2.0 415"), "Accept-Encoding"), "deflate, gzip, identity")

	p.write(withBody(p.request("BYE", "bye"), "Content-Encoding: gzip", large))
	out := n.send(request("INFO", 0), Target{Flow: n.next("BYE").Request.Source})
	p.write(withBody(answerText(p.expect("INFO"), "200 OK", "b"), "Content-Encoding: gzip", "damaged"))
	equal(t, out.gets(200).Headers.Get("Content-Encoding"), "gzip")
}

func TestDatagramInflatesOnlySoFar(t *testing.T) {
	p := dialPeer(newNode(t, Options{}, anyUDP))
	p.write(withBody(p.request("MESSAGE", "m"), "Content-Encoding: deflate", compress("zlib", strings.Repeat(" ", maxInflatedDatagram))))
	p.expect("SIP/2.0 413")
}
