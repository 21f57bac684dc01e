package sip

import (
	"strings"
	"testing"
)

var alert = strings.ReplaceAll(`MESSAGE sip:mcptt-pf@south.example SIP/2.0
Via: SIP/2.0/TCP 192.0.2.1:5060;branch=z9hG4bK-4711-1-0
Max-Forwards: 70
From: <sip:mcptt-cf@north.example>;tag=4711-1
To: <sip:mcptt-pf@south.example>
Call-ID: 1-4711@192.0.2.1
CSeq: 1 MESSAGE
P-Asserted-Identity: <sip:mcptt-cf@north.example>
P-Asserted-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt
Accept-Contact: *;+g.3gpp.mcptt;require;explicit
Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit
Content-Type: multipart/mixed;boundary=next
Content-Length: 1000

`, "\n", "\r\n") + strings.Repeat("x", 1000)

func BenchmarkParse(b *testing.B) {
	data := []byte(alert)
	b.ReportAllocs()
	for b.Loop() {
		if _, err := Parse(data); err != nil {
			b.Fatal(err)
		}
	}
}

// BenchmarkExchange is one request and its response over TCP, at both ends.
func BenchmarkExchange(b *testing.B) {
	e, err := Listen(Options{Listen: []string{"tcp://127.0.0.1:0"}}, HandlerFunc(func(x *Exchange) { x.Reply(200) }))
	if err != nil {
		b.Fatal(err)
	}
	defer e.Close()
	req, _ := Parse([]byte(alert))
	to, status := Target{Addresses: []string{e.Addrs()[0].String()}}, make(chan int, 1)
	b.ReportAllocs()
	for b.Loop() {
		e.Send(NewExchange(b.Context(), req, func(res *Message) { status <- res.Status }), to)
		if got := <-status; got != 200 {
			b.Fatal(got)
		}
	}
}
