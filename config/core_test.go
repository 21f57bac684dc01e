package config_test

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/mcfed/mcfed/config"
)

func (f folder) withLocal(lines string) folder {
	return f.replace("north.yaml", "  users: users.csv", "  users: users.csv\n  "+lines)
}

func TestUsersBehindAServerNeedNoCredential(t *testing.T) {
	cfg := newFolder(t).withLocal("server: [tcp://127.0.0.7:5070, udp://127.0.0.8]").put("users.csv", "id,roles\nana,medic\n").load()
	local := cfg.Local
	if got := fmt.Sprint(local.Server, local.ServerAddresses()); got != "tcp://127.0.0.7:5070 [tcp://127.0.0.7:5070 udp://127.0.0.8:5060]" {
		t.Errorf("the server is %s", got)
	}
	if local.BuiltIn() || !local.HasUsers() || !local.BehindServer() || len(cfg.Users) != 1 {
		t.Errorf("got %+v with the users %v", local, cfg.Users)
	}
}

func TestCoreIsKnownByItsAddresses(t *testing.T) {
	local := newFolder(t).withLocal("core: [tcp://127.0.0.7:5070, 127.0.1.0/30]").load().Local
	for ip, want := range map[string]bool{"127.0.0.7": true, "::ffff:127.0.1.3": true, "127.0.0.8": false, "127.0.1.4": false} {
		if got := local.IsCore("udp", netip.MustParseAddr(ip)); got != want {
			t.Errorf("IsCore(%s) = %v", ip, got)
		}
	}
}

func TestBadCoreOrServers(t *testing.T) {
	for lines, want := range map[string]string{
		"core: [tcp://core.example]":                       "local.core[0]: … is not the IP address",
		"core: [0.0.0.0/0]":                                "anyone could act as any user",
		"core: [tcp://127.0.0.1:5060]":                     "this node itself listens",
		"core: [tls://127.0.0.7]":                          "local.ca: is missing",
		"core: 127.0.0.7\n  server: tcp://127.0.0.8":       "local.core: is set as well as server",
		"server: [tcp://127.0.0.7, tls://127.0.0.8]":       "local.server[1]: … for all of its addresses or for none",
		"server: [tcp://127.0.0.7, tcp://127.0.0.8:99999]": "local.server[1]: … up to 65535",
	} {
		t.Run(want, func(t *testing.T) { newFolder(t).withLocal(lines).refused(want) })
	}
}

func TestPublicIdentities(t *testing.T) {
	for written, want := range map[string]string{
		"<SIP:Ana@IMS.example:5060;user=phone>": "sip:Ana@ims.example",
		"j%C3%BCrg@ims.example":                 "sip:j%C3%BCrg@ims.example",
		"sip:jürg@ims.example":                  "sip:j%C3%BCrg@ims.example",
		"tel:+41-79-123;npdi":                   "tel:+4179123",
		"+41 79 123":                            "tel:+4179123",
		"079 123":                               "",
		"sip:ims.example":                       "",
	} {
		if got := config.PublicID(written); got != want {
			t.Errorf("PublicID(%q) = %q, want %q", written, got, want)
		}
	}
	rows := func(text string) folder {
		return newFolder(t).withLocal("core: 127.0.0.7").put("users.csv", "id,IMPU\n"+text)
	}
	if got := rows("ana,a@ims.example | +41 79\n").load().Users[0].String(); got != "sip:ana@north.example client=mc public_id=sip:a@ims.example|tel:+4179" {
		t.Errorf("got %s", got)
	}
	rows("ana,+4179\nben,tel:+41-79\ncleo,ana@north.example\ndora,079\n").refused(
		":3: tel:+4179 is also an identity of the user on line 2", ":4: sip:ana@north.example is also", `:5: public_id "079" is not`)
}
