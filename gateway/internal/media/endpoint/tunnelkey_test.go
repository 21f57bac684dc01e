package endpoint

import (
	"encoding/base64"
	"testing"
)

func carries(from, to *Tunnel) bool {
	return opens(to.Apply(nil, 0, 0), from.Apply(nil, 0, 0).Protect(nil, floorRequest), floorRequest)
}

func TestTheDialogsOfACallShareAKeyButNoTunnel(t *testing.T) {
	var north, south Keyring
	offer, second := north.KeyFor("south", "call"), north.KeyFor("south", "call")
	if offer.privateKey != second.privateKey {
		t.Error("the key was made twice")
	}
	for _, other := range []*TunnelKey{north.KeyFor("west", "call"), north.KeyFor("south", "another"), north.KeyFor("south", "")} {
		if other.privateKey == offer.privateKey {
			t.Error("another call or partner has the key")
		}
	}
	near, far := join(t, offer, south.KeyFor("north", "call"))
	if !carries(near, far) || !carries(far, near) {
		t.Fatal("the tunnel does not work")
	}
	for name, key := range map[string]*TunnelKey{"another dialog": second, "another fork of the INVITE": offer} {
		otherNear, otherFar := join(t, key, south.KeyFor("north", "call"))
		if carries(near, otherFar) || carries(far, otherNear) || otherNear.Security().Peer == near.Security().Peer {
			t.Errorf("%s has the same keys", name)
		}
	}
	if north.forget(); north.KeyFor("south", "call").privateKey == offer.privateKey {
		t.Error("the key is used for ever")
	}
}

func TestAStoredKeyLeadsToTheSameTunnel(t *testing.T) {
	salted, peer := NewTunnelKey(), NewTunnelKey()
	withSalt, _ := salted.MarshalText()
	bare := &TunnelKey{privateKey: salted.privateKey}
	for text, key := range map[string]*TunnelKey{string(withSalt): salted, base64.StdEncoding.EncodeToString(salted.private.Bytes()): bare} {
		restored := new(TunnelKey)
		if err := restored.UnmarshalText([]byte(text)); err != nil {
			t.Fatal(err)
		}
		_, far := join(t, key, peer)
		if near, _ := join(t, restored, peer); !carries(near, far) || !carries(far, near) {
			t.Errorf("with %d octets of salt, the tunnel is another", len(key.salt))
		}
	}
	if new(TunnelKey).UnmarshalText([]byte("c2hvcnQ=")) == nil {
		t.Error("a short key was taken")
	}
}
