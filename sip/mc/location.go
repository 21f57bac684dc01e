package mc

import (
	"math"
	"strconv"
	"strings"
)

// Location is a position in degrees, from a location report (TS 24.379 F.3) or a
// PIDF-LO document. A report keeps it to within about 2 m.
type Location struct {
	Lat, Lon  float64
	Emergency bool `json:",omitempty"` // the report type
}

// Coordinates are coded in 24 bits each (TS 23.032 6.1): latitude as a sign and a
// magnitude, longitude in two's complement.
const (
	half = 1 << 23
	full = 1 << 24
)

func encodeLatitude(degrees float64) int {
	code := int(math.Min(math.Abs(degrees)*half/90, half-1)) & (half - 1)
	if degrees < 0 {
		code |= half
	}
	return code
}

func encodeLongitude(degrees float64) int { return int(math.Floor(degrees*full/360)) & (full - 1) }

// A code stands for a range. Decoding gives its middle, which encodes to the same code.
func decodeLatitude(code int) float64 {
	degrees := (float64(code&(half-1)) + 0.5) * 90 / half
	if code >= half {
		return -degrees
	}
	return degrees
}

func decodeLongitude(code int) float64 {
	if code >= half {
		code -= full
	}
	return (float64(code) + 0.5) * 360 / full
}

// readLocation returns the position in a location body, or nil if it reports none.
// Of several reports the last counts.
func readLocation(data []byte) (*Location, *Error) {
	r := newReader(data, "location-info")
	var last *Location
	r.each("Report", func() {
		emergency := strings.EqualFold(r.attr("ReportType"), "Emergency")
		r.each("CurrentLocation", func() {
			r.each("CurrentCoordinate", func() {
				if l := r.point(); l != nil {
					last, l.Emergency = l, emergency
				}
			})
		})
	})
	return last, r.finish()
}

// point reads a coordinate pair. An encrypted one counts as no position, so that it
// does not stop the alert that it came with.
func (r *reader) point() *Location {
	var lat, lon string
	encrypted := false
	for r.child() {
		switch {
		case strings.EqualFold(r.attr("type"), "Encrypted"):
			encrypted = true
			r.skip()
		case r.name == "latitude":
			lat = r.value()
		case r.name == "longitude":
			lon = r.value()
		default:
			r.skip()
		}
	}
	if encrypted {
		return nil
	}
	return &Location{Lat: r.coordinate("latitude", lat, 90, decodeLatitude), Lon: r.coordinate("longitude", lon, 180, decodeLongitude)}
}

// coordinate reads a 24-bit code, which may be written signed, or degrees with a point.
func (r *reader) coordinate(name, text string, limit float64, decode func(int) float64) float64 {
	if strings.Contains(text, ".") {
		return r.degrees(name, text, limit)
	}
	code, err := strconv.Atoi(text)
	switch {
	case err != nil || code >= full || code < -half:
		r.fail(malformed("%s is %.40q; it must be a code from 0 to %d, or degrees with a point", name, text, full-1))
		return 0
	case code < 0:
		return -decode(min(-code, half-1))
	}
	return decode(code)
}

func (r *reader) degrees(name, text string, limit float64) float64 {
	degrees, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(degrees) || math.Abs(degrees) > limit {
		r.fail(malformed("%s is %.40q; it must be within ±%v degrees", name, text, limit))
	}
	return degrees
}

func (l *Location) encode(s Service) []byte {
	w := newWriter(448, "location-info", "urn:3gpp:ns:"+s.name()+"LocationInfo:1.0")
	reportType := "NonEmergency"
	if l.Emergency {
		reportType = "Emergency"
	}
	w.put(`><Report ReportType="`, reportType, `"><CurrentLocation><CurrentCoordinate>`,
		`<longitude type="Normal"><threebytes>`, strconv.Itoa(encodeLongitude(l.Lon)), `</threebytes></longitude>`,
		`<latitude type="Normal"><threebytes>`, strconv.Itoa(encodeLatitude(l.Lat)), `</threebytes></latitude>`,
		`</CurrentCoordinate></CurrentLocation></Report></location-info>`)
	return w
}
