package config

import (
	"reflect"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/federation"
)

func TestGroupsDefaultToThePolicyOfTheRules(t *testing.T) {
	if got, want := Default().Groups.Policy(), federation.DefaultPolicy(); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v\nwant %+v", got, want)
	}
}

func TestGroupsChoices(t *testing.T) {
	cfg := Default()
	g := &cfg.Groups
	g.Services, g.StartOnAlert, g.OnMissing = []string{"Alert"}, "Initiator", "abandon"
	c := newChecker(cfg)
	g.check(c)
	p := g.Policy()
	if len(c.report.problems) > 0 || !p.InitiatorOnly || !p.AbandonOnMissing || !reflect.DeepEqual(p.Kinds, []federation.Kind{federation.Alert}) {
		t.Errorf("problems %v, policy %+v", c.report.problems, p)
	}

	g.Services, g.MaxParticipants, g.PreconfiguredGroup, g.OnMissing, g.RetryMax = []string{"video"}, 0, "rescue", "stop", g.RetryMin/2
	g.check(c)
	var keys []string
	for _, problem := range c.report.problems {
		keys = append(keys, problem.Key)
	}
	if got, want := strings.Join(keys, " "), "services[0] max_participants preconfigured_group on_missing retry_max"; got != want {
		t.Errorf("problems at %q, want %q", got, want)
	}
}
