package msrp

import (
	"bytes"
	"reflect"
	"strings"
	"testing"
)

// FuzzForward checks that a frame that has been forwarded is read as the same frame, with new paths.
func FuzzForward(f *testing.F) {
	const paths = "\r\nTo-Path: msrp://x/y;tcp\r\nFrom-Path: msrp://z/w;tcp\r\n"
	f.Add("MSRP abcd SEND" + paths + "Byte-Range: bad\r\nContent-Type: a/b\r\n\r\ntext\n-------abcd$\r\n\r\n-------abcd+\r\n")
	f.Add("MSRP abcd SEND" + paths + "Content-Type: a/b\r\n\r\n" + strings.Repeat("x", maxLine-1) + "\r\n-------abcd$\r\n")
	f.Add("MSRP abcd 200 OK" + paths + "-------abcd$\r\n")
	to, from := Path{{Host: "to", Port: 1, Session: "t"}}, Path{{Host: "from", Port: 2, Session: "f"}}
	f.Fuzz(func(t *testing.T, in string) {
		want, _ := NewReader(strings.NewReader(in), 1<<20).Read()
		if want == nil {
			return
		}
		want.To, want.From = to, from
		var out bytes.Buffer
		r := NewReader(strings.NewReader(in), 0)
		head, err := r.ReadHead()
		if err == nil {
			err = r.Forward(&out, head, to, from)
		}
		if got, _ := NewReader(&out, 1<<20).Read(); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, %v; want %+v", got, err, want)
		}
	})
}

// Reader was comparable when it was released, and must stay so.
var _ map[Reader]bool
