package sip

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"reflect"
	"strings"
	"testing"
	"time"
)

const untidy = "INVITE sip:+41/79@south.example;transport=TCP SIP/2.0\r\n" +
	"v:  SIP / 2.0 / TCP  host.example : 5060 ; branch = z9hG4bK1\r\n" +
	"f: \"Ana, \\\"the\\\" <boss>\" <tel:+41-79;phone-context=x> ; TAG = a  \r\n" +
	"TO :\r\n sip:ben@south.example\r\n" +
	"i: 1@host\r\ncseq: 0009\r\n\tINVITE\r\n" +
	"m: sip:ana@[::1]:5060;+sip.instance=\"<urn:uuid:1;2,3>\";expires=60\r\n" +
	"a: *;+g.3gpp.mcptt;require, *;+g.3gpp.icsi-ref=\"a,b\"\r\nACCEPT-CONTACT: *;x\r\n" +
	"k: 100rel,TIMER\r\no: conference\r\nx: 1800;refresher=uas\r\n" +
	"p-asserted-identity: <sip:a@n>\r\nP-ASSERTED-IDENTITY: <tel:1>\r\nc: text/plain\r\nl: 4\r\n\r\n hi\nand the rest"

func TestUntidySyntax(t *testing.T) {
	m := must(Parse([]byte(untidy)))
	equal(t, must(ParseURI(m.URI)).User, "+41/79")
	from, contact := must(m.Address("From")), must(m.Address("Contact"))
	equal(t, from.Name+"|"+from.URI.AOR()+"|"+m.FromTag()+"|"+m.ToTag(), `Ana, "the" <boss>|tel:+41-79|a|`)
	equal(t, contact.URI.String()+" "+contact.Params.Get("+sip.instance"), "sip:ana@[::1]:5060 <urn:uuid:1;2,3>")
	equal(t, fmt.Sprint(m.CSeq()), "9INVITE")
	equal(t, len(m.Headers.All("Accept-Contact")), 3)
	equal(t, m.Headers.Contains("supported", "timer") && m.Headers.Has("Event") && m.Headers.Has("Session-Expires"), true)
	equal(t, string(m.Body), " hi\n")
	m.Headers.Del("P-Asserted-Identity")
	equal(t, strings.Contains(strings.ToLower(m.String()), "asserted"), false)
	m.Headers.Set("a", "*")
	equal(t, fmt.Sprint(m.Headers.Lines("Accept-Contact")), "[*]")
}

func TestReasonPhraseMayBeEmptyOrAbsent(t *testing.T) {
	for _, status := range []string{"200 ", "200"} {
		text := answerText("Via: SIP/2.0/UDP h\r\nFrom: <sip:a@n>\r\nTo: <sip:b@s>\r\nCall-ID: 1\r\nCSeq: 1 BYE\r\n", status, "b")
		equal(t, must(Parse([]byte(text))).Status, 200)
	}
}

func TestTextCannotAddAHeader(t *testing.T) {
	const text = "x\r\nInjected: 1\nInjected: 2"
	m := request("MESSAGE", 0)
	m.URI += text
	m.Headers.Add("Subject", text)
	m.Headers = append(m.Headers, Header{"Warning", text}, Header{text, "v"}, Header{"l", "99"})
	m.Headers.Set("From", Address{Name: text + `"`, URI: URI{Scheme: "sip", Host: "n"}}.String())
	if wire := m.String(); strings.Contains(wire, "\nInjected") || strings.Contains(wire, "l: 99") {
		t.Fatal(wire)
	}
	must(m.Address("From"))
}

func TestURIs(t *testing.T) {
	for _, s := range []string{"sip:h", "sips:a;b?c:pw@h.example:5061;lr;x=1?subject=y", "sip:[2001:db8::1]:5", "tel:+41;ext=1", "urn:service:sos"} {
		equal(t, must(ParseURI(s)).String(), s)
	}
	equal(t, must(ParseURI("SIP:Ana@NORTH.example:5;method=BYE")).AOR(), "sip:Ana@north.example")
	for _, s := range []string{"", "ana@north", "sip:", "sip:@h", "sip:a@b@c", "sip:a b@h", "sip:h:70000", "sip:::1", "sip:[h]", "<sip:h>", "sip:a@"} {
		if u, err := ParseURI(s); err == nil {
			t.Errorf("%q was read as %#v", s, u)
		}
	}
	equal(t, Params(";a=1; B ;c").With("b", "2").Without("A"), ";c;b=2")
}

func TestExchangeDeliversInOrderEvenFromItsOwnCallback(t *testing.T) {
	var got []int
	var first *Exchange
	first = NewExchange(context.Background(), request("INVITE", 0), func(res *Message) {
		first.Cancel()
		got = append(got, res.Status)
	})
	first.Urgent = true
	x := first.Relay(first.Context, first.Request, nil)
	x.OnCancel(func() { x.Reply(487) })
	x.Reply(180)
	equal(t, x.Reply(200), false)
	equal(t, fmt.Sprint(got, x.Urgent, x.Cancelled(), first.Answered()), "[180 487] true true true")
}

func dialogPair() (caller, callee Dialog) {
	req := request("INVITE", 0)
	req.Headers.Add("Contact", "<sip:ana@10.0.0.1>")
	req.Headers.Add("Record-Route", "<sip:far;lr>, <sip:middle;lr>")
	req.Headers.Add("Record-Route", "<sip:near;lr>")
	res := NewResponse(req, 183)
	res.Headers.Add("Contact", "<sip:ben@10.0.0.2>;isfocus")
	callee = NewCalleeDialog(req, res)
	return NewCallerDialog(req, res), callee
}

func TestDialogFollowsTheRouteSetAndSurvivesStorage(t *testing.T) {
	stored, callee := dialogPair()
	var caller Dialog
	equal(t, json.Unmarshal(must(json.Marshal(stored)), &caller), nil)
	prack := caller.Request("PRACK")
	equal(t, fmt.Sprint(prack.URI, prack.Headers.All("Route"), caller.NextHop().Addresses), "sip:ben@10.0.0.2[<sip:near;lr> <sip:middle;lr> <sip:far;lr>] [sip:near;lr]")
	equal(t, callee.NextHop().Addresses[0], "sip:far;lr")
	equal(t, prack.Headers.Get("CSeq")+", "+caller.Ack(1).Headers.Get("CSeq"), "2 PRACK, 1 ACK")
	equal(t, callee.Matches(prack) && caller.Matches(callee.Request("BYE")) && !caller.Matches(prack), true)

	caller.Contact = "<sip:ana@10.0.0.9>"
	equal(t, callee.Receive(caller.Request("UPDATE")), nil)
	equal(t, callee.Target, "sip:ana@10.0.0.9")
	equal(t, errors.Is(callee.Receive(prack), ErrOutOfOrder), true)
	equal(t, callee.Receive(caller.Ack(1)), nil)

	caller.Routes = []string{"<sip:strict>"}
	bye := caller.Request("BYE")
	equal(t, bye.URI+" "+bye.Headers.Get("Route"), "sip:strict <sip:ben@10.0.0.2>")
}

func TestSessionTimerNegotiation(t *testing.T) {
	for headers, want := range map[string]string{
		"":                                       "1800;refresher=uas",
		"k:timer":                                "1800;refresher=uac",
		"k:timer|x:600;refresher=UAS":            "600;refresher=uas",
		"k:timer|x:7200|Min-SE:3600":             "3600;refresher=uac",
		"x:30;refresher=uac":                     "90;refresher=uas",
		"k:timer|x:30":                           "422 1m30s",
		"k:timer|Session-Expires:half a century": "400 0s",
	} {
		req := request("INVITE", 0)
		for line := range strings.SplitSeq(headers, "|") {
			name, value, _ := strings.Cut(line, ":")
			req.Headers.Add(name, value)
		}
		timer, refusal := NegotiateSessionTimer(req, 30*time.Minute, 90*time.Second)
		if refusal != nil {
			equal(t, fmt.Sprint(refusal.Status, MinSessionInterval(refusal)), want)
			continue
		}
		res := NewResponse(req, 200)
		timer.Answer(req, res)
		equal(t, res.Headers.Get("Session-Expires"), want)
		equal(t, res.Headers.Has("Require"), req.Headers.Has("Supported"))
		equal(t, AnsweredSessionTimer(res), SessionTimer{timer.Interval, !timer.Refresher})
	}
	req := request("UPDATE", 0)
	SessionTimer{Interval: 2 * time.Minute}.Offer(req)
	contains(t, req.String(), "Supported: timer", "Session-Expires: 120;refresher=uas")
	equal(t, fmt.Sprint(SessionTimer{2 * time.Minute, true}.Due(), SessionTimer{2 * time.Minute, false}.Due()), "1m0s 1m28s")
	equal(t, GlareDelay(false) <= 2*time.Second && GlareDelay(true) > 2*time.Second, true)
}

// bytesConn is a connection that holds data and hands it out in pieces.
type bytesConn struct {
	net.Conn
	data  *strings.Reader
	piece int
}

func (c bytesConn) Read(p []byte) (int, error)    { return c.data.Read(p[:min(len(p), c.piece)]) }
func (bytesConn) SetReadDeadline(time.Time) error { return nil }

func readStream(data string, piece int) (all []*arrival) {
	limits := Options{}.withDefaults().Limits
	r := &streamReader{conn: bytesConn{data: strings.NewReader(data), piece: piece}, limits: &limits, onPing: func() {}}
	for {
		a, err := r.next()
		if err != nil || a.refusal == 413 {
			return all
		}
		all = append(all, a)
	}
}

// FuzzMessage checks that a stream reads the same however it is cut, that the short way to read a
// head agrees with sipgo, that whatever is accepted is written and read back unchanged, and that
// a refusal is always one well-framed message.
func FuzzMessage(f *testing.F) {
	f.Add(untidy, uint8(1))
	f.Add(alert[:len(alert)-990], uint8(200))
	f.Add("\r\n\r\n"+untidy[:len(untidy)-12]+untidy, uint8(50))
	f.Add("SIP/2.0 180 \r\nVia: SIP/2.0/UDP h;rport\r\nFrom: a <sip:a@n>\r\nTo: sip:b@s;tag=1\r\nCall-ID: 1\r\nCSeq: 1 INVITE\r\nRecord-Route: <sip:p;lr>\r\n\r\n", uint8(7))
	f.Fuzz(func(t *testing.T, data string, piece uint8) {
		if whole, cut := readStream(data, len(data)+1), readStream(data, int(piece)+1); !reflect.DeepEqual(whole, cut) {
			t.Fatalf("whole it has %d messages, and in pieces %d or other ones", len(whole), len(cut))
		}
		if head, _, whole := strings.Cut(data, "\r\n\r\n"); whole {
			head := []byte(head + "\r\n\r\n")
			if tidy, general := parseTidyHead(head), parseAnyHead(head); tidy != nil && !reflect.DeepEqual(tidy, general) {
				t.Fatalf("the short way gives\n%+v\nand sipgo\n%+v", tidy, general)
			}
		}
		a := parseDatagram([]byte(data))
		if a.refusal != 0 {
			res := NewResponse(a.Message, a.refusal)
			res.SetToTag("t")
			equal(t, strings.Count(string(res.encode(a.responseVias())), "\r\n\r\n"), 1)
			return
		}
		again, err := Parse(a.encode(requestVia(link{sentBy: "h"}, newBranch())))
		if err != nil || !reflect.DeepEqual(again, a.Message) {
			t.Fatalf("%v: wrote\n%q\nand read\n%q", err, a.Message, again)
		}
		if a.IsRequest() {
			d := NewCalleeDialog(a.Message, NewResponse(a.Message, 200))
			equal(t, d.Request("BYE").FromTag(), d.LocalTag)
		}
	})
}
