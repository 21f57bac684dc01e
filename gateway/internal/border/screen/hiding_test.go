package screen

import (
	"strings"
	"testing"

	"github.com/mcfed/mcfed/config"
	"github.com/mcfed/mcfed/sip"
)

func testVeil() *veil {
	cfg := config.Default()
	cfg.Domain, cfg.PSI = "north.example", config.DefaultPSI("north.example")
	return &veil{settings: NewSettings(cfg, []byte("0123456789abcdef"), nil), partner: &Partner{Partner: &config.Partner{}}, source: &sip.Message{}}
}

func TestOrdinaryTextIsNotHidden(t *testing.T) {
	for _, text := range []string{
		`SIP;cause=200;text="User requested release"`, "circle:46.52 8.61 2km, role:medic", "at 12:30:45, e.g. now.",
		"sip:ana@north.example.", "Zoë's 🚑",
	} {
		if got := testVeil().hide(text, freeText); got != text {
			t.Errorf("%q became %q", text, got)
		}
	}
}

func TestSealedIdentitiesAreBoundToTheirPartner(t *testing.T) {
	s := testVeil().settings.sealer
	user := s.sealLocal("south.example", "sip:s@10.0.0.1")
	if uri, ok := s.openLocal("south.example", user); !ok || uri != "sip:s@10.0.0.1" || user != s.sealLocal("south.example", uri) {
		t.Errorf("%s opens to %q", user, uri)
	}
	if _, ok := s.openLocal("west.example", user); ok {
		t.Error("another partner can use it")
	}
	if _, ok := s.openLocal("south.example", user[:len(user)-4]+"AAAA"); ok {
		t.Error("it can be altered")
	}
	if _, _, ok := s.openRemote(user); ok {
		t.Error("it works from the inside")
	}
}

func FuzzHideText(f *testing.F) {
	f.Add("a 10.1.2.3:5 [fd00::1] host.lan", "x")
	f.Add(":::.", "1.2.3")
	f.Fuzz(func(t *testing.T, before, after string) {
		for _, secret := range []string{"10.20.30.40", "[fd00::1:2]", "db.inside.lan"} {
			if got := testVeil().hide(before+" "+secret+" "+after, freeText); strings.Count(got, secret) > strings.Count(before+" "+after, secret) {
				t.Errorf("%s is left in %q", secret, got)
			}
		}
	})
}

func FuzzEditXML(f *testing.F) {
	f.Add([]byte(`<conference-info entity="sip:g@h"><users><user entity="sip:a@b"><call-info>x</call-info></user></users></conference-info>`))
	f.Add([]byte("\xef\xbb\xbf<a b='1'>x<!-- c --><![CDATA[<]]></a>"))
	f.Fuzz(func(t *testing.T, doc []byte) {
		same, err := xmlEdit{value: func(_ xmlNode, text string) string { return text }}.apply(doc)
		if err != nil {
			return
		}
		if string(same) != string(doc) {
			t.Fatalf("with nothing to change, it became %q", same)
		}
		edit := xmlEdit{value: func(xmlNode, string) string { return `<"&>` }, drop: func(e string) bool { return e == "" || e == "sip" }}
		edited, err := edit.apply(doc)
		if err == nil {
			_, err = edit.apply(edited)
		}
		if err != nil {
			t.Fatalf("%v in %q", err, edited)
		}
	})
}
