//go:build interop

package softphone

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/testbed/internal/lab"
)

// linphoneAccount is the file in the manual, with the authority, domain, user, password and server to fill in.
const linphoneAccount = `[sip]
default_proxy=0
root_ca=%[1]s
media_encryption=srtp
media_encryption_mandatory=1

[proxy_0]
reg_identity=sip:%[3]s@%[2]s
reg_proxy=<sip:%[5]s;transport=tls>
reg_route=<sip:%[5]s;transport=tls;lr>
reg_sendregister=1
reg_expires=600

[auth_info_0]
username=%[3]s
passwd=%[4]s
domain=%[2]s
`

// linphoneOnLoopback keeps Linphone off every other address, and off the usual ports.
const linphoneOnLoopback = `[sip]
bind_address=127.0.0.1
sip_port=0
sip_tcp_port=0
sip_tls_port=-1
use_ipv6=0

[rtp]
bind_address=127.0.0.1
audio_rtp_port=-1

[sound]
echocancellation=0
`

// linphone is a running linphonec that answers by itself, and has files for its microphone and speaker.
type linphone struct {
	*lab.Process
	t     *testing.T
	lab   *lab.Lab
	name  string
	input io.Writer
}

// newWorldWithLinphone gives Tess a Linphone, which checks the certificate that init has made. The north
// gains the user Rex.
func newWorldWithLinphone(t *testing.T) (*world, *linphone) {
	var overTLS netip.AddrPort
	w := newWorld(t, func(w *world) []*lab.System {
		w.north.Users = append(w.north.Users, lab.User{ID: "rex", Permissions: everything})
		overTLS = w.Port(w.south.Local.Addr())
		w.ok(w.Start("init", lab.Binary(t), "init", w.south.Domain, "--dir", "init", "--ip", overTLS.Addr().String()).Wait())
		w.south.Set("local.listen", []string{"tls://" + overTLS.String()})
		w.south.Set("local.cert", filepath.Join(w.Dir, "init/south.example.pem")).Set("local.key", filepath.Join(w.Dir, "init/south.example.key"))
		return nil
	})
	return w, startLinphone(t, w.Lab, w.south.Domain, "tess", overTLS, filepath.Join(w.Dir, "init/ca.pem"))
}

func startLinphone(t *testing.T, l *lab.Lab, domain, user string, server netip.AddrPort, authority string) *linphone {
	t.Helper()
	p := &linphone{t: t, lab: l, name: user}
	settings := l.Write(user+"/linphonerc", fmt.Appendf(nil, linphoneAccount, authority, domain, user, lab.Password, server))
	home := filepath.Dir(settings)
	// Without this folder for its database, it does not start.
	if err := os.MkdirAll(filepath.Join(home, ".local/share/linphone"), 0o700); err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command(lab.Require(t, "linphonec"), "-a", "-c", settings, "-b", l.Write(user+"/factory", []byte(linphoneOnLoopback)), "-d", "5", "-l", "debug.log")
	cmd.Dir, cmd.Env = home, []string{"HOME=" + home}
	var err error
	if p.input, err = cmd.StdinPipe(); err != nil {
		t.Fatal(err)
	}
	p.Process = l.StartCommand(user, cmd)
	p.do("soundcard use files")
	p.do("record " + filepath.Join(home, "heard.wav"))
	p.plays(0)
	p.Until("it has registered", func() error {
		if p.do("status register"); !strings.Contains(p.Output(), "registered, identity=") {
			return errors.New("it has not")
		}
		return nil
	})
	return p
}

func (p *linphone) do(command string) {
	p.t.Helper()
	if _, err := fmt.Fprintln(p.input, command); err != nil {
		p.t.Fatal(err)
	}
}

// plays has the microphone pick up a tone, or at 0 Hz silence.
func (p *linphone) plays(hertz float64) {
	p.do("play " + p.lab.Write(fmt.Sprintf("%s/tone-%g.wav", p.name, hertz), wav(hertz, 0.3)))
}

func (p *linphone) recorded(hertz float64) float64 {
	// The header is written only when the call ends.
	return toneSeconds(convert(p.t, nil, "-t", "s16", "-r", "48000", "-c", "1", filepath.Join(p.lab.Dir, p.name, "heard.wav"), "-r", "8000", "-c", "1", "-t", "wav", "-"), hertz)
}

// logs waits for texts in Linphone's own log, which has its SIP messages and its media filters.
func (p *linphone) logs(texts ...string) {
	p.t.Helper()
	for _, text := range texts {
		p.Until("its log has "+text, func() error {
			log, err := os.ReadFile(filepath.Join(p.lab.Dir, p.name, "debug.log"))
			if err == nil && !strings.Contains(string(log), text) {
				err = errors.New("it has not")
			}
			return err
		})
	}
}

func TestLinphoneWritesAndDials(t *testing.T) {
	w, tess := newWorldWithLinphone(t)
	sam := startPhone(t, w.Lab, w.north, "sam", "tcp")
	tess.do("chat sip:mcptt-pf@south.example alert drivers; Smoke")
	sam.shows("EMERGENCY ALERT", "Note: Smoke")
	tess.WaitOutput("is raised")

	tess.do("call drivers")
	sam.reports("CALL_ESTABLISHED")
	tess.WaitOutput("Media streams established")
	tess.logs(" RTP/SAVP ")
	tess.plays(700)
	sam.hears(700)
}
