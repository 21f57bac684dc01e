package lab_test

import (
	"testing"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/testbed/internal/lab"
)

func TestFilesLoad(t *testing.T) {
	l := lab.New(t)
	north := l.System("north.example", lab.User{ID: "ana", Roles: "medic|driver", Lat: 46.52, Lon: 8.61})
	second := north.Node()
	south := l.System("south.example").Front("tcp://" + l.Port(l.IP()).String())
	l.Link(north, second, south)
	south.Trust("west.example", "udp://"+l.Port(l.IP()).String())

	cfg, err := config.Load(second.WriteFiles())
	if err != nil || len(cfg.Users) != 1 || len(cfg.Partners) != 1 || second.Local == north.Local {
		t.Fatalf("%v: %+v", err, cfg)
	}
	cfg, err = config.Load(south.WriteFiles())
	if err != nil || len(cfg.Partners) != 2 || len(cfg.Partners[0].Addresses) != 2 {
		t.Fatalf("%v: %+v", err, cfg)
	}
}
