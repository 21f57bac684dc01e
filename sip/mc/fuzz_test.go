package mc

import (
	"bytes"
	"encoding/xml"
	"reflect"
	"strings"
	"testing"
)

// FuzzMultipart checks that whatever is split is split the same way once joined.
func FuzzMultipart(f *testing.F) {
	m, _ := alertMessage()
	f.Add(m.Headers.Get("Content-Type"), m.Body)
	for _, r := range refusals() {
		f.Add(r.m.Headers.Get("Content-Type"), r.m.Body)
	}
	f.Fuzz(func(t *testing.T, contentType string, body []byte) {
		m := message(contentType, string(body))
		parts, err := Split(m)
		if err != nil || len(parts) < 2 {
			return
		}
		Join(m, parts)
		again, err := Split(m)
		if err != nil || len(again) != len(parts) {
			t.Fatalf("%d parts became %d: %v", len(parts), len(again), err)
		}
		for i, p := range parts {
			if again[i].Type != p.Type || !bytes.Equal(again[i].Data, p.Data) {
				t.Fatalf("%+v became %+v", p, again[i])
			}
		}
	})
}

// FuzzXML checks that whatever is read can be written and read again, and that
// encoding/xml finds no calling user that this package missed.
func FuzzXML(f *testing.F) {
	var types []string
	for _, s := range services {
		for _, p := range fullBody(s).Parts() {
			if strings.HasSuffix(p.Type, "+xml") {
				f.Add(uint8(len(types)), p.Data)
				types = append(types, p.Type)
			}
		}
	}
	for _, r := range refusals() {
		f.Add(uint8(0), r.m.Body)
	}
	f.Fuzz(func(t *testing.T, n uint8, data []byte) {
		first, err := Decode([]Part{{Type: types[int(n)%len(types)], Data: data}})
		if err != nil {
			return
		}
		second, err := Decode(first.Parts())
		if err != nil {
			t.Fatalf("%v\n%s", err, first.Parts()[0].Data)
		}
		if first.Info == nil {
			return
		}
		a, b := first.Info, second.Info
		if a.CallingUser != b.CallingUser || a.Criteria != b.Criteria || !reflect.DeepEqual(a.Ext, b.Ext) {
			t.Fatalf("%+v became %+v", a, b)
		}
		for _, user := range callingUsers(data) {
			if user != withoutSpace(a.CallingUser) {
				t.Fatalf("encoding/xml reads the calling user %q, not %q", user, a.CallingUser)
			}
		}
	})
}

func withoutSpace(s string) string { return strings.Join(strings.Fields(s), "") }

func callingUsers(data []byte) (users []string) {
	d := xml.NewDecoder(bytes.NewReader(data))
	for depth, text := 0, ""; ; {
		token, err := d.Token()
		if err != nil {
			return users
		}
		switch token := token.(type) {
		case xml.StartElement:
			if depth > 0 || token.Name.Local == "mcptt-calling-user-id" {
				depth++
			}
		case xml.CharData:
			if depth > 0 {
				text += string(token)
			}
		case xml.EndElement:
			if depth == 1 {
				users, text = append(users, withoutSpace(text)), ""
			}
			depth = max(depth-1, 0)
		}
	}
}
