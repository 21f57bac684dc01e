package config_test

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/unicode/norm"

	"github.com/mcfed/mcfed/config"
)

func TestUsers(t *testing.T) {
	f := newFolder(t)
	users := f.put("users.csv", f.get("users.csv")+"<SIP:j%C3%BCrg@NORTH.example>,x,,,,sip:a@north.example,Cancel Any,1° S,2 e\n").load().Users
	var got strings.Builder
	for _, user := range users {
		fmt.Fprintln(&got, user)
	}
	const want = `sip:ana@north.example client=mc org=Rail roles=dispatcher aliases=control-1 permissions=alert|call|data|modify|participants max_priority=200 lat=46.52 lon=8.61
sip:ben@north.example client=softphone org=Fire roles=medic|driver
sip:chloe@north.example client=mc org="Sécurité, Genève" roles=Zugführer aliases=train-12|train-13 permissions=emergency lat=46.204 lon=6.143
sip:dora@north.example client=mc org="Air Rescue" roles="team lead" permissions=cancel-any max_priority=7 lat=-33.8688 lon=-151.2093
sip:j%C3%BCrg@north.example client=mc aliases=a permissions=cancel-any lat=-1 lon=2
`
	if got.String() != want || users[3].Password != "pass word" || users[4].Name != "jürg" {
		t.Errorf("got:\n%s\nwant:\n%s", &got, want)
	}
	if text := string(succeed(json.Marshal(users))); strings.Contains(text, "secret") {
		t.Errorf("a password shows in %s", text)
	}
}

// resaved rewrites each row as a spreadsheet would.
func resaved(delimiter rune, change func(i int, cells []string) []string) saving {
	return func(text string) string {
		var out strings.Builder
		w := csv.NewWriter(&out)
		w.Comma = delimiter
		for i, cells := range succeed(csv.NewReader(strings.NewReader(text)).ReadAll()) {
			succeed(0, w.Write(change(i, cells)))
		}
		w.Flush()
		return out.String()
	}
}

func TestUsersAsSpreadsheetsSaveThem(t *testing.T) {
	decimalCommas := func(_ int, cells []string) []string {
		cells[7], cells[8] = strings.Replace(cells[7], ".", ",", 1), strings.Replace(cells[8], ".", ",", 1)
		return cells
	}
	semicolons := resaved(';', decimalCommas)
	ways := savings()
	maps.Copy(ways, map[string]saving{
		"semicolons":            semicolons,
		"tabs":                  resaved('\t', decimalCommas),
		"quoted decimal commas": resaved(',', decimalCommas),
		"column order":          resaved(',', func(_ int, cells []string) []string { slices.Reverse(cells); return cells }),
		"extra columns":         resaved(',', func(i int, cells []string) []string { return append([]string{"", fmt.Sprint("note ", i)}, cells...) }),
		"a title and sep=":      func(text string) string { return "sep=;\nStaff, \"north\";;\n;;;\n" + semicolons(text) },
		"empty rows":            replacing("\n", "\n,,,\n\n"),
		"repeated header":       func(text string) string { return text + text[:strings.Index(text, "\n")] },
		"headings":              replacing("id,password", "ID, Password ", "lat,lon,max_priority", "Latitude,Longitude,Max Priority"),
		"spaces":                replacing("ana,secret,mc,", " ana , secret , MC,\u00a0", "|", " | "),
		"decomposed accents":    norm.NFD.String,
		"formatted cells":       replacing("200", "200.0", "-33", "−33", "s3cret", `"=""s3cret"""`),
	})
	sameResult(t, "users.csv", ways, func(cfg *config.Config) any { return cfg.Users })
}

func TestBadUsers(t *testing.T) {
	for _, test := range [][3]string{
		{"id,", "name,", "users.csv:1: no header row"},
		{"password", "pin", ":1: no credential column"},
		{"permissions", "permissiuns", `:1: unknown column "permissiuns"; did you mean "permissions"?`},
		{",org,", ",Roles,", "columns 4 and 5 both hold roles"},
		{",lon,", ",x,", "only one of the columns lat and lon"},
		{"ben,", "ana,", `:3: the id "ana" is also on line 2`},
		{"ben,", ",", ":3: the id is empty"},
		{"ben,", "ben b,", ":3: … a SIP address cannot"},
		{"ben,", "sip:ben@south.example,", "is not of north.example"},
		{"ben,", "mcptt-pf,", "the server itself"},
		{"ben,", "1.23457E+11,", "a spreadsheet has rounded"},
		{"ben,secret", "ben,", ":3: no credential"},
		{"ben,secret", `ben,se"cret`, ":3: a quote is out of place"},
		{"softphone", "sofphone", `did you mean "softphone"?`},
		{"46.52,8.61", "46,52,8,61", ":2: 12 values for 10 columns"},
		{"46.52,8.61", "46.52,", ":2: lon is empty"},
		{"46.52,8.61", "46.520.000,8", "not decimal degrees"},
		{"46.52,8.61", "8.61 E,46", "not decimal degrees"},
		{"46.52,8.61", "1200000,2600000", "write degrees"},
		{",200", ",256", "from 0 to 255"},
		{"Rail", "R\xe4il", ":2: this line is not UTF-8 but line 4 is"},
		{"id,", "PK\x03\x04", "a workbook"},
	} {
		t.Run(test[2], func(t *testing.T) { newFolder(t).replace("users.csv", test[0], test[1]).refused(test[2]) })
	}
}

func TestCodePagesAreNotGuessedSilently(t *testing.T) {
	const header = "id,password,org\nana,x,"
	newFolder(t).put("users.csv", encoded(charmap.Windows1252)(header+"Zürich")).warned(`users.csv:2: … Windows-1252, with "ü"`)
	newFolder(t).put("users.csv", encoded(charmap.Windows1251)(header+"Пожарные")).refused("users.csv:2: … neither UTF-8 nor Windows-1252")
}

func TestHA1(t *testing.T) {
	const header = "id,ha1,password\n"
	digest := strings.Repeat("aB", 16)
	if got := newFolder(t).put("users.csv", header+"ana,"+digest).load().Users[0].HA1; got != strings.ToLower(digest) {
		t.Errorf("got %q", got)
	}
	newFolder(t).put("users.csv", header+"ana,abc\nben,"+digest+",x").refused(":2: ha1 is not a digest", ":3: both password and ha1")
}

func FuzzUsersAndAreas(f *testing.F) {
	sample := newFolder(f).replace("north.yaml", "|area:Göschenen", "")
	users, areas := sample.get("users.csv"), sample.get("areas.geojson")
	f.Add(users, true)
	f.Add(areas, false)
	f.Fuzz(func(t *testing.T, content string, isUsers bool) {
		files := folder{t, sample.dir}.put("users.csv", users).put("areas.geojson", areas)
		file := map[bool]string{true: "users.csv", false: "areas.geojson"}[isUsers]
		cfg, err := config.Load(files.put(file, content).path("north.yaml"))
		if err != nil {
			for line := range strings.Lines(err.Error()) {
				if !strings.HasPrefix(line, files.path(file)) {
					t.Fatalf("%q does not name the file", line)
				}
			}
			return
		}
		for _, user := range cfg.Users {
			if strings.ContainsAny(user.ID, " <>\"\r\n;,?") || strings.Contains(user.String(), "\n") || user.Password+user.HA1 == "" {
				t.Fatalf("accepted %#v", user)
			}
		}
	})
}

func BenchmarkLoadUsers(b *testing.B) {
	const users = 100_000
	text := []byte("id,password,org,roles,aliases,permissions,lat,lon\n")
	for i := range users {
		text = fmt.Appendf(text, "user%d,password-%d,Rail,medic|driver,radio-%d,alert|call,46.%d,8.%d\n", i, i, i, i, i)
	}
	f := newFolder(b).put("users.csv", string(text))
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	before := heap()
	var cfg *config.Config
	for b.Loop() {
		cfg = f.load()
	}
	b.ReportMetric((heap()-before)/users, "B/user")
	runtime.KeepAlive(cfg)
}
