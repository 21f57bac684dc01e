package config

import (
	"reflect"
	"testing"

	"github.com/mcfed/mcfed/federation/criteria"
)

func TestPositionsAreReadAsSpreadsheetsExportThem(t *testing.T) {
	got, err := ReadPositions("p.csv", []byte("\ufeffFleet\r\nLongitude;ID;Latitude;Time;Uncertainty\r\n8,61;ana;46,52;2026-01-31T12:00:00Z;7,5\r\n;ben;\r\n70 W;carl;33 S\r\n"))
	want := []Position{{"ana", criteria.Point{Lat: 46.52, Lon: 8.61}, 3, "2026-01-31T12:00:00Z", 7.5}, {"carl", criteria.Point{Lat: -33, Lon: -70}, 5, "", 0}}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
	for text, message := range map[string]string{
		"id,org\nana,Rail\n":                    "p.csv:1: no position columns; add lat and lon",
		"id,lat,lon,uncertainty\nana,1,8,far\n": `p.csv:2: uncertainty "far" is not a number of metres`,
		"id,lat,lon\nana,146.52,8\n":            "p.csv:2: lat 146.52 is outside -90..90; are lat and lon swapped?",
	} {
		if _, err := ReadPositions("p.csv", []byte(text)); err == nil || err.Error() != message {
			t.Errorf("%q gives %v", text, err)
		}
	}
}
