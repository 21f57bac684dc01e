package protection

import (
	"bytes"
	"encoding/hex"
	"testing"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/sip/floor"
)

// The value is that of Python's hmac for the same input.
func TestFloorKey(t *testing.T) {
	if got := hex.EncodeToString(floorKey(new(testKey(1))).Master); got != "e6cd31309046ff4394b491ce208c5d0e77e64fa868986412d376c17b" {
		t.Errorf("got %s", got)
	}
}

func TestFloorFollowsItsKeys(t *testing.T) {
	var ours, theirs []config.SPK
	if new(Indexes).Floor(func() []config.SPK { return ours }, false) != nil {
		t.Fatal("floor control is protected without a key")
	}
	one, two := testKey(1), testKey(2)
	ours, theirs = []config.SPK{one}, []config.SPK{one}
	sender, receiver := new(Indexes).Floor(func() []config.SPK { return ours }, false), new(Indexes).Floor(func() []config.SPK { return theirs }, true)
	taken := (&floor.Message{Type: floor.Taken, SSRC: 7}).Marshal()
	for i, step := range []struct {
		ours, theirs []config.SPK
		used         config.SPK
		heard        bool
	}{
		{ours, theirs, one, true},
		{[]config.SPK{two, one}, theirs, two, false},
		{[]config.SPK{two, one}, []config.SPK{one, two}, two, true},
		{nil, []config.SPK{two}, two, true},
		{[]config.SPK{one}, []config.SPK{two}, one, false},
	} {
		ours, theirs = step.ours, step.theirs
		packet := sender.Protect(nil, taken)
		if !bytes.HasSuffix(packet, keyID(&step.used)) || bytes.Contains(packet, []byte("MCPT")) {
			t.Errorf("step %d: sent %x", i, packet)
		}
		if plain, ok := receiver.Unprotect(nil, packet, time.Now()); ok != step.heard || ok && !bytes.Equal(plain, taken) {
			t.Errorf("step %d: heard %x, %v", i, plain, ok)
		}
		if _, ok := receiver.Unprotect(nil, packet, time.Now()); ok {
			t.Errorf("step %d: a replay was taken", i)
		}
	}
}
