package agreement

import "testing"

func term(r *Refusal) string {
	if r == nil {
		return ""
	}
	return r.Term
}

func TestChecks(t *testing.T) {
	open := DefaultRules(Alert, Call)
	strict := Rules{Services: []Service{Call}, CriteriaKinds: []string{"circle", "role"}, MaxAreaKm2: 100, MaxParticipants: 10}
	none := Rules{CriteriaKinds: []string{}}
	for name, c := range map[string]struct {
		got  *Refusal
		want string
	}{
		"named service":           {open.CheckService(Alert), ""},
		"unnamed service":         {open.CheckService(Data), "allow"},
		"no services":             {none.CheckService(Call), "allow"},
		"any criteria by default": {open.CheckCriteria([]string{"alias"}, 0, false), ""},
		"agreed kinds":            {strict.CheckCriteria([]string{"role", "circle"}, 100, true), ""},
		"other kind":              {strict.CheckCriteria([]string{"circle", "org"}, 1, true), "criteria"},
		"empty list of kinds":     {none.CheckCriteria([]string{"role"}, 0, false), "criteria"},
		"too large":               {strict.CheckCriteria([]string{"circle"}, 100.5, true), "max_area_km2"},
		"unbounded":               {strict.CheckCriteria([]string{"role"}, 0, false), "max_area_km2"},
		"at the limit":            {strict.CheckParticipants(10), ""},
		"over the limit":          {strict.CheckParticipants(11), "max_participants"},
		"no limit by default":     {open.CheckParticipants(1 << 20), ""},
	} {
		if term(c.got) != c.want {
			t.Errorf("%s: got %v, want term %q", name, c.got, c.want)
		}
	}
}

func TestDirectionsAreSeparate(t *testing.T) {
	a := Default(Call)
	a.Inbound.MaxPriority = 7
	if in, out := a.Rules(Inbound).Priority(15), a.Rules(Outbound).Priority(15); in != 7 || out != 15 {
		t.Errorf("priority 15 became %d inbound and %d outbound, want 7 and 15", in, out)
	}
	if Inbound.Warning() != 180 || Outbound.Warning() != 179 {
		t.Errorf("warnings are %d inbound and %d outbound, want 180 and 179", Inbound.Warning(), Outbound.Warning())
	}
}
