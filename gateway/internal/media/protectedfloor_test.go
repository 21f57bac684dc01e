package media

import (
	"testing"
	"time"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/gateway/internal/protection"
	"github.com/mcfed/mcfed/sip/floor"
)

func TestFloorControlUnderTheServersKey(t *testing.T) {
	r := newRig(t)
	var keys []config.SPK
	use := func(id uint32) {
		keys = []config.SPK{{ID: id, Key: [16]byte{byte(id)}}}
		cfg := *r.config.Load()
		cfg.Local.SPKs = keys
		r.config.Store(&cfg)
	}
	use(0x30000001)
	server := new(protection.Indexes).Floor(func() []config.SPK { return keys }, true)
	ana := r.talker("ana", pcmu)
	c := r.start(Spec{Offer: ana.local.Bytes()})
	r.talker("ben", pcmu).calls(c)
	ana.calls(c)
	told := func(want floor.Type) {
		t.Helper()
		for { // past repeats of earlier messages, until the read times out
			plain, _ := server.Unprotect(nil, ana.read(ana.control), time.Now())
			if messages, _ := floor.Parse(plain); len(messages) == 1 && messages[0].Type == want {
				return
			}
		}
	}
	signal := func(kind floor.Type) {
		ana.write(ana.control, ana.remote.Floor(), server.Protect(nil, (&floor.Message{Type: kind, SSRC: 7}).Marshal()))
	}
	told(floor.Idle)
	ana.signal(floor.Message{Type: floor.Request})
	r.counted(protocolFloor, stranger, 1)
	signal(floor.Request)
	told(floor.Granted)
	use(0x30000002)
	signal(floor.Release)
	told(floor.Idle)
}
