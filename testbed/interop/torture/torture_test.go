//go:build interop

package torture

import (
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/testbed/internal/lab"
)

var (
	// wellFormed is RFC 4475 3.1.1.
	wellFormed = strings.Fields("wsinv intmeth esc01 escnull esc02 lwsdisp longreq dblreq semiuri transports mpart01 unreason noreason")
	// malformed is 3.1.2 and the like in 3.3. It lacks baddate, since a Date that nobody uses should be ignored.
	malformed = strings.Fields(`badinv01 clerr ncl scalar02 scalarlg quotbal ltgtruri lwsruri lwsstart trws escruri regbadct
		badaspec baddn badvers mismatch01 mismatch02 bigcode insuf multi01 mcl01`)
	// unfinished never end on a stream, so they cannot be answered there.
	unfinished = []string{"clerr", "baddn"}
)

func messages(t *testing.T) map[string]string {
	paths, _ := filepath.Glob(filepath.Join(lab.Shared(t, "testdata/rfc4475"), "*.dat"))
	all := map[string]string{}
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		all[strings.TrimSuffix(filepath.Base(path), ".dat")] = string(text)
	}
	if len(all) != 49 {
		t.Fatalf("found %d messages, want 49", len(all))
	}
	return all
}

func TestParser(t *testing.T) {
	all := messages(t)
	for _, name := range wellFormed {
		if _, err := sip.Parse([]byte(all[name])); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
	for _, name := range malformed {
		if _, err := sip.Parse([]byte(all[name])); err == nil {
			t.Errorf("%s was accepted", name)
		}
	}
}

// TestProcess sends every message over TCP to each side of a node, from a source that the side
// trusts. Answers come back on the connection, so the hosts in the messages are never dialled.
func TestProcess(t *testing.T) {
	for _, mode := range []string{"built-in server", "own server"} {
		t.Run(mode, func(t *testing.T) {
			l := lab.New(t)
			partner, server := newSink(t, l), newSink(t, l)
			// The Request-URIs are mostly in example.com, so a lax border would relay them there.
			node := l.System("north.example", lab.User{ID: "ana"}).Set("limits.read_timeout", "2s")
			if node.Trust("example.com", "tcp://"+partner.addr.String()); mode == "own server" {
				node.Front("tcp://" + server.addr.String())
			}
			node.Start()
			var sending sync.WaitGroup
			for name, text := range messages(t) {
				sending.Go(func() { check(t, name, text, server.addr.Addr(), node.Local) })
				sending.Go(func() { check(t, name, text, partner.addr.Addr(), node.Plain) })
			}
			sending.Wait()
			if err := node.Ready(); err != nil {
				t.Fatal(err)
			}
			for _, line := range slices.Concat(partner.requests(), server.requests()) {
				if !strings.HasPrefix(line, "OPTIONS sip:") || strings.Contains(line, "user") {
					t.Errorf("relayed: %s", line)
				}
			}
		})
	}
}

func check(t *testing.T, name, text string, from netip.Addr, to netip.AddrPort) {
	answerable := !strings.HasPrefix(text, "SIP/") && !slices.Contains(unfinished, name)
	status, err := finalStatus(text, from, to, answerable)
	switch {
	case !answerable:
		if status != 0 {
			t.Errorf("%s to %s was answered %d", name, to, status)
		}
	case err != nil:
		t.Errorf("%s to %s: %v", name, to, err)
	case slices.Contains(malformed, name) && status != 400 && status != 505:
		t.Errorf("%s to %s got %d, want 400 or 505", name, to, status)
	case status == 200 && strings.HasPrefix(text, "OPTIONS "), status/100 == 4, status == 501, status == 505:
	default:
		t.Errorf("%s to %s got %d", name, to, status)
	}
}

var finalLine = regexp.MustCompile(`(?m)^SIP/2.0 ([2-6]\d\d) `)

func finalStatus(text string, from netip.Addr, to netip.AddrPort, answerable bool) (int, error) {
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: from.AsSlice()}}
	conn, err := dialer.Dial("tcp", to.String())
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(lab.Patience))
	if _, err = io.WriteString(conn, text); !answerable {
		_ = conn.(*net.TCPConn).CloseWrite()
	}
	var got []byte
	for buf := make([]byte, 4096); err == nil; {
		var n int
		n, err = conn.Read(buf)
		if got = append(got, buf[:n]...); finalLine.Match(got) {
			return strconv.Atoi(string(finalLine.FindSubmatch(got)[1]))
		}
	}
	return 0, fmt.Errorf("no final response: %w", err)
}

// sink stands for a partner or the operator's server. It answers 200 and keeps the request lines.
type sink struct {
	addr  netip.AddrPort
	mu    sync.Mutex
	lines []string
}

func newSink(t *testing.T, l *lab.Lab) *sink {
	s := &sink{addr: l.Port(l.IP())}
	e, err := sip.Listen(sip.Options{Listen: []string{"tcp://" + s.addr.String()}}, sip.HandlerFunc(func(x *sip.Exchange) {
		s.mu.Lock()
		s.lines = append(s.lines, x.Request.Method+" "+x.Request.URI)
		s.mu.Unlock()
		x.Reply(200)
	}))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = e.Close() })
	return s
}

func (s *sink) requests() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.lines)
}
