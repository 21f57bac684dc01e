package sip

import (
	"fmt"
	"testing"
)

func TestUpstreamIsWhatTheProxiesSaw(t *testing.T) {
	const top = "Via: SIP/2.0/TCP 192.0.2.1;branch=z9hG4bK1"
	for below, want := range map[string]string{
		"": "[]",
		"\r\nVia: SIP/2.0/UDP 10.0.0.1:5062;received=192.0.2.7;rport=40000":                 "[192.0.2.7:40000]",
		", SIP/2.0/UDP 192.0.2.7;rport":                                                     "[192.0.2.7:5060]",
		"\r\nv: SIP/2.0/TLS edge.example;received=2001:db8::1, SIP/2.0/UDP [2001:db8::2]:9": "[[2001:db8::1]:5060 [2001:db8::2]:9]",
		"\r\nVia: SIP/2.0/WSS phone.invalid":                                                "[invalid AddrPort]",
		"\r\nVia: rubbish":                                                                  "[invalid AddrPort]",
	} {
		m, err := Parse([]byte("OPTIONS sip:a.example SIP/2.0\r\n" + top + below +
			"\r\nFrom: <sip:a@a.example>;tag=1\r\nTo: <sip:a.example>\r\nCall-ID: 1\r\nCSeq: 1 OPTIONS\r\n\r\n"))
		if err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprint(m.Upstream); got != want {
			t.Errorf("%q gives %s, not %s", below, got, want)
		}
	}
}
