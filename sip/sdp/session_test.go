package sdp

import (
	"bytes"
	"reflect"
	"strings"
	"testing"
)

const untidy = "v=0\nc=IN IP4 192.0.2.1\no=Ana Berg 7 9 IN IP4 192.0.2.1\na=recvonly\ns= \n" +
	"m=video 0 RTP/AVP\nm=audio 41000/2 RTP/AVP 97 8 55 101\na=rtpmap:97 AMR-WB/16000\ni=speech\n" +
	"a=fmtp:97 octet-align=1\na=rtpmap:101 telephone-event/8000\na=x-vendor:kept\na=rtcp:5 IN IP6 ::1\nt=0 0\n" +
	"m=application 41002 UDP mcptt\nc=IN IP6 [2001:db8::1]\n" +
	"a=fmtp:MCPTT mc_queueing; mc_priority=400;new=1;mc_implicit_request;mc_floor_ssrc=77\n\n"

const data = "v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\nm=message 7394 TCP/MSRP *\r\n" +
	"a=path:msrp://192.0.2.1:7394/k;tcp\r\na=accept-types:a/b c/d\r\na=setup:actpass\r\n"

func TestUntidyOffer(t *testing.T) {
	s, err := Parse([]byte(untidy))
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ got, want any }{
		{s.Origin, Origin{"7", 9, "192.0.2.1"}},
		{s.Addr(s.Audio()).String(), "192.0.2.1:41000"},
		{s.RTCPAddr(s.Audio()).String(), "[::1]:5"},
		{s.Addr(s.Floor()).String(), "[2001:db8::1]:41002"},
		{s.Addr(s.MSRP()).IsValid(), false},
		{s.Direction(s.Audio()).Reverse(), SendOnly},
		{s.Audio().Codecs(), []Codec{{97, "AMR-WB", 16000, 0, "octet-align=1"}, {8, "PCMA", 8000, 0, ""}, {101, TelephoneEvent, 8000, 0, ""}}},
		{s.Floor().FloorParams(), FloorParams{Queueing: true, Priority: 255, ImplicitRequest: true, FloorSSRC: 77}},
	} {
		if !reflect.DeepEqual(c.got, c.want) {
			t.Errorf("got %v, want %v", c.got, c.want)
		}
	}
	out := string(s.Clone().Bytes())
	head := "v=0\r\no=- 7 9 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\na=recvonly\r\nm=video 0 RTP/AVP 0\r\n" +
		"m=audio 41000 RTP/AVP 97 8 55 101\r\ni=speech\r\n"
	if !strings.HasPrefix(out, head) || !strings.Contains(out, "a=x-vendor:kept\r\n") {
		t.Errorf("written as\n%s", out)
	}
}

func TestMSRP(t *testing.T) {
	s := New(1, 1, "192.0.2.1")
	s.Media = append(s.Media, NewMSRP(7394, "msrp://192.0.2.1:7394/k;tcp", ActPass, "a/b", "c/d"))
	if got := string(s.Bytes()); got != data {
		t.Errorf("written as\n%s", got)
	}
	if m := s.MSRP(); s.Setup(m) != ActPass || len(m.Path()) != 1 || len(m.AcceptTypes()) != 2 {
		t.Errorf("read back as %v %v %v", s.Setup(m), m.Path(), m.AcceptTypes())
	}
}

func TestAMRFramingsDoNotMix(t *testing.T) {
	efficient := Codec{Type: 97, Name: "AMR-WB", Rate: 16000}
	if efficient.Same(Codec{Name: "AMR-WB", Rate: 16000, Params: "octet-align=1"}) {
		t.Error("octet-aligned passes for bandwidth-efficient")
	}
	if !efficient.Same(Codec{Type: 104, Name: "amr-wb", Rate: 16000, Channels: 1, Params: "octet-align=0; max-red=0"}) {
		t.Error("the same framing under another payload type is refused")
	}
}

func TestErrorsNameTheLine(t *testing.T) {
	for text, want := range map[string]string{
		"\r\n":                         "empty",
		"v=1":                          "line 1: the version",
		"v=0\nhello":                   "line 2: expected a letter",
		"v=0\nc=IN IP4":                "line 2: expected \"c=",
		"v=0\nm=audio 70000 RTP/AVP 0": "line 2: the port",
		"v=0\na=x\rc=IN IP4 10.0.0.1":  "line 2: holds a control",
		strings.Repeat("m=audio 2 RTP/AVP 0\n", MaxMedia+1): "more than 16",
		strings.Repeat("a=x\n", MaxSize):                    "over the limit",
	} {
		if _, err := Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{untidy, data, "v=0\nm=audio 65535 RTP/SAVP 0\nc=IN IP4 0.0.0.0\na=rtcp:x"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, in []byte) {
		s, err := Parse(in)
		if err != nil {
			return
		}
		for _, m := range s.Media {
			m.SetCodecs(append(m.Codecs(), Codec{Name: "PCMU", Rate: 8000})...)
			m.SetFloorParams(m.FloorParams())
			if s.Addr(m).Addr().IsMulticast() || s.RTCPAddr(m).Addr().IsUnspecified() {
				t.Fatal("an address that cannot be sent to")
			}
		}
		out := s.Bytes()
		if len(out) > MaxSize {
			return
		}
		again, err := Parse(out)
		if err != nil || len(again.Media) != len(s.Media) || !bytes.Equal(again.Bytes(), out) {
			t.Fatalf("does not read back (%v):\n%q", err, out)
		}
	})
}
