package floor

import (
	"bytes"
	"encoding/hex"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"
)

func octets(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

// The packets are laid out from the field tables, not taken from Marshal.
var vectors = map[string]Message{
	"80cc0003 00000007 4d435054 00020500":                                     {Type: Request, SSRC: 7, Priority: 5},
	"91cc0007 00000007 4d435054 0102001e 00020000 0d029000 0e060000 00090000": {Type: Granted, WantAck: true, SSRC: 7, Duration: 30, Indicator: Normal | Emergency, TalkerSSRC: 9},
	"82cc0007 00000007 4d435054 04077369 703a6140 62000000 05020001 08020000": {Type: Taken, SSRC: 7, Talker: "sip:a@b"},
	"82cc0004 00000007 4d435054 05020000 0802ffff":                            {Type: Taken, SSRC: 7, NoRequests: true, Sequence: 65535},
	"83cc0004 00000007 4d435054 02040001 6e6f0000":                            {Type: Deny, SSRC: 7, Cause: DenyTaken, Phrase: "no"},
	"94cc0002 00000007 4d435054":                                              {Type: Release, WantAck: true, SSRC: 7},
	"85cc0003 00000007 4d435054 08020102":                                     {Type: Idle, SSRC: 7, Sequence: 258},
	"86cc0003 00000007 4d435054 02020004":                                     {Type: Revoke, SSRC: 7, Cause: RevokePreempted},
	"88cc0003 00000007 4d435054 06026162":                                     {Type: QueueRequest, SSRC: 7, User: "ab"},
	"89cc0005 00000007 4d435054 07020003 09016100 03020204":                   {Type: QueueInfo, SSRC: 7, QueueSize: 3, QueuedUser: "a", Position: 2, QueuePriority: 4},
	"8acc0004 00000007 4d435054 0a020000 0c020100":                            Message{Type: Granted}.Acknowledge(7, FromParticipant),
}

func TestVectors(t *testing.T) {
	for text, want := range vectors {
		if got, err := Parse(octets(text)); err != nil || !slices.Equal(got, []Message{want}) {
			t.Errorf("%s: read %+v, %v", text, got, err)
		}
		if got := want.Marshal(); !bytes.Equal(got, octets(text)) {
			t.Errorf("%s: wrote %x", text, got)
		}
	}
}

func TestWhatIsUnknownIsSkipped(t *testing.T) {
	got, err := Parse(octets("80c90001 00000007" + // a receiver report
		"80cc0002 00000007 4d435630" + // another application's name
		"8fcc0002 00000007 4d435054" + // an unknown subtype
		"80cc0007 00000007 4d435054 6301aa00 c00002aa bb000000 00020500 00000000" + // unknown fields, short and long
		"a4cc0003 00000008 4d435054 00000004")) // padded
	if want := []Message{{Type: Request, SSRC: 7, Priority: 5}, {Type: Release, SSRC: 8}}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestMalformedPackets(t *testing.T) {
	for text, want := range map[string]string{
		"80cc":                                "not an RTCP packet",
		"40cc0002 00000007 4d435054":          "not an RTCP packet",
		"80cc0003 00000007 4d435054":          "claims 16 octets and has 12",
		"82cc0003 00000007 4d435054 04097369": "field 4 runs past the end",
		"83cc0003 00000007 4d435054 02010100": "field 2 cannot have 1 octets",
		"81cc0003 00000007 4d435054 0e020000": "field 14 cannot have 2 octets",
		"a0cc0003 00000007 4d435054 00000009": "padding",
	} {
		if _, err := Parse(octets(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestLongTextIsCutBetweenCharacters(t *testing.T) {
	long := strings.Repeat("é", 200)
	got, err := Parse(Message{Type: Deny, Talker: long, Phrase: long}.Marshal())
	if err != nil || len(got[0].Talker) != 254 || len(got[0].Phrase) != 252 || !utf8.ValidString(got[0].Talker) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func FuzzParse(f *testing.F) {
	for text := range vectors {
		f.Add(octets(text))
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		messages, _ := Parse(datagram)
		for _, m := range messages {
			if again, err := Parse(m.Marshal()); err != nil || !slices.Equal(again, []Message{m}) {
				t.Errorf("%+v came back as %+v, %v", m, again, err)
			}
		}
	})
}
