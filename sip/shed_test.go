package sip

import "testing"

func TestOnlyOrdinaryNewRequestsMayBeShed(t *testing.T) {
	const message = "MESSAGE sip:ben@south.example SIP/2.0\r\nFrom: <sip:ana@north.example>;tag=1\r\n"
	for datagram, want := range map[string]bool{
		message + "To: <sip:ben@south.example>\r\n\r\n":                             true,
		message + "To: \"a;tag=2\" <sip:ben@south.example;tag=2>\r\n\r\n":           true,
		message + "To: <sip:ben@south.example>\r\n\r\nResource-Priority: mcpttp.15": true,
		message + "To: <sip:ben@south.example>;tag=2\r\n\r\n":                       false,
		message + "t : sip:ben@south.example ; TAG=2\r\n\r\n":                       false,
		message + "resource-priority: mcpttp.15\r\n\r\n":                            false,
		"OPTIONS sip:south.example SIP/2.0\r\n\r\n":                                 false,
		"CANCEL sip:ben@south.example SIP/2.0\r\n\r\n":                              false,
		"SIP/2.0 200 OK\r\n\r\n":                                                    false,
	} {
		if got := isOrdinaryNewRequest([]byte(datagram)); got != want {
			t.Errorf("got %v for %q", got, datagram)
		}
	}
}
