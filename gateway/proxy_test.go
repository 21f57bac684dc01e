package gateway_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/netip"
	"net/textproto"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/mc"
)

// edge is a stateless proxy with UDP towards the clients and TCP towards the node. Like one before
// a NAT, it finds a client only by the address that it has written into Path or Record-Route.
type edge struct {
	*rig
	// hides makes it an SBC, which leaves no trace of itself. Only its clients' requests then get through.
	hides    bool
	udp      *net.UDPConn
	listener net.Listener
	running  sync.WaitGroup

	mu     sync.Mutex
	conns  []net.Conn // the last is in use
	routes []string   // of the requests that it has taken to clients, as "METHOD kind"
}

func (r *rig) edge(hides bool) *edge {
	e := &edge{rig: r, hides: hides}
	var err error
	e.udp, err = net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	r.ok(err)
	e.listener, err = net.Listen("tcp", "127.0.0.1:0")
	r.ok(err)
	conn, err := net.Dial("tcp", r.LocalAddrs()[0].AddrPort.String())
	r.ok(err)
	e.adopt(conn)
	e.running.Go(e.fromClients)
	e.running.Go(func() {
		for conn, err := e.listener.Accept(); err == nil; conn, err = e.listener.Accept() {
			e.adopt(conn)
		}
	})
	r.t.Cleanup(func() {
		e.udp.Close()
		e.listener.Close()
		e.hangUp()
		e.running.Wait()
	})
	return e
}

func (e *edge) adopt(conn net.Conn) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.conns = append(e.conns, conn)
	e.running.Go(func() { e.fromNode(conn) })
}

func (e *edge) hangUp() {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, conn := range e.conns {
		conn.Close()
	}
}

// client returns a device that talks to the node through the proxy.
func (e *edge) client(name string) *peer {
	p := e.rig.client(name, sip.UDP)
	p.server = sip.Target{Addresses: []string{"udp://" + e.udp.LocalAddr().String()}}
	return p
}

func (e *edge) registered(name string) *peer {
	e.t.Helper()
	p := e.client(name)
	p.expect(p.registration("3600"), 200, 0)
	return p
}

var (
	firstVia  = regexp.MustCompile(`Via: SIP/2.0/\w+ ([\d.:]+);branch=([\w-]+).*\r\n`)
	edgeRoute = regexp.MustCompile(`\r\nRoute: <sip:(\w+)@[^>]*;client=([\d.:]+)>`)
)

func (e *edge) fromClients() {
	for buffer := make([]byte, 65536); ; {
		n, client, err := e.udp.ReadFromUDPAddrPort(buffer)
		if err != nil {
			return
		}
		start, rest, _ := strings.Cut(string(buffer[:n]), "\r\n")
		via := firstVia.FindStringSubmatch(rest)
		own := fmt.Sprintf("Via: SIP/2.0/TCP %s;branch=%s-edge\r\n", e.listener.Addr(), via[2])
		way := fmt.Sprintf("@%s;transport=tcp;lr;client=%s>\r\n", e.listener.Addr(), client)
		switch {
		case e.hides:
		case strings.HasPrefix(start, "SIP/"):
			rest = strings.Replace(rest, via[0], "", 1)
		case strings.HasPrefix(start, "REGISTER"):
			rest = own + "Path: <sip:path" + way + rest
		case strings.HasPrefix(start, "INVITE"):
			rest = own + "Record-Route: <sip:dialog" + way + rest
		default:
			rest = own + rest
		}
		e.mu.Lock()
		_, _ = io.WriteString(e.conns[len(e.conns)-1], start+"\r\n"+rest)
		e.mu.Unlock()
	}
}

func (e *edge) fromNode(conn net.Conn) {
	for stream := textproto.NewReader(bufio.NewReader(conn)); ; {
		start, err := stream.ReadLine()
		var rest string
		for line, length := "-", 0; err == nil; {
			if line == "" {
				body := make([]byte, length)
				_, err = io.ReadFull(stream.R, body)
				rest += string(body)
				break
			}
			line, err = stream.ReadLine()
			rest += line + "\r\n"
			if text, ok := strings.CutPrefix(line, "Content-Length: "); ok {
				length, _ = strconv.Atoi(text)
			}
		}
		if err != nil {
			return
		}
		e.toClient(start, rest)
	}
}

func (e *edge) toClient(start, rest string) {
	var client string
	switch via, route := firstVia.FindStringSubmatch(rest), edgeRoute.FindStringSubmatch(rest); {
	case strings.HasPrefix(start, "SIP/"):
		if !e.hides {
			rest = strings.Replace(rest, via[0], "", 1)
		}
		client = firstVia.FindStringSubmatch(rest)[1]
	case route == nil:
		return
	default:
		method, _, _ := strings.Cut(start, " ")
		e.mu.Lock()
		e.routes = append(e.routes, method+" "+route[1])
		e.mu.Unlock()
		client = route[2]
		rest = fmt.Sprintf("Via: SIP/2.0/UDP %s;branch=%s-edge\r\n", e.udp.LocalAddr(), via[2]) + strings.Replace(rest, route[0], "", 1)
	}
	_, _ = e.udp.WriteToUDPAddrPort([]byte(start+"\r\n"+rest), netip.MustParseAddrPort(client))
}

func (e *edge) routed(request string) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	return strings.Contains(strings.Join(e.routes, ","), request)
}

func TestASharedConnectionVouchesForNobody(t *testing.T) {
	for name, c := range map[string]struct {
		settings   string
		hides      bool
		registered []string
	}{
		"a proxy":                  {"", false, []string{"ana"}},
		"an SBC with two users":    {"", true, []string{"ben", "ana"}},
		"an SBC and challenge_all": {"  challenge_all: true\n", true, []string{"ana"}},
	} {
		t.Run(name, func(t *testing.T) {
			e := start(t, c.settings).edge(c.hides)
			var ana *peer
			for _, user := range c.registered {
				ana = e.registered(user)
			}
			stranger := e.client("ana")
			for _, req := range []*sip.Message{
				stranger.alert("role:medic"), stranger.call("role:medic", voice), stranger.report(mc.Location{Lat: 1}), stranger.publication("poc-settings", "0", "", nil),
			} {
				stranger.check(receive(t, stranger.begin(req), "the challenge"), 407, 0)
			}
			ana.expect(ana.alert("role:medic"), 200, 0)
		})
	}
}

func TestRequestsFollowThePath(t *testing.T) {
	r := start(t, "")
	e, ana := r.edge(false), r.registered("ana")
	ben := e.client("ben")
	if path := ben.expect(ben.registration("60"), 200, 0).Headers.Get("Path"); !strings.HasPrefix(path, "<sip:path@") {
		t.Errorf("the 200 has the Path %q", path)
	}
	ben.gets(mc.NameLocationConfiguration)
	e.hangUp() // The node must now find the proxy by the Path.
	invite := ana.call("org:Fire", voice)
	final := ana.begin(invite)
	ben.accept(voice, nil)
	ana.confirm(invite, final, "")
	ben.next("ack") // The proxy did not record-route, so this too needs the Path.
	if !e.routed("INVITE path") {
		t.Error("the invitation did not pass the proxy")
	}

	bad := ana.registration("60")
	bad.Headers.Add("Path", "<tel:+41>")
	ana.expect(bad, 400, 0)
}

func TestADialogFollowsItsRouteSetUntilTheDeviceMoves(t *testing.T) {
	for _, moves := range []bool{false, true} {
		r := start(t, "")
		r.write("users.csv", "id,password,org,permissions\nana,secret,Rail,call\nben,secret,Fire,modify\n")
		r.ok(r.Reload(r.load("")))
		e, ben := r.edge(false), r.registered("ben")
		ana := e.client("ana")
		registration := func(p *peer) *sip.Message {
			req := p.registration("3600")
			req.Headers.Set("Call-ID", "one boot")
			req.Headers.Set("Contact", p.contact()+`;+sip.instance="<urn:uuid:1>"`)
			return req
		}
		ana.expect(registration(ana), 200, 0)
		invite := ana.call("org:Fire", voice)
		ana.login.Authorize(invite)
		final := ana.begin(invite)
		dialog := ben.accept(voice, nil)
		ana.confirm(invite, final, "")
		want := "BYE dialog"
		if moves {
			e, want = r.edge(false), "BYE path"
			ana = e.client("ana")
			ana.expect(registration(ana), 200, 0)
		}
		release := dialog.Request("BYE")
		mc.SetReleaseAll(release)
		ben.expect(release, 200, 0)
		for receive(t, ana.inbox, "the BYE").Request.Method != "BYE" {
			continue
		}
		if !e.routed(want) {
			t.Errorf("the proxy routed no %s", want)
		}
	}
}

func TestDevicesBehindOneProxyAreToldApart(t *testing.T) {
	r := start(t, "")
	e, ana := r.edge(false), r.registered("ana")
	handheld, van := e.registered("ben"), e.registered("ben")
	handheld.expect(handheld.report(mc.Location{Lat: 10, Lon: 10}), 200, 0)
	van.expect(van.report(mc.Location{Lat: 20, Lon: 20}), 200, 0)
	if got := ana.alerted("circle:10 10 1km"); got != "ana ben" {
		t.Errorf("the van's report replaced the handheld's: the alert went to %s", got)
	}
}
