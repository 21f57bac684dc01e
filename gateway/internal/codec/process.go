package codec

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"time"
)

// How long the program may take to start, and to code a frame, before it counts as hung.
const (
	startTimeout = 10 * time.Second
	replyTimeout = 3 * time.Second
)

// process is the codec program while it runs. Nothing that it sends is trusted.
type process struct {
	cmd               *exec.Cmd
	requests, replies *os.File
	reader            *bufio.Reader
	stderr            firstLine
	missing           map[Kind]string
}

func startProcess(path string) (*process, error) {
	p := &process{cmd: &exec.Cmd{Path: path, Args: []string{ProgramName}}}
	if err := p.launch(); errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s is missing, or the C library that it needs; install it beside mcfed", path)
	} else if err != nil {
		return nil, fmt.Errorf("starting the codec program: %w", err)
	}
	_ = p.replies.SetDeadline(time.Now().Add(startTimeout)) // a pipe takes one
	first, err := readMessage(p.reader)
	if err == nil {
		p.missing, err = parseGreeting(first)
	}
	if err != nil {
		return nil, fmt.Errorf("%s does not start: %w (%w)", path, err, p.stop())
	}
	return p, nil
}

func parseGreeting(m message) (missing map[Kind]string, err error) {
	var hello greeting
	if m.op != opGreeting || json.Unmarshal(m.body, &hello) != nil || hello.Version != protocolVersion {
		return nil, errors.New("it is not of this version of mcfed; install the two together")
	}
	return hello.Missing, nil
}

func (p *process) launch() error {
	// Even a start that fails forks, and the child holds this process's sockets for a moment: a port
	// that is closed then cannot be opened again at once.
	if _, err := os.Stat(p.cmd.Path); err != nil {
		return err
	}
	stdin, requests, err := os.Pipe()
	if err != nil {
		return err
	}
	defer stdin.Close()
	replies, stdout, err := os.Pipe()
	if err != nil {
		return errors.Join(err, requests.Close())
	}
	defer stdout.Close()
	p.cmd.Stdin, p.cmd.Stdout, p.cmd.Stderr, p.cmd.WaitDelay = stdin, stdout, &p.stderr, time.Second
	// The node's environment may hold secrets.
	p.cmd.Env = []string{"GOMAXPROCS=1", "LD_LIBRARY_PATH=" + os.Getenv("LD_LIBRARY_PATH")}
	if err := p.cmd.Start(); err != nil {
		return errors.Join(err, requests.Close(), replies.Close())
	}
	p.requests, p.replies, p.reader = requests, replies, bufio.NewReader(replies)
	return nil
}

// ask returns the reply to a request. After an error the process is of no more use.
func (p *process) ask(request message) (message, error) {
	deadline := time.Now().Add(replyTimeout)
	_, _ = p.requests.SetDeadline(deadline), p.replies.SetDeadline(deadline)
	if err := request.write(p.requests); err != nil {
		return message{}, err
	}
	reply, err := readMessage(p.reader)
	if err == nil && reply.op != opDone && reply.op != opFailed {
		err = fmt.Errorf("its reply is of the unknown sort %d", reply.op)
	}
	return reply, err
}

// stop ends the process, and returns how it ended.
func (p *process) stop() error {
	_ = p.cmd.Process.Kill()
	_, _, _ = p.cmd.Wait(), p.requests.Close(), p.replies.Close()
	if line, _, _ := bytes.Cut(p.stderr, []byte("\n")); len(line) > 0 {
		return errors.New(string(line))
	}
	return errors.New(p.cmd.ProcessState.String())
}

// firstLine keeps the start of what is written to it, where a crash gives its cause.
type firstLine []byte

func (l *firstLine) Write(b []byte) (int, error) {
	const most = 200
	*l = append(*l, b[:min(len(b), most-len(*l))]...)
	return len(b), nil
}
