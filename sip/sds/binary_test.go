package sds

import (
	"bytes"
	"encoding/hex"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
)

func octets(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

func id(b byte) uuid.UUID { return uuid.UUID(bytes.Repeat([]byte{b}, 16)) }

var (
	moment = time.Unix(0x0102030405, 0).UTC()
	fixed  = " 0102030405 " + strings.Repeat("aa", 16) + strings.Repeat("bb", 16)
	hi     = "03 01 78 0003 01 4869"
)

// The octets are laid out from the message tables, not taken from Marshal.
var vectors = []struct {
	signalling, payload string
	message             Message
}{
	{"01" + fixed, hi, Message{Payloads: []Payload{{Text, []byte("Hi")}}}},
	{
		"01" + fixed + "21" + strings.Repeat("cc", 16) + "2209 83 7d0002 0161 7e0001 07 510003 614062 530001 6d",
		"03 02 78 0002 02ff 78 0001 01",
		Message{
			InReplyTo: id(0xcc), Application: 9, Ask: AskDelivery | AskRead, ExtendedApplication: []byte("\x01a"), Location: []byte{7},
			Sender: "a@b", Metadata: []byte("m"), Payloads: []Payload{{Binary, []byte{0xff}}, {Text, []byte{}}},
		},
	},
	{"05 02" + fixed + "510003 614062", "", Message{Outcome: Delivered, Sender: "a@b"}},
}

func TestVectors(t *testing.T) {
	for _, v := range vectors {
		want := &v.message
		want.Time, want.Conversation, want.ID = moment, id(0xaa), id(0xbb)
		if got, err := Parse(octets(v.signalling), octets(v.payload)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: read %+v, %v", v.signalling, got, err)
		}
		if s, p, err := want.Marshal(); err != nil || !bytes.Equal(s, octets(v.signalling)) || !bytes.Equal(p, octets(v.payload)) {
			t.Errorf("%s: wrote %x and %x, %v", v.signalling, s, p, err)
		}
	}
}

func TestBodyCarriesAnyText(t *testing.T) {
	const text = "Göschenen\r\n--mcfed\r\n--mcfed--\r\n\x00\r"
	sent := NewText("sip:ana@a.example", text, moment)
	for _, want := range []*Message{sent, sent.Notification("sip:ben@b.example", Read, moment)} {
		contentType, body, err := want.Body()
		if err != nil || strings.HasPrefix(contentType, "multipart/mixed") != (want == sent) {
			t.Fatalf("got %s, %v", contentType, err)
		}
		if got, err := ParseBody(contentType, body); err != nil || !reflect.DeepEqual(got, want) || got.ID != sent.ID {
			t.Errorf("got %+v, %v", got, err)
		}
	}
	if got := sent.Text(); got != text {
		t.Errorf("the text is %q", got)
	}
}

func TestPayloadLimit(t *testing.T) {
	for size, fits := range map[int]bool{MaxPayload: true, MaxPayload + 1: false} {
		if _, _, err := NewText("", strings.Repeat("x", size), moment).Body(); (err == nil) != fits {
			t.Errorf("%d octets: %v", size, err)
		}
	}
}

func TestProtectedContent(t *testing.T) {
	if m, err := Parse(octets("41 00"), nil); m != nil || !errors.Is(err, ErrProtected) {
		t.Errorf("protected signalling gave %+v, %v", m, err)
	}
	for _, payload := range []string{"43 00", "03 01 7a 0001 00"} {
		if m, err := Parse(octets("01"+fixed), octets(payload)); !errors.Is(err, ErrProtected) || m == nil || m.ID != id(0xbb) {
			t.Errorf("%s gave %+v, %v", payload, m, err)
		}
	}
}

func TestMalformedMessages(t *testing.T) {
	for _, c := range [][3]string{
		{"", hi, "no signalling part"},
		{"02" + fixed, "", "message type 2"},
		{"05", "", "has no type"},
		{"01 0102", "", "ends after 3 octets"},
		{"01" + fixed + "21 00", "", "0x21 runs past"},
		{"01" + fixed + "51 00", "", "0x51 runs past"},
		{"01" + fixed + "510001 61 510001 62", "", "two senders"},
		{"01" + fixed, "01 00", "not a DATA PAYLOAD"},
		{"01" + fixed, "03 02 78 0001 01", "announces 2 payloads and holds 1"},
		{"01" + fixed, "03 01 78 0000", "no content type"},
	} {
		if _, err := Parse(octets(c[0]), octets(c[1])); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("got %v, want %q", err, c[2])
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, v := range vectors {
		f.Add(octets(v.signalling), octets(v.payload))
	}
	f.Fuzz(func(t *testing.T, signalling, payload []byte) {
		m, err := Parse(signalling, payload)
		if err != nil {
			return
		}
		contentType, body, err := m.Body()
		if err != nil {
			t.Fatal(err)
		}
		if again, err := ParseBody(contentType, body); err != nil || !reflect.DeepEqual(again, m) {
			t.Errorf("%+v came back as %+v, %v", m, again, err)
		}
	})
}
