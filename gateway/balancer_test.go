package gateway_test

import (
	"bufio"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway"
)

// throughBalancer sends a request as a load balancer would for a source, and returns the status line of the response.
func (r *rig) throughBalancer(source string) string {
	conn, err := net.Dial("tcp", r.LocalAddrs()[0].AddrPort.String())
	r.ok(err)
	r.t.Cleanup(func() { _ = conn.Close() })
	r.ok(conn.SetDeadline(time.Now().Add(patience)))
	_, err = fmt.Fprintf(conn, "PROXY TCP4 %s 127.0.0.1 40000 5060\r\nOPTIONS sip:%s SIP/2.0\r\nVia: SIP/2.0/TCP %[1]s;branch=z9hG4bK%[3]s\r\n"+
		"From: <sip:ana@%[2]s>;tag=a\r\nTo: <sip:%[2]s>\r\nCall-ID: c\r\nCSeq: 1 OPTIONS\r\nContent-Length: 0\r\n\r\n", source, domain, conn.LocalAddr().String()[10:])
	r.ok(err)
	line, _ := bufio.NewReader(conn).ReadString('\n') // It is empty if the node closes the connection.
	return strings.TrimSpace(line)
}

func TestBalancerIsBelievedOnceItIsListed(t *testing.T) {
	r := start(t, "")
	if got := r.throughBalancer("127.0.0.21"); !strings.HasPrefix(got, "SIP/2.0 400") {
		t.Errorf("unlisted: %s", got)
	}
	r.ok(r.Reload(r.load("  proxy_protocol: [127.0.0.0/30]")))
	if got := r.throughBalancer("127.0.0.21"); !strings.HasPrefix(got, "SIP/2.0 200") {
		t.Errorf("listed: %s", got)
	}
}

func TestOwnServerIsKnownBehindABalancer(t *testing.T) {
	r := &rig{t: t, dir: t.TempDir()}
	cfg, err := config.Load(r.write("mcfed.yaml", "domain: "+domain+`
interconnect: {listen: ['tcp://127.0.0.1:0']}
local: {listen: ['tcp://127.0.0.1:0'], server: 'tcp://127.0.52.9:5060', proxy_protocol: [127.0.0.1]}
`))
	r.ok(err)
	r.Node, err = gateway.Start(t.Context(), cfg, gateway.Options{})
	r.ok(err)
	t.Cleanup(func() { r.ok(r.Close()) })
	for source, want := range map[string]string{"127.0.52.9": "SIP/2.0 200", "127.0.52.8": "SIP/2.0 403"} {
		if got := r.throughBalancer(source); !strings.HasPrefix(got, want) {
			t.Errorf("from %s: got %q, want %s", source, got, want)
		}
	}
}
