package main

import (
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway"
	"github.com/mcfed/mcfed/testbed/radio"
)

// mcfedOutput runs a command line, in which "~" stands for a space inside an argument.
func mcfedOutput(t *testing.T, line string) string {
	var output strings.Builder
	root, args := newRootCommand(), strings.Fields(line)
	for i := range args {
		args[i] = strings.ReplaceAll(args[i], "~", " ")
	}
	root.SetArgs(args)
	root.SetOut(&output)
	root.SetErr(&output)
	if err := root.ExecuteContext(t.Context()); err != nil {
		fmt.Fprint(&output, "error: ", err)
	}
	return output.String()
}

func wantOutput(t *testing.T, line, pattern string) string {
	t.Helper()
	output := mcfedOutput(t, line)
	if !regexp.MustCompile(pattern).MatchString(output) {
		t.Fatalf("mcfed %s gave:\n%s\nwant %s", line, output, pattern)
	}
	return output
}

// serveOverHTTPS starts a node with the files of mcfed init and two radios, in a new working folder.
func serveOverHTTPS(t *testing.T) (node *gateway.Node, ben *radio.Radio) {
	t.Chdir(t.TempDir())
	wantOutput(t, "init north.example", "^Wrote")
	for name, content := range map[string]string{
		"users.csv": "id,password,roles,permissions,lat,lon\nana,secret,dispatcher,alert|call|modify,46.52,8.61\nben,secret,medic,,46.6,8.61\n",
		"fleet.csv": "id;lat;lon\nben;46,521;8,61\nnobody;1;1\n",
	} {
		if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	t.Setenv("MCFED_LOCAL_LISTEN", "tcp://127.0.0.1:0")
	t.Setenv("MCFED_INTERCONNECT_LISTEN", "tls://127.0.0.1:0")
	t.Setenv("MCFED_ADMIN_LISTEN", "127.0.0.1:0")
	t.Setenv("MCFED_ADMIN_CERT", "north.example.pem")
	t.Setenv("MCFED_ADMIN_KEY", "north.example.key")
	cfg, err := config.Load(config.DefaultFile)
	if err == nil {
		node, err = gateway.Start(t.Context(), cfg, gateway.Options{})
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = node.Close() })
	t.Setenv("MCFED_ADMIN_LISTEN", node.AdminAddr())
	for _, name := range []string{"ana", "ben"} {
		ben, err = radio.Start(t.Context(), radio.Options{ID: "sip:" + name + "@north.example", Password: "secret", Servers: []string{node.LocalAddrs()[0].String()}})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(ben.Close)
	}
	return node, ben
}

func TestCommandsRunAnIncident(t *testing.T) {
	_, ben := serveOverHTTPS(t)
	wantOutput(t, "nodes", `(?m)^NODE.*\n.* ready$`)
	wantOutput(t, "reachable ben off", `^error: give a user, and yes or no`)
	wantOutput(t, "reachable ben no", `^error: .*local.server`)
	wantOutput(t, "partner list --json", `^\[\]\n$`)
	wantOutput(t, "preview near:1km,role:medic --as ana --why ben", `(?s)^0 local users.*sip:ben@north.example +no +fails near:1km \(8.9 km from the centre\)`)
	wantOutput(t, "move ben --to 1,2 --time 2020-01-01T12:00:00Z --uncertainty 80", `^Moved 1 user`)
	wantOutput(t, "move ben --to 3,4 --time 2020-01-01T11:00:00Z", `^skipped: a newer position .*\nMoved 0 users`)
	wantOutput(t, "move ben --to 3,4 --time noon", `^error: time "noon"`)
	wantOutput(t, "presence medic", `1.00000 2.00000 ±80 m \(.* old\)\n$`)
	wantOutput(t, "move --file fleet.csv", `^error: fleet.csv:3: .*nobody.*\nNobody was moved`)
	wantOutput(t, "move ben --to 146.5,8.6", `^error: .*swapped`)
	wantOutput(t, "move --file fleet.csv --partial", `^skipped fleet.csv:3: .*\nMoved 1 user\.\n$`)
	wantOutput(t, "presence medic", `sip:ben@north.example +1 .* 46.52100 8.61000\n$`)

	wantOutput(t, "alert raise --as ben --criteria role:medic", `^error: the alert of sip:ben@north.example was refused with 403`)
	group := strings.Fields(wantOutput(t, "alert raise --as ana --criteria near:1km,~role:medic --text Fire~\u009b2J", `^Group +sip:`))[1]
	if _, err := ben.WaitAlert(t.Context(), group); err != nil {
		t.Fatal(err)
	}
	wantOutput(t, "group call --as ana --alert "+group, `^Group`)
	call, err := ben.WaitSession(t.Context(), "mcptt", group)
	if err != nil {
		t.Fatal(err)
	}
	wantOutput(t, "group list", `alert,call +live +primary +2 `)
	wantOutput(t, "group show "+group, `(?s)Text +Fire \\u009b2J\n.*sip:ben@north.example +north.example +call`)
	wantOutput(t, "group ladder "+group, `sip:ana@north.example +north.example +alert +200`)
	wantOutput(t, "group end --as ana "+group, `^error: .*has alert and call`)
	wantOutput(t, "group modify --as ana --remove ben "+group, `^Group`)
	if err := call.WaitEnded(t.Context()); err != nil {
		t.Fatal(err)
	}
	wantOutput(t, "alert modify --as ana --criteria role:dispatcher --json "+group, `"group": "sip:`)
	if err := ben.WaitNoAlert(t.Context(), group); err != nil {
		t.Fatal(err)
	}
	wantOutput(t, "alert cancel --as ana "+group, `^Group`)

	wantOutput(t, "incident list --from 1h --user ben --text FIRE", group+` +1 .* alert,call +2 of 2 +sip:ana@north.example +Fire \\u009b2J\n$`)
	wantOutput(t, "incident list --to 2020-01-01", `^GROUP.*\n$`)
	wantOutput(t, "incident list --from noon", `^error: --from: "noon" is not a time`)
	wantOutput(t, "incident show "+group, `(Removed from|Out of) the call.* sip:ben@north.example +sip:ana@north.example`)
	wantOutput(t, "incident export --format csv "+group, `(?m)^`+group+`,1,.*,criteria,.*role:dispatcher`)
	wantOutput(t, "incident export --format pdf "+group, `^error: format: "pdf" is not one of`)
	wantOutput(t, "incident show --number 2 "+group, `^error: the record has no such incident`)
}

func TestCommandsSayWhyANodeIsOutOfReach(t *testing.T) {
	node, _ := serveOverHTTPS(t)
	_, port, _ := net.SplitHostPort(node.AdminAddr())
	wantOutput(t, "nodes --url 127.0.0.1:"+port, `^error: --url: .* is not an http`)
	wantOutput(t, "nodes --url https://127.0.0.1:"+port, `^error: there is no token`)
	wantOutput(t, "nodes --token-file admin.token --url https://127.0.0.1:"+port, `^error: .*--ca`)
	wantOutput(t, "nodes --token-file admin.token --url http://127.0.0.1:"+port, `^error: .*is its scheme right`)
	plain := httptest.NewServer(http.NotFoundHandler())
	defer plain.Close()
	wantOutput(t, "nodes --token-file admin.token --url https://"+plain.Listener.Addr().String(), `^error: .* has no TLS; write http://`)
	wantOutput(t, "nodes --token-file users.csv", `^error: .*is that the right file`)
	if err := node.Close(); err != nil {
		t.Fatal(err)
	}
	wantOutput(t, "events", `^error: no answer from https://.*is mcfed serve running`)
}
