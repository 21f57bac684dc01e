package lab

import (
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// SIPp describes one run of SIPp. All of its sockets stay on the IP of Addr.
type SIPp struct {
	// Scenario is the text of the scenario, and OutOfCall that for requests with other Call-IDs
	// that reach a client scenario.
	Scenario, OutOfCall string
	// Transport is udp or tcp.
	Transport string
	// Addr is where it sends from and listens. Remote is left zero for a server scenario.
	Addr, Remote netip.AddrPort
	// Calls is how many it makes or takes before it exits. Zero means one, and below zero no limit.
	Calls int
	// Keys are the values of the scenario's own [keywords].
	Keys map[string]string
	// Quiet turns off the log of messages, for load.
	Quiet bool
	Args  []string
}

// SIPpRun is a SIPp that has been started.
type SIPpRun struct {
	*Process
	files string
}

// SIPp starts SIPp. For a server scenario it waits until SIPp listens.
func (l *Lab) SIPp(name string, s SIPp) *SIPpRun {
	l.t.Helper()
	base, ip := l.unique(name), s.Addr.Addr().String()
	run := &SIPpRun{files: filepath.Join(l.Dir, base)}
	args := []string{
		"-sf", l.Write(base+".xml", []byte(s.Scenario)), "-t", s.Transport[:1] + "1", "-nostdin",
		"-i", ip, "-p", portOf(s.Addr), "-bind_local",
		"-ci", ip, "-cp", portOf(l.Port(s.Addr.Addr())), "-mi", ip, "-mp", portOf(l.Port(s.Addr.Addr())),
		"-trace_err", "-error_file", run.files + ".errors", "-trace_logs", "-log_file", run.files + ".logs",
	}
	if s.Calls >= 0 {
		args = append(args, "-m", strconv.Itoa(max(s.Calls, 1)))
	}
	if s.OutOfCall != "" {
		args = append(args, "-oocsf", l.Write(base+"-other.xml", []byte(s.OutOfCall)))
	}
	if !s.Quiet {
		args = append(args, "-trace_msg", "-message_file", run.files+".messages")
	}
	for key, value := range s.Keys {
		args = append(args, "-key", key, value)
	}
	if args = append(args, s.Args...); s.Remote.IsValid() {
		args = append(args, s.Remote.String())
	}
	l.t.Cleanup(func() {
		if l.t.Failed() {
			l.t.Logf("errors of %s:\n%s\nits last messages:\n%s", name, tail(run.read(".errors"), 60), tail(run.Messages(), 120))
		}
	})
	if run.Process = l.Start(name, Require(l.t, "sipp"), args...); !s.Remote.IsValid() {
		run.WaitListening(s.Transport, s.Addr)
	}
	return run
}

// Succeeds waits for SIPp to exit, and fails the test unless every call succeeded.
func (r *SIPpRun) Succeeds() {
	r.lab.t.Helper()
	if err := r.Wait(); err != nil {
		r.lab.t.Fatalf("%s: %v", r.Name, err)
	}
}

// Messages returns the log of what SIPp has sent and received.
func (r *SIPpRun) Messages() string { return r.read(".messages") }

// Logs returns what the scenario's <log> actions have written.
func (r *SIPpRun) Logs() string { return r.read(".logs") }

func (r *SIPpRun) read(suffix string) string {
	text, _ := os.ReadFile(r.files + suffix)
	return string(text)
}

// Kamailio starts Kamailio with the text of a configuration, and waits until it listens at each of
// its "listen=" lines. The configuration must have some, or Kamailio would listen everywhere.
func (l *Lab) Kamailio(name, config string, args ...string) *Process {
	l.t.Helper()
	var listens []string
	for line := range strings.Lines(config) {
		if listen, ok := strings.CutPrefix(strings.ReplaceAll(strings.TrimSpace(line), " ", ""), "listen="); ok {
			listens = append(listens, listen)
		}
	}
	if len(listens) == 0 {
		l.t.Fatalf("%s: the configuration has no listen= line", name)
	}
	path := l.Write(l.unique(name)+"/kamailio.cfg", []byte(config))
	p := l.Start(name, Require(l.t, "kamailio"), append([]string{"-f", path, "-DD", "-E", "-Y", filepath.Dir(path)}, args...)...)
	for _, listen := range listens {
		transport, text, _ := strings.Cut(listen, ":")
		addr, err := netip.ParseAddrPort(text)
		l.must(err)
		p.WaitListening(transport, addr)
	}
	return p
}

func portOf(addr netip.AddrPort) string { return strconv.Itoa(int(addr.Port())) }
