//go:build interop

package capture

import (
	"bytes"
	"encoding/binary"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip/msrp"
	"github.com/mcfed/mcfed/testbed/internal/lab"
)

// bareSignalling ends the head of an MSRP frame that holds an SDS notification.
var bareSignalling = regexp.MustCompile(`Content-Type: application/vnd\.3gpp\.mcdata-signalling\r\n\r\n`)

// hideSemicolons works round a fault of tshark 4.0. It looks for the parameters of an MSRP
// Content-Type up to ten bytes into the body, and calls the frame malformed if it finds a semicolon
// there. RFC 4975 7.1 allows any byte, and in a notification these hold the time and part of a random
// ID. Only such bytes are changed, which tshark does not decode, so every frame is still checked.
func hideSemicolons(t *testing.T, file string) {
	t.Helper()
	data, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	heads := bareSignalling.FindAllIndex(data, -1)
	for _, head := range heads {
		start := data[head[1]:min(head[1]+10, len(data))]
		copy(start, bytes.ReplaceAll(start, []byte(";"), []byte(":")))
	}
	t.Logf("%4d notifications", len(heads))
	if err := os.WriteFile(file, data, 0o600); err != nil {
		t.Fatal(err)
	}
}

// captureOf returns a pcap file in which each payload is the first segment of a TCP connection.
func captureOf(payloads ...[]byte) []byte {
	const rawIP = 101
	file, _ := binary.Append(nil, binary.BigEndian, []uint32{0xa1b2c3d4, 2<<16 | 4, 0, 0, 65535, rawIP})
	for i, payload := range payloads {
		size := uint32(40 + len(payload))
		record := []uint32{0, 0, size, size}
		ip := []uint32{0x4500<<16 | size, 0, 64<<24 | 6<<16, 0x7f000001, 0x7f000002}
		tcp := []uint32{uint32(30000+i)<<16 | 20000, 1, 1, 0x5018ffff, 0}
		file, _ = binary.Append(file, binary.BigEndian, slices.Concat(record, ip, tcp))
		file = append(file, payload...)
	}
	return file
}

func TestOnlyBrokenFramesFailTheCheck(t *testing.T) {
	path := msrp.Path{msrp.NewURI("127.0.0.1", 20000)}
	var frames [][]byte
	for at := range 16 {
		body := bytes.Repeat([]byte{5}, 40)
		body[at] = ';'
		frames = append(frames, msrp.Message{To: path, From: path, ContentType: "application/vnd.3gpp.mcdata-signalling", Body: body}.Marshal())
	}
	withoutEndLine := frames[0][:bytes.Index(frames[0], []byte("-------"))]
	withoutStartLine := bytes.Replace(frames[0], []byte("MSRP "), []byte("MSRQ "), 1)
	file := lab.New(t).Write("frames.pcap", captureOf(append(frames, withoutEndLine, withoutStartLine)...))
	hideSemicolons(t, file)
	if bad := strings.Fields(tshark(t, file, "-Y", faulty, "-T", "fields", "-e", "frame.number")); !slices.Equal(bad, []string{"17", "18"}) {
		t.Errorf("the frames %v fail, and only the last two are broken", bad)
	}
}
