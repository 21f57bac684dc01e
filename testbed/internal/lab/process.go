package lab

import (
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"
)

// Process is a program that a lab has started, with any children.
type Process struct {
	Name string

	lab  *Lab
	cmd  *exec.Cmd
	log  string
	done chan struct{}
	err  error
}

// Start runs a program in the lab's folder, with its output going to a file.
func (l *Lab) Start(name, program string, args ...string) *Process {
	l.t.Helper()
	return l.StartCommand(name, exec.Command(program, args...))
}

// StartCommand is Start for a command that needs its own folder, input or variables. The variables
// in cmd.Env are added to those of this process, less the MCFED_* ones.
func (l *Lab) StartCommand(name string, cmd *exec.Cmd) *Process {
	l.t.Helper()
	p := &Process{Name: name, lab: l, cmd: cmd, log: filepath.Join(l.Dir, l.unique(name)+".log"), done: make(chan struct{})}
	log, err := os.Create(p.log)
	l.must(err)
	defer log.Close()
	if cmd.Dir == "" {
		cmd.Dir = l.Dir
	}
	inherited := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "MCFED_") })
	cmd.Env, cmd.Stdout, cmd.Stderr = append(inherited, cmd.Env...), log, log
	cmd.SysProcAttr = ownGroup()
	l.must(cmd.Start())
	go func() {
		p.err = cmd.Wait()
		close(p.done)
	}()
	l.t.Cleanup(func() {
		if p.Kill(); l.t.Failed() {
			l.t.Logf("output of %s:\n%s", name, tail(p.Output(), 60))
		}
	})
	return p
}

// PID returns the process ID, which is also that of its process group.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Output returns what the process has written so far.
func (p *Process) Output() string {
	text, _ := os.ReadFile(p.log)
	return string(text)
}

// Exited reports whether the process has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// Signal sends a signal, such as SIGHUP or SIGSTOP, to a process that is running.
func (p *Process) Signal(signal syscall.Signal) {
	p.lab.t.Helper()
	p.lab.must(p.cmd.Process.Signal(signal))
}

// Kill ends the process and its children as kill -9 does, and waits for it.
func (p *Process) Kill() {
	if !p.Exited() {
		_ = syscall.Kill(-p.PID(), syscall.SIGKILL)
	}
	<-p.done
}

// Stop sends SIGTERM and returns what Wait does.
func (p *Process) Stop() error {
	p.lab.t.Helper()
	p.Signal(syscall.SIGTERM)
	return p.Wait()
}

// Wait returns the error of the process's exit. It fails the test if that takes over Patience.
func (p *Process) Wait() error {
	p.lab.t.Helper()
	select {
	case <-p.done:
	case <-time.After(Patience):
		p.lab.t.Fatalf("%s is still running after %s", p.Name, Patience)
	}
	return p.err
}

// Until is [Lab.Until] that also fails, at once, if the process ends first.
func (p *Process) Until(what string, check func() error) {
	p.lab.t.Helper()
	p.lab.Until(p.Name+": "+what, func() error {
		exited := p.Exited()
		err := check()
		if err != nil && exited {
			p.lab.t.Fatalf("%s ended (%v) before %s: %v", p.Name, p.err, what, err)
		}
		return err
	})
}

// WaitOutput waits until the process has written text.
func (p *Process) WaitOutput(text string) {
	p.lab.t.Helper()
	p.Until("its output", func() error {
		if !strings.Contains(p.Output(), text) {
			return fmt.Errorf("no %q", text)
		}
		return nil
	})
}

// WaitListening waits until an IPv4 address is open for a transport: udp, tcp or tls. It sends
// nothing there.
func (p *Process) WaitListening(transport string, addr netip.AddrPort) {
	p.lab.t.Helper()
	table, state := "tcp", "0A"
	if transport == "udp" {
		table, state = "udp", "07"
	}
	ip := addr.Addr().As4()
	row := fmt.Sprintf(" %02X%02X%02X%02X:%04X 00000000:0000 %s ", ip[3], ip[2], ip[1], ip[0], addr.Port(), state)
	p.Until("it listens", func() error {
		sockets, err := os.ReadFile(fmt.Sprintf("/proc/%d/net/%s", p.PID(), table))
		if err == nil && !strings.Contains(string(sockets), row) {
			err = fmt.Errorf("%s://%s is not open", transport, addr)
		}
		return err
	})
}

func tail(text string, n int) string {
	lines := strings.Split(strings.TrimRight(text, "\n"), "\n")
	return strings.Join(lines[max(len(lines)-n, 0):], "\n")
}
