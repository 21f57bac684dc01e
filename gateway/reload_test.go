package gateway_test

import (
	"strings"
	"testing"

	"github.com/mcfed/mcfed/sip/mc"
)

func TestReload(t *testing.T) {
	r := start(t, "")
	ana, ben := r.registered("ana"), r.registered("ben")
	ana.expect(ana.alert("role:driver"), 200, 0)
	r.write("users.csv", strings.Replace(users, "Fire,medic", "Fire,driver", 1))
	if err := r.Reload(r.load("data_dir: elsewhere\n")); err == nil || !strings.Contains(err.Error(), "data_dir: a running node cannot change this") {
		t.Errorf("a new data_dir gave: %v", err)
	}
	if got := ana.alerted("role:medic"); got != "ana ben" {
		t.Errorf("after a refused reload the medics are %s", got)
	}
	r.ok(r.Reload(r.load("")))
	for ben.gets(mc.NameAlert).Info.Criteria != "role:driver" {
		continue
	}
}
