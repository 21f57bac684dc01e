package config_test

import (
	"testing"
)

func withIdentities(t *testing.T, ours, theirs string) folder {
	return newFolder(t).replace("north.yaml", "data_dir:", "identities: ["+ours+"]\ndata_dir:").
		replace("north.yaml", "    trust:", "    identities: ["+theirs+"]\n    trust:")
}

func TestEachIdentityHasOneOwner(t *testing.T) {
	cfg := withIdentities(t, "Rail.Example., tel:+41-79", "fire.example, tel:+4178, tel:555").
		put("users.csv", "id,password\nana,a\nana@RAIL.example,b\n<tel:+41 79 1>,c\n").load()
	for id, want := range map[string]string{
		"sip:a@rail.example": "north.example", "tel:+41791": "north.example", "sip:a@fire.example": "lab.example",
		"tel:+41781": "lab.example", "tel:5551": "lab.example", "tel:+417": "", "sip:a@x.rail.example": "x.rail.example",
	} {
		if got := cfg.SystemOf(id); got != want {
			t.Errorf("%s belongs to %q, want %q", id, got, want)
		}
	}
	for i, want := range []string{"sip:ana@north.example", "sip:ana@rail.example", "tel:+41791"} {
		if got := cfg.Users[i].ID; got != want {
			t.Errorf("user %d is %s, want %s", i, got, want)
		}
	}
}

func TestBadIdentities(t *testing.T) {
	for _, test := range [][3]string{
		{"rail.example", "RAIL.example", "partners[0].identities[0]: rail.example already belongs to north.example"},
		{"", "north.example", "north.example already belongs"},
		{"lab.example", "", "partners[0].domain: lab.example already belongs"},
		{"tel:+41", "tel:+4179", "tel:+4179 overlaps tel:+41"},
		{"tel:+4179", "tel:+41", "tel:+41 overlaps tel:+4179"},
		{"'+4179'", "", "neither a domain nor the start of a number"},
		{"'tel:+'", "", "neither a domain nor the start of a number"},
	} {
		withIdentities(t, test[0], test[1]).refused(test[2])
	}
	withIdentities(t, "", "fire.example, tel:+39").put("users.csv", "id,password\nana,a\nfay@fire.example,a\ntel:+391,b\n").
		refused("users.csv:3 … is not of north.example", "users.csv:4 … under no tel: prefix")
	newFolder(t).replace("north.yaml", "    trust:", "    forms: {invitee: header}\n    trust:").refused("partners[0].forms.invitee")
}

func TestARowThatMayBeNoCommentIsReported(t *testing.T) {
	newFolder(t).put("users.csv", "# staff, by name, and role\npassword,id,roles\n#abc,ana,medic\n# the night shift, from May\n\"#x\",ben,\n").
		warned(`users.csv:3 … "ana" is left out`)
	newFolder(t).put("users.csv", "id,password\n#ana,abc\nben,#x\n").warned()
}
