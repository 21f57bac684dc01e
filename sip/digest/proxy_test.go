package digest_test

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/mcfed/mcfed/sip"
	"github.com/mcfed/mcfed/sip/digest"
)

// proxied returns ana's request from one hop, which says that it got it from these addresses.
func proxied(upstream ...string) *sip.Message {
	req := request("REGISTER", "ana", "127.0.0.1")
	for _, ip := range upstream {
		req.Upstream = append(req.Upstream, netip.AddrPortFrom(netip.MustParseAddr(ip), 5060))
	}
	return req
}

func login(t *testing.T, s *digest.Server, password string, upstream ...string) *sip.Message {
	t.Helper()
	return answered(t, s, &digest.Client{User: "ana", Password: password}, proxied(upstream...))
}

func TestAStrangerBehindTheSameProxyLocksOnlyThemselvesOut(t *testing.T) {
	s := newServer()
	for i := range 3 {
		// The Vias below the stranger's own are theirs to make up.
		refused(t, s, login(t, s, "guess", "192.0.2.66", fmt.Sprint("192.0.2.", i)), digest.ErrWrongSecret)
	}
	refused(t, s, login(t, s, "secret", "192.0.2.66", "192.0.2.9"), digest.ErrLockedOut)
	accepted(t, s, login(t, s, "secret", "192.0.2.1"), "ana")
}

func TestPretendingToBeAProxyDoesNotLiftTheLimitOnGuesses(t *testing.T) {
	for name, addresses := range map[string][]string{
		"a new address each time": {"192.0.2.1", "192.0.2.2", "192.0.2.3"},
		"as itself first":         {"", "", ""},
		"each to its limit":       {"192.0.2.1", "192.0.2.1", "192.0.2.1", "192.0.2.2", "192.0.2.2", "192.0.2.2", "192.0.2.3"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newServer()
			for _, address := range addresses {
				var upstream []string
				if address != "" {
					upstream = []string{address}
				}
				refused(t, s, login(t, s, "guess", upstream...), digest.ErrWrongSecret)
			}
			refused(t, s, login(t, s, "secret", "192.0.2.200"), digest.ErrLockedOut)
		})
	}
}

func TestANonceServesOneDeviceBehindAProxy(t *testing.T) {
	s := newServer()
	req := login(t, s, "secret", "192.0.2.1")
	overheard := req.Clone()
	overheard.Upstream = proxied("192.0.2.66").Upstream
	refused(t, s, overheard, digest.ErrStale)
	accepted(t, s, req, "ana")
}
