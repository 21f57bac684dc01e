//go:build interop

package capture

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/testbed/internal/lab"
	"github.com/mcfed/mcfed/testbed/scenario"
)

const last = "end of the capture"

// contention adds the floor messages that the demo's polite talkers never cause.
const contention = `
  - {call: ana, group: drill, list: [carl], broadcast: true}
  - {expect: drill, in_call: [ana, carl]}
  - {talk: carl, group: drill, refused: denied}
  - {release: ana, group: drill}
`

// capture plays the demo and returns the file of its packets. The systems get addresses of the lab,
// so that nothing else on the machine is captured, and links without TLS, so that all can be read.
func capture(t *testing.T) string {
	l := lab.New(t)
	own := l.IP()
	text := regexp.MustCompile(`(?m)^  - domain: .*\n`).ReplaceAllStringFunc(scenario.DemoText(), func(line string) string {
		return fmt.Sprintf("%s    host: %s\n    link: tcp\n", line, l.IP())
	})
	script := l.Write("demo.yaml", []byte(strings.Replace(text, "\nsteps:\n", "\nsteps:"+contention, 1)))
	binary, file := lab.Binary(t), filepath.Join(l.Dir, "demo.pcap")
	filter := "net " + netip.PrefixFrom(own, 24).Masked().String()
	dumpcap := l.Start("dumpcap", lab.Require(t, "dumpcap"), "-i", "lo", "-B", "32", "-P", "-f", filter, "-a", "duration:300", "-w", file)
	dumpcap.WaitOutput("File: ")
	if demo := l.Start("demo", binary, "testbed", "run", script); demo.Wait() != nil {
		t.Fatalf("the demo failed:\n%s", demo.Output())
	}

	// Packets reach the file in order, so it is complete once it holds one sent now.
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(l.Port(own)))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	if _, err := conn.WriteTo([]byte(last), conn.LocalAddr()); err != nil {
		t.Fatal(err)
	}
	dumpcap.Until("the capture is complete", func() error {
		if data, _ := os.ReadFile(file); !bytes.Contains(data, []byte(last)) {
			return errors.New("its last packet is missing")
		}
		return nil
	})
	if err := dumpcap.Stop(); err != nil {
		t.Fatal(err)
	}
	return file
}

// tshark decodes a capture. The ports are random, so content decides the protocol, and not a port
// that another protocol has registered.
func tshark(t *testing.T, file string, args ...string) string {
	t.Helper()
	args = append([]string{"-n", "-2", "-r", file, "-o", "tcp.try_heuristic_first:TRUE", "-o", "udp.try_heuristic_first:TRUE"}, args...)
	out, err := exec.Command(lab.Require(t, "tshark"), args...).Output()
	if err != nil {
		t.Fatalf("tshark %q: %v", args, err)
	}
	return string(out)
}

// The display filters of packets that fail the check.
const (
	malformed = `_ws.malformed || _ws.expert.group == "Malformed" || _ws.expert.severity == "Error"`
	unknown   = `(udp && !(sip || rtp || rtcp.app.name == "MCPT" || frame contains "` + last + `"))` +
		` || (tcp.len > 0 && !(sip || msrp || tcp.reassembled_in || tcp.analysis.retransmission))`
	faulty = malformed + " || " + unknown
)

func TestTsharkDecodesTheDemo(t *testing.T) {
	file := capture(t)
	hideSemicolons(t, file)
	if bad := tshark(t, file, "-Y", faulty); bad != "" {
		t.Errorf("these packets are malformed or not decoded:\n%s", bad)
	}

	expected := []string{
		`sip.Method == "MESSAGE"`,
		`sip.Method == "INVITE" && sdp.media.format == "MCPTT"`,
		`rtp.p_type == 0`,
		`rtcp.app.subtype == 0`,
		`rtcp.app.subtype == 1 && rtcp.app_data.mcptt.duration == 30`,
		`rtcp.app.subtype == 2 && rtcp.mcptt.granted_partys_id == "sip:carl@south.example"`,
		`rtcp.app.subtype == 3 && rtcp.app_data.mcptt.rej_cause.floor_deny == 5`,
		`rtcp.app.subtype == 5`,
		`rtcp.app.subtype == 10`,
		`msrp.method == "SEND" && frame contains "Use the south portal"`,
		`msrp.status.code == 200`,
	}
	// The table has one row: the interval, and then the packets and bytes of each filter.
	table := tshark(t, file, "-q", "-z", "io,stat,0,"+strings.Join(expected, ","))
	_, row, _ := strings.Cut(table, "<>")
	cells := strings.Split(row, "|")
	if len(cells) <= 2*len(expected) {
		t.Fatalf("tshark printed:\n%s", table)
	}
	for i, filter := range expected {
		n, _ := strconv.Atoi(strings.TrimSpace(cells[1+2*i]))
		if t.Logf("%4d %s", n, filter); n == 0 {
			t.Errorf("no packet matches %s", filter)
		}
	}
}
