package mc

import (
	"math"
	"reflect"
	"strings"
	"testing"
	"time"
)

var noon = time.Date(2026, 1, 31, 12, 0, 0, 0, time.UTC)

func accuracy(code string) string {
	return `<horizontalaccuracy type="Normal"><onebyteunsignedhalfrange>` + code + `</onebyteunsignedhalfrange></horizontalaccuracy>`
}

func stamp(text string) string { return "<locTimestamp>" + text + "</locTimestamp>" }

// extended returns a report with an anyExt at the end of one of its elements.
func extended(doc, element, content string) string {
	return strings.Replace(doc, "</"+element+">", "<anyExt>"+content+"</anyExt></"+element+">", 1)
}

func TestTimeAndUncertaintyAreReadFromEveryAnyExt(t *testing.T) {
	for _, element := range []string{"CurrentCoordinate", "CurrentLocation", "Report", "location-info"} {
		// TS 23.032 table 1 gives 57.3 m for the code 20.
		b := mustParse(t, message(pttLocation, extended(report("1.5", "2.5"), element, "<altitude/>"+accuracy("20")+stamp("2026-01-31T12:00:00Z"))))
		if l := b.Location; !l.Time.Equal(noon) || math.Abs(l.Uncertainty-57.3) > 0.05 || b.LocationIgnored() != "" {
			t.Errorf("in %s: %+v, %s", element, l, b.LocationIgnored())
		}
	}
	both := extended(extended(report("1.5", "2.5"), "Report", stamp("2026-01-31T15:00:00Z")), "CurrentLocation", stamp("2026-01-31T12:00:00Z"))
	if l := mustParse(t, message(pttLocation, both)).Location; !l.Time.Equal(noon) {
		t.Errorf("the time nearest to the position did not count: %v", l.Time)
	}
}

func TestFormsOfTime(t *testing.T) {
	for text, want := range map[string]time.Time{
		"2026-01-31T13:30:00+01:30": noon,
		" 2026-01-31T12:00:00 ":     noon,
		"2026-01-31T12:00:00.25Z":   noon.Add(250 * time.Millisecond),
		"2026-01-30T24:00:00-12:00": noon,
	} {
		if l := mustParse(t, message(pttLocation, extended(report("1.5", "2.5"), "CurrentLocation", stamp(text)))).Location; !l.Time.Equal(want) {
			t.Errorf("%q is read as %v", text, l.Time)
		}
	}
}

func TestAFlawedDetailCostsOnlyItself(t *testing.T) {
	for detail, cause := range map[string]string{
		stamp("yesterday"): "locTimestamp", accuracy("128"): "0 to 127", `<horizontalaccuracy type="Encrypted"><x/></horizontalaccuracy>`: "encrypted",
	} {
		b := mustParse(t, message(pttLocation, extended(report("1.5", "2.5"), "CurrentCoordinate", detail)))
		if *b.Location != (Location{Lat: 1.5, Lon: 2.5}) || !strings.Contains(b.LocationIgnored(), cause) {
			t.Errorf("%s gives %+v and %q", detail, b.Location, b.LocationIgnored())
		}
	}
}

func TestTheNewestOfSeveralReportsCounts(t *testing.T) {
	newer, _, _ := strings.Cut(extended(report("1.5", "2.5"), "CurrentLocation", stamp("2026-01-31T12:00:00Z")), "</location-info>")
	_, older, _ := strings.Cut(extended(report("7.5", "2.5"), "CurrentLocation", stamp("2026-01-31T11:00:00Z")), ">")
	if l := mustParse(t, message(pttLocation, newer+older)).Location; l.Lat != 1.5 {
		t.Errorf("got %+v", l)
	}
}

func TestAReportWithoutCoordinatesIsStillAReport(t *testing.T) {
	for _, content := range []string{"", `<MbmsSaId type="Normal"/>`, "<CurrentCoordinate><longitude/><latitude/></CurrentCoordinate>"} {
		m := message(pttLocation, `<location-info><Report ReportType="NonEmergency"><CurrentLocation>`+content+`</CurrentLocation></Report></location-info>`)
		m.Method = "MESSAGE"
		if b := mustParse(t, m); b.Position() != nil || Classify(m, b).Name != NameLocationReport {
			t.Errorf("%q is a %s at %v", content, Classify(m, b).Name, b.Position())
		}
	}
}

func TestTimeAndUncertaintyAreWritten(t *testing.T) {
	sent := &Location{Lat: 1.5, Lon: 2.5, Time: noon.Add(time.Microsecond), Uncertainty: 300}
	for _, body := range []*Body{{Location: sent}, {Presence: &Presence{Position: sent}}} {
		got, err := Decode(body.Parts())
		if err != nil {
			t.Fatal(err)
		}
		if l := got.Position(); !l.Time.Equal(sent.Time) || l.Uncertainty < 300 || l.Uncertainty > 331 {
			t.Errorf("%s is read as %+v", body.Parts()[0].Data, l)
		}
	}
}

func TestAPIDFPositionHasOnlyTheTimeOfItsOwnElement(t *testing.T) {
	l := mustParse(t, message(TypePresence, `<presence><tuple><timestamp>2020-01-01T00:00:00Z</timestamp></tuple><device><geopriv><location-info>`+
		`<Ellipse><pos>1 2</pos><semiMajorAxis>80</semiMajorAxis><semiMinorAxis>9</semiMinorAxis></Ellipse></location-info></geopriv>`+
		`<timestamp>2026-01-31T12:00:00Z</timestamp></device></presence>`)).Position()
	if !l.Time.Equal(noon) || l.Uncertainty != 80 {
		t.Errorf("got %+v", l)
	}
}

func TestPromptsAreReadAsWrittenAndPassedOnWhole(t *testing.T) {
	for name, prompt := range map[string]LocationPrompt{
		NameLocationRequest:       {RequestID: `<"1">`},
		NameLocationConfiguration: {Configuration: &LocationConfiguration{Period: time.Minute, Distance: 25, OnReceipt: true, MinInterval: 5 * time.Second}},
	} {
		for _, s := range services {
			part := prompt.Part(s)
			m := message(part.Type, string(part.Data))
			m.Method = "MESSAGE"
			b := mustParse(t, m)
			if !reflect.DeepEqual(*b.LocationPrompt(), prompt) || Classify(m, b).Name != name || string(b.Parts()[0].Data) != string(part.Data) {
				t.Errorf("%s is read as %+v", part.Data, b.LocationPrompt())
			}
		}
	}
}
