package admin

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/federation/criteria"
)

func TestPreviewSaysWhatAPartnerWouldBeSent(t *testing.T) {
	centre, v := criteria.Point{Lat: 46.52, Lon: 8.61}, new(criteria.Vocabulary)
	var ring []criteria.Point
	for i := range 12_000 {
		ring = append(ring, centre.Offset(float64(i)*0.03, 8000))
	}
	if err := v.AddArea("canton", criteria.Polygon{ring}); err != nil {
		t.Fatal(err)
	}
	if err := v.AddLabel("crew", "role:medic, org:Fire"); err != nil {
		t.Fatal(err)
	}
	for _, test := range []struct {
		text     string
		location bool
		want     string
	}{
		{"near:1km", true, "[alert]  "},
		{"near:1km", false, "[alert]  the agreement lets no location cross"},
		{"area:canton", true, "[alert]  the shapes are too detailed"},
		{strings.Repeat("crew|", 20) + "crew", true, `[] term "crew|crew`},
	} {
		partner := config.Partner{Domain: "south.example"}
		partner.Allow, partner.Outbound.Location = []string{"alert"}, &test.location
		r := reach(must(criteria.Parse(test.text, v, &centre))(t), &partner, config.Default())
		got := fmt.Sprint(r.Services, " ", r.Why, " ", r.Widened)
		if !strings.HasPrefix(got, test.want) || strings.HasSuffix(test.want, " ") && got != test.want {
			t.Errorf("%.20s, location %v: got %q, want %q", test.text, test.location, got, test.want)
		}
	}
}

func TestPreviewPromisesNothingThatIsThenRefused(t *testing.T) {
	for _, test := range []struct {
		text, want string
		edit       func(*config.Partner, *config.Config)
	}{
		{"circle:46 8 1km", "[alert call] ", func(p *config.Partner, _ *config.Config) { p.MaxAreaKm2 = new(5.0) }},
		{"circle:46 8 2km", "[] the criteria cover 12.6 km2", func(p *config.Partner, _ *config.Config) { p.MaxAreaKm2 = new(5.0) }},
		{"near:1km", "[] criteria of kind circle", func(p *config.Partner, _ *config.Config) { p.Criteria = []string{"role"} }},
		{"role:medic", "[call] ", func(_ *config.Partner, cfg *config.Config) { cfg.Groups.Services = []string{"call", "data"} }},
	} {
		partner, cfg := config.Partner{Domain: "south.example"}, config.Default()
		partner.Allow = []string{"alert", "call"}
		test.edit(&partner, cfg)
		r := reach(must(criteria.Parse(test.text, nil, &criteria.Point{}))(t), &partner, cfg)
		if got := fmt.Sprint(r.Services, " ", r.Why); !strings.HasPrefix(got, test.want) {
			t.Errorf("%s: got %q, want %q", test.text, got, test.want)
		}
	}
}
