//go:build interop

package border

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/testbed/internal/lab"
)

func TestCaptureHoldsNothingOfTheInside(t *testing.T) {
	f := newFederation(t)
	f.linkByAddress() // without TLS, so that the capture can be read
	file := filepath.Join(f.lab.Dir, "interconnect.pcap")
	filter := fmt.Sprintf("host %s or host %s", f.north.Plain.Addr(), f.south.Plain.Addr())
	capture := f.lab.Start("dumpcap", lab.Require(t, "dumpcap"), "-i", "lo", "-P", "-f", filter, "-a", "duration:300", "-w", file)
	capture.WaitOutput("File: ")
	f.bothRoles()
	capture.Until("both releases are in the capture", func() error {
		if data, _ := os.ReadFile(file); bytes.Count(data, []byte("release-notification-request")) < 2 {
			return errors.New("not yet")
		}
		return nil
	})
	f.must(capture.Stop())
	payload, err := os.ReadFile(file)
	f.must(err)
	hosts, err := exec.Command(lab.Require(t, "tshark"), "-n", "-r", file, "-T", "fields", "-E", "separator=/s", "-e", "ip.src", "-e", "ip.dst").Output()
	f.must(err)

	for _, text := range []string{"INVITE sip:", "m=audio", "Warning: 399 north.example", "Reason: SIP;cause=200", "Subject: from"} {
		if !bytes.Contains(payload, []byte(text)) {
			t.Errorf("the capture lacks %q, so it would not show a leak there", text)
		}
	}
	if !bytes.Contains(payload, []byte(rtcpMark)) {
		t.Error("the capture lacks the server's RTCP")
	}
	for _, ip := range []fmt.Stringer{f.serverAddr.Addr(), f.north.Local.Addr(), f.south.Local.Addr()} {
		address := regexp.MustCompile(`.{0,80}` + regexp.QuoteMeta(ip.String()) + `(\D|$)`)
		if leak := address.Find(append(hosts, payload...)); leak != nil {
			t.Errorf("the inside address %s is in the capture: %q", ip, leak)
		}
	}
	for _, secret := range append(f.insideCallIDs(), "inside.lan", "session-7") {
		if bytes.Contains(payload, []byte(secret)) {
			t.Errorf("%q is in the capture", secret)
		}
	}
}

func (f *federation) insideCallIDs() (ids []string) {
	for _, run := range append(f.senders, f.server) {
		for _, match := range regexp.MustCompile(`(?m)^Call-ID: (.*)$`).FindAllStringSubmatch(run.Messages(), -1) {
			ids = append(ids, strings.TrimSpace(match[1]))
		}
	}
	if len(ids) == 0 {
		f.t.Fatal("SIPp has logged no Call-ID")
	}
	return ids
}
