package config_test

import (
	"net/netip"
	"testing"
)

func TestProxyProtocol(t *testing.T) {
	with := func(list string) folder {
		return newFolder(t).replace("north.yaml", "  users: users.csv", "  users: users.csv\n  proxy_protocol: "+list)
	}
	local := with(`[10.0.0.1, 10.0.1.9/28, "2001:db8::/64", "::ffff:10.0.2.1"]`).load().Local
	for ip, want := range map[string]bool{
		"10.0.0.1": true, "10.0.0.2": false, "10.0.1.1": true, "10.0.1.16": false, "2001:db8::5": true, "10.0.2.1": true,
	} {
		if got := local.IsBalancer(netip.MustParseAddr(ip)); got != want {
			t.Errorf("%s: got %v", ip, got)
		}
	}
	with("[lb.north.example]").refused(`local.proxy_protocol[0]: "lb.north.example" is not an IP address or range`)
	with("[10.0.0.1, 0.0.0.0/0]").warned("local.proxy_protocol[1]: 0.0.0.0/0 is every address")
}
