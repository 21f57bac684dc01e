//go:build interop

package softphone

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/mcfed/mcfed/testbed/internal/lab"
)

const settings = `sip_listen %s
net_interface 127.0.0.1
dns_server 127.0.0.1:53
audio_source aufile,silence.wav
audio_player aubridge,null
audio_alert aubridge,null
module_path /usr/lib/baresip/modules
module stdio.so
module g711.so
module srtp.so
module aufile.so
module aubridge.so
module sndfile.so
module_tmp account.so
module_app contact.so
module_app menu.so
module_app ctrl_tcp.so
ctrl_tcp_listen %s
snd_path .
`

// event is what baresip's control socket sends: an event, or the response to a command.
type event struct {
	Type, Param, PeerDisplayName string
	Response, OK                 bool
	Data, Token                  string
}

// phone is a running baresip that answers by itself and is silent until told otherwise.
type phone struct {
	*lab.Process
	t       *testing.T
	lab     *lab.Lab
	dir     string
	control net.Conn
	read    int // how much of its output the test has seen
	tokens  int

	mu     sync.Mutex
	events []event
}

// startPhone registers baresip with an account as the manual gives it, and any further parameters.
func startPhone(t *testing.T, l *lab.Lab, s *lab.System, user, transport string, parameters ...string) *phone {
	t.Helper()
	loopback := netip.MustParseAddr("127.0.0.1")
	control := l.Port(loopback)
	p := &phone{t: t, lab: l, dir: filepath.Join(l.Dir, user)}
	l.Write(user+"/config", fmt.Appendf(nil, settings, l.Port(loopback), control))
	l.Write(user+"/accounts", fmt.Appendf(nil, `<sip:%s@%s>;auth_pass=%s;outbound="sip:%s;transport=%s";regint=60;answermode=auto;audio_codecs=PCMU%s`+"\n",
		user, s.Domain, lab.Password, s.Local, transport, strings.Join(parameters, "")))
	l.Write(user+"/contacts", fmt.Appendf(nil, "\"mcfed\" <sip:mcptt-pf@%s>\n", s.Domain))
	l.Write(user+"/silence.wav", wav(0, 0))
	cmd := exec.Command(lab.Require(t, "baresip"), "-4", "-f", p.dir, "-t", "240")
	cmd.Dir = p.dir
	// It prints texts only while its input is a pipe.
	if _, err := cmd.StdinPipe(); err != nil {
		t.Fatal(err)
	}
	p.Process = l.StartCommand(user, cmd)
	p.Until("its control socket opens", func() (err error) {
		p.control, err = net.Dial("tcp", control.String())
		return err
	})
	t.Cleanup(func() { p.control.Close() })
	go p.listen()
	p.shows("200 OK")
	return p
}

// listen reads netstrings until the socket closes.
func (p *phone) listen() {
	for r := bufio.NewReader(p.control); ; {
		length, _ := r.ReadString(':')
		n, err := strconv.Atoi(strings.TrimSuffix(length, ":"))
		if err != nil {
			return
		}
		data := make([]byte, n+1)
		var e event
		if _, err := io.ReadFull(r, data); err != nil || json.Unmarshal(data[:n], &e) != nil {
			return
		}
		p.mu.Lock()
		p.events = append(p.events, e)
		p.mu.Unlock()
	}
}

// take waits for an event, and uses it up.
func (p *phone) take(what string, match func(event) bool) (e event) {
	p.t.Helper()
	p.Until(what, func() error {
		p.mu.Lock()
		defer p.mu.Unlock()
		i := slices.IndexFunc(p.events, match)
		if i < 0 {
			return fmt.Errorf("the events are %+v", p.events)
		}
		e = p.events[i]
		p.events = slices.Delete(p.events, i, i+1)
		return nil
	})
	return e
}

func (p *phone) reports(kind string) event {
	p.t.Helper()
	return p.take(kind, func(e event) bool { return e.Type == kind })
}

func (p *phone) hasReported(kind string) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.ContainsFunc(p.events, func(e event) bool { return e.Type == kind })
}

func (p *phone) do(command, params string) {
	p.t.Helper()
	p.tokens++
	token := strconv.Itoa(p.tokens)
	data, _ := json.Marshal(map[string]string{"command": command, "params": params, "token": token})
	if _, err := fmt.Fprintf(p.control, "%d:%s,", len(data), data); err != nil {
		p.t.Fatal(err)
	}
	if e := p.take("the response to "+command, func(e event) bool { return e.Response && e.Token == token }); !e.OK {
		p.t.Fatalf("%s: %s %s: %s", p.Name, command, params, e.Data)
	}
}

// writes sends a text to the gateway. Only what the phone prints after that counts from now on.
func (p *phone) writes(text string) {
	p.t.Helper()
	p.read = len(p.Output())
	p.do("message", text)
}

func (p *phone) shows(texts ...string) {
	p.t.Helper()
	for _, text := range texts {
		p.Until("it shows a text", func() error {
			if !strings.Contains(p.Output()[p.read:], text) {
				return fmt.Errorf("no %q", text)
			}
			return nil
		})
	}
}

func (p *phone) plays(hertz, volume float64) {
	p.t.Helper()
	name := fmt.Sprintf("tone-%g-%g.wav", hertz, volume)
	p.lab.Write(filepath.Join(filepath.Base(p.dir), name), wav(hertz, volume))
	p.do("ausrc", "aufile,"+name)
}

func (p *phone) fallsSilent() {
	p.t.Helper()
	p.do("ausrc", "aufile,silence.wav")
}

// recorded returns for how many seconds the phone has received a tone.
func (p *phone) recorded(hertz float64) (seconds float64) {
	files, _ := filepath.Glob(filepath.Join(p.dir, "dump-*-dec.wav"))
	for _, file := range files {
		recording, _ := os.ReadFile(file)
		seconds += toneSeconds(recording, hertz)
	}
	return seconds
}

func (p *phone) hears(hertz float64) {
	p.t.Helper()
	p.Until(fmt.Sprintf("a second of %g Hz in its recording", hertz), func() error {
		if seconds := p.recorded(hertz); seconds < 1 {
			return fmt.Errorf("it has %g s", seconds)
		}
		return nil
	})
}
