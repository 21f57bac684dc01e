package mc

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// Location is a position in degrees, from a location report (TS 24.379 F.3) or a
// PIDF-LO document. A report keeps it to within about 2 m.
type Location struct {
	Lat, Lon  float64
	Emergency bool `json:",omitempty"` // the report type
	// Time is when the position was measured, or zero if the sender does not say.
	Time time.Time `json:",omitzero"`
	// Uncertainty is how far off the position may be, in metres. A report rounds it up by a tenth at most.
	Uncertainty float64 `json:",omitempty"`
	// ReportID repeats the ID of the request that a report answers.
	ReportID string `json:",omitempty"`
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

// An uncertainty is coded as K in 10 × (1.1^K − 1) metres (TS 23.032 6.2).
const maxUncertaintyCode = 127

func decodeUncertainty(code int) float64 { return 10 * (math.Pow(1.1, float64(code)) - 1) }

func encodeUncertainty(metres float64) (code int) {
	for code < maxUncertaintyCode && decodeUncertainty(code) < metres {
		code++
	}
	return code
}

// locationPart is what a location body holds besides a position.
type locationPart struct {
	noPosition bool   // a report has none
	ignored    string // see Body.LocationIgnored
	prompt     *LocationPrompt
}

// LocationIgnored says what of a location report or PIDF-LO part could not be used, or is empty.
// Such a flaw is no error of Parse, because it must not stop the alert that it came with.
func (b *Body) LocationIgnored() string { return b.location.ignored }

// readLocation reads a location body, and returns its position, or nil if it reports none.
// Of several reports the newest counts, and the last if their times do not tell.
func readLocation(data []byte, part *locationPart) (*Location, *Error) {
	r := locationReader{newReader(data, "location-info"), part}
	var reports []*Location
	var shared Location
	for r.child() {
		switch r.name {
		case "Report":
			if l := r.report(); l == nil {
				part.noPosition = true
			} else if r.room(len(reports)) {
				reports = append(reports, l)
			}
		case "Configuration":
			r.configuration()
		case "Request":
			r.request()
		default:
			r.detail(&shared)
		}
	}
	var newest *Location
	for _, l := range reports {
		l.inherit(&shared)
		if newest == nil || l.Time.IsZero() || !l.Time.Before(newest.Time) {
			newest = l
		}
	}
	return newest, r.finish()
}

// locationReader reads a location body or a PIDF document, and notes what it finds besides a position.
type locationReader struct {
	*reader
	*locationPart
}

// inherit takes the time and the uncertainty that l lacks from an element further out.
func (l *Location) inherit(outer *Location) {
	l.Time, l.Uncertainty = cmp.Or(l.Time, outer.Time), cmp.Or(l.Uncertainty, outer.Uncertainty)
}

func (r locationReader) report() *Location {
	emergency, id := strings.EqualFold(r.attr("ReportType"), "Emergency"), r.attr("ReportID")
	l := r.within("CurrentLocation", func() *Location { return r.within("CurrentCoordinate", r.point) })
	if l != nil {
		l.Emergency, l.ReportID = emergency, id
	}
	return l
}

// within reads the position in the child called name, and adds what the other children say of it.
func (r locationReader) within(name string, read func() *Location) (l *Location) {
	var outer Location
	for r.child() {
		if r.name == name {
			l = cmp.Or(read(), l)
		} else {
			r.detail(&outer)
		}
	}
	if l != nil {
		l.inherit(&outer)
	}
	return l
}

// point reads a coordinate pair. One that is encrypted or empty counts as no position.
func (r locationReader) point() *Location {
	var lat, lon string
	l, encrypted := &Location{}, false
	for r.child() {
		switch {
		case r.name != "latitude" && r.name != "longitude":
			r.detail(l)
		case r.isEncrypted():
			encrypted = true
			r.skip()
		case r.name == "latitude":
			lat = r.value()
		default:
			lon = r.value()
		}
	}
	if encrypted {
		r.ignored = "the position is encrypted; turn signalling protection off"
	}
	if encrypted || lat == "" && lon == "" {
		return nil
	}
	l.Lat, l.Lon = r.coordinate("latitude", lat, 90, decodeLatitude), r.coordinate("longitude", lon, 180, decodeLongitude)
	return l
}

func (r locationReader) isEncrypted() bool { return strings.EqualFold(r.attr("type"), "Encrypted") }

// detail reads an element that may hold the time or the uncertainty of a position. The schema
// intends them for the anyExt of CurrentLocation and CurrentCoordinate, but allows them in every anyExt.
func (r locationReader) detail(l *Location) {
	switch {
	case r.name == "anyExt":
		for r.child() {
			r.detail(l)
		}
	case r.name != "locTimestamp" && r.name != "horizontalaccuracy":
		r.skip()
	case r.isEncrypted():
		r.ignored = r.name + " is encrypted; turn signalling protection off"
		r.skip()
	case r.name == "locTimestamp":
		l.Time = r.dateTime()
	default:
		text := r.value()
		if code, err := strconv.Atoi(text); err == nil && code >= 0 && code <= maxUncertaintyCode {
			l.Uncertainty = decodeUncertainty(code)
		} else if text != "" {
			r.ignored = fmt.Sprintf("horizontalaccuracy is %.40q; it must be a code from 0 to %d", text, maxUncertaintyCode)
		}
	}
}

// dateTime reads an xs:dateTime. One without a time zone is taken as UTC.
func (r locationReader) dateTime() time.Time {
	name, text := r.name, r.value()
	// XML Schema allows 24:00:00 for the end of a day.
	usual := strings.Replace(text, "T24:00:00", "T00:00:00", 1)
	for _, layout := range [...]string{time.RFC3339, "2006-01-02T15:04:05"} {
		if t, err := time.Parse(layout, usual); err == nil && usual != text {
			return t.UTC().AddDate(0, 0, 1)
		} else if err == nil {
			return t.UTC()
		}
	}
	r.ignored = fmt.Sprintf("%s is %.40q; it must be like 2026-01-31T12:00:00Z", name, text)
	return time.Time{}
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

func newLocationWriter(s Service) writer {
	w := newWriter(640, "location-info", "urn:3gpp:ns:"+s.name()+"LocationInfo:1.0")
	w.put(">")
	return w
}

func (l *Location) encode(s Service) []byte {
	w := newLocationWriter(s)
	reportType := "NonEmergency"
	if l.Emergency {
		reportType = "Emergency"
	}
	w.put(`<Report ReportType="`, reportType, `"`)
	w.attr("ReportID", l.ReportID)
	w.put(`><CurrentLocation><CurrentCoordinate>`,
		`<longitude type="Normal"><threebytes>`, strconv.Itoa(encodeLongitude(l.Lon)), `</threebytes></longitude>`,
		`<latitude type="Normal"><threebytes>`, strconv.Itoa(encodeLatitude(l.Lat)), `</threebytes></latitude>`)
	if l.Uncertainty > 0 {
		w.put(`<anyExt><horizontalaccuracy type="Normal"><onebyteunsignedhalfrange>`, strconv.Itoa(encodeUncertainty(l.Uncertainty)),
			`</onebyteunsignedhalfrange></horizontalaccuracy></anyExt>`)
	}
	w.put(`</CurrentCoordinate>`)
	if !l.Time.IsZero() {
		w.put(`<anyExt><locTimestamp>`, l.timeText(), `</locTimestamp></anyExt>`)
	}
	w.put(`</CurrentLocation></Report></location-info>`)
	return w
}

func (l *Location) timeText() string { return l.Time.UTC().Format(time.RFC3339Nano) }
