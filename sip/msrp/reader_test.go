package msrp

import (
	"bytes"
	"errors"
	"io"
	"reflect"
	"strings"
	"testing"
	"testing/iotest"
)

var (
	ana = Path{{Host: "192.0.2.1", Port: 7001, Session: "a1"}}
	ben = Path{{Host: "2001:db8::2", Port: 7002, Session: "b2"}}
)

const (
	paths = "To-Path: msrp://[2001:db8::2]:7002/b2;tcp\r\nFrom-Path: msrp://192.0.2.1:7001/a1;tcp\r\n"
	send  = "MSRP t123 SEND\r\n" + paths
	end   = "-------t123$\r\n"
)

var vectors = map[string]Frame{
	send + "Message-ID: m1\r\nByte-Range: 1-0/0\r\n" + end: {Method: Send, MessageID: "m1", Range: Range{1, 0, 0}, Continuation: Complete},
	send + "Byte-Range: 3-*/*\r\nSuccess-Report: yes\r\nFailure-Report: partial\r\nX: y\r\nContent-Type: text/plain\r\n\r\n\r\n-------t12$\r\n\r\n-------t123+\r\n": {
		Method: Send, Range: Range{3, Unknown, Unknown}, SuccessReport: true, FailureReport: "partial", Headers: []Header{{"X", "y"}},
		ContentType: "text/plain", Body: []byte("\r\n-------t12$\r\n"), Continuation: More,
	},
	"MSRP t123 REPORT\r\n" + paths + "Status: 000 200 OK\r\n" + end: {Method: Report, Status: 200, Comment: "OK", Continuation: Complete},
	"MSRP t123 481 No Such Session\r\n" + paths + end:               {Status: 481, Comment: "No Such Session", Continuation: Complete},
}

func TestVectors(t *testing.T) {
	for text, want := range vectors {
		want.Transaction, want.To, want.From = "t123", ben, ana
		r := NewReader(iotest.OneByteReader(strings.NewReader(text)), 100)
		if got, err := r.Read(); err != nil || !reflect.DeepEqual(got, &want) {
			t.Errorf("%q: read %+v, %v", text, got, err)
		}
		if _, err := r.Read(); !errors.Is(err, io.EOF) {
			t.Errorf("%q: then %v", text, err)
		}
		if got := string(want.Marshal()); got != text {
			t.Errorf("%q: wrote %q", text, got)
		}
	}
}

func TestBodySizes(t *testing.T) {
	const limit = 2 * maxLine
	for _, size := range []int{0, 1, maxLine - 2, maxLine - 1, maxLine, limit, limit + 1, 10 * limit} {
		body := strings.Repeat("x", size)
		r := NewReader(strings.NewReader(send+"Content-Type: a/b\r\n\r\n"+body+"\r\n"+end+send+"\r\n"+end), limit)
		f, err := r.Read()
		if size <= limit && (err != nil || string(f.Body) != body) || size > limit && (statusOf(err) != StatusTooLarge || f.Body != nil) {
			t.Errorf("%d octets: %v", size, err)
		}
		if _, err := r.Read(); err != nil {
			t.Errorf("after %d octets: %v", size, err)
		}
	}
}

func statusOf(err error) int {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Status
	}
	return 0
}

func TestBadHeadersRefuseOnlyTheirFrame(t *testing.T) {
	for _, lines := range []string{"Byte-Range: 0-1/1", "Byte-Range: 1-x/2", "Byte-Range: 99999999999999999999-*/*", "no colon", "Status: 000 2", "\r\nuntyped"} {
		r := NewReader(strings.NewReader(send+lines+"\r\n"+end+send+end), 100)
		if f, err := r.Read(); f == nil || statusOf(err) != StatusBadRequest {
			t.Errorf("%q: %v", lines, err)
		}
		if _, err := r.Read(); err != nil {
			t.Errorf("after %q: %v", lines, err)
		}
	}
}

func TestLostStreams(t *testing.T) {
	for text, want := range map[string]string{
		"GET / HTTP/1.1\r\n":                         "does not start a frame",
		"MSRP t123 send\r\n":                         "does not start a frame",
		"MSRP t123 SEND\r\n" + end:                   "lacks a usable To-Path",
		send:                                         "unexpected EOF",
		send + "Content-Type: a/b\r\n\r\nhalf":       "unexpected EOF",
		send + strings.Repeat("X: y\r\n", 40):        "over 32 headers",
		send + strings.Repeat("x", maxLine) + "\r\n": "a line is over",
	} {
		if f, err := NewReader(strings.NewReader(text), 100).Read(); f != nil || err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: got %v, want %q", text, err, want)
		}
	}
}

func TestContentCannotEndAFrame(t *testing.T) {
	f := &Frame{Transaction: "t123", Method: Send, To: ben, From: ana, ContentType: "a/b\r\nX: y", Body: []byte("\r\n" + end)}
	got, err := NewReader(bytes.NewReader(f.Marshal()), 100).Read()
	if err != nil || !bytes.Equal(got.Body, f.Body) || got.Headers != nil {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestURIs(t *testing.T) {
	for text, want := range map[string]string{
		"MSRPS://me@Relay.example/a/b=;TCP;x=y": "msrps://Relay.example:2855/a/b=;tcp",
		"msrp://[::1]:9;tcp":                    "msrp://[::1]:9;tcp",
		"sip:a@b":                               "does not start with",
		"msrp://a:1/s":                          "lacks the transport",
		"msrp://a:70000/s;tcp":                  "bad port",
		"msrp://[1.2.3.4]:1/s;tcp":              "bad IPv6",
		"msrp://:1/s;tcp":                       "bad host",
		"msrp://a:1/<s>;tcp":                    "bad session",
	} {
		u, err := ParseURI(text)
		if err == nil && u.String() != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, %v", text, u, err)
		}
	}
	if u := ben[0]; !u.Equal(URI{Host: "2001:DB8:0::2", Port: 7002, Session: "b2"}) || u.Equal(URI{Host: u.Host, Port: 7002, Session: "B2"}) {
		t.Error("hosts compare by meaning, and sessions exactly")
	}
}

func FuzzRead(f *testing.F) {
	for text := range vectors {
		f.Add([]byte(text + text))
	}
	f.Fuzz(func(t *testing.T, stream []byte) {
		const limit = 256
		r, a := NewReader(bytes.NewReader(stream), limit), NewAssembler(limit)
		for {
			frame, err := r.Read()
			if frame == nil {
				return
			}
			if m, _ := a.Add(frame); len(frame.Body) > limit || m != nil && len(m.Body) > limit {
				t.Fatal("the limit was passed")
			}
			if err != nil || frame.Method == "" || len(stream) > maxLine/4 {
				continue
			}
			again, err := NewReader(bytes.NewReader(frame.Marshal()), limit).Read()
			if err != nil || !bytes.Equal(again.Body, frame.Body) || again.Range != frame.Range || !reflect.DeepEqual(again.To, frame.To) {
				t.Fatalf("%+v came back as %+v, %v", frame, again, err)
			}
		}
	})
}
