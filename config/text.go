package config

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/unicode/norm"
)

const byteOrderMark = "\ufeff"

// text returns a file's content as UTF-8 with LF line ends, however it was saved.
func (r *report) text(file string, data []byte) (string, bool) {
	if what := binaryFormat(data); what != "" {
		r.fail(file, 0, "%s", what)
		return "", false
	}
	data, err := fromWideEncoding(data)
	if err != nil {
		r.fail(file, 0, "%v; save the file as UTF-8", err)
		return "", false
	}
	// Control-Z ends files from some Windows tools.
	text := strings.TrimRight(strings.TrimLeft(string(data), byteOrderMark), "\x1a\x00")
	text = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\n"+byteOrderMark, "\n").Replace(text)
	if i := strings.IndexByte(text, 0); i >= 0 {
		r.fail(file, lineAt(text, i), "a NUL byte, so this is not a text file; save it as UTF-8")
		return "", false
	}
	if utf8.ValidString(text) {
		return text, true
	}
	return r.fromWindows1252(file, text)
}

// binaryFormat recognises the files that get named by mistake.
func binaryFormat(data []byte) string {
	for _, format := range [...]struct{ magic, advice string }{
		{"PK\x03\x04", "this is a workbook or ZIP archive, not text; export it (a list of users as CSV, areas as GeoJSON, KML or KMZ)"},
		{"\xd0\xcf\x11\xe0", "this is an Excel 97 workbook, not text; save it as CSV"},
		{"\x1f\x8b", "this file is compressed; unpack it with gunzip"},
		{"\x00\x00\x27\x0a", "this is a shapefile; export it as GeoJSON in EPSG:4326"},
		{"SQLite format 3", "this is a GeoPackage or database; export areas as GeoJSON in EPSG:4326"},
		{`{\rtf`, "this is rich text; save it as plain text"},
	} {
		if bytes.HasPrefix(data, []byte(format.magic)) {
			return format.advice
		}
	}
	return ""
}

// fromWideEncoding converts UTF-16 and UTF-32, known by their byte-order mark or by the zeros beside ASCII.
func fromWideEncoding(data []byte) ([]byte, error) {
	var wide encoding.Encoding
	starts := func(prefix string) bool { return bytes.HasPrefix(data, []byte(prefix)) }
	switch {
	case starts("\xff\xfe\x00\x00"):
		wide = utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case starts("\x00\x00\xfe\xff"):
		wide = utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case starts("\xff\xfe"), len(data) >= 4 && data[0] != 0 && data[1] == 0 && data[3] == 0:
		wide = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case starts("\xfe\xff"), len(data) >= 4 && data[0] == 0 && data[1] != 0 && data[2] == 0:
		wide = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	default:
		return data, nil
	}
	narrow, err := wide.NewDecoder().Bytes(data)
	if err != nil {
		return nil, fmt.Errorf("damaged %v text: %w", wide, err)
	}
	if bytes.ContainsRune(narrow, utf8.RuneError) {
		return nil, errors.New("the UTF-16 or UTF-32 text is cut short or damaged")
	}
	return narrow, nil
}

// fromWindows1252 converts text that is not UTF-8. No file says which code page it is in, so
// the guess is shown in a warning, and refused where the result is not like any Western text.
func (r *report) fromWindows1252(file, text string) (string, bool) {
	var out strings.Builder
	firstLegacy, firstUTF8 := 0, 0
	for i, line := range strings.SplitAfter(text, "\n") {
		if utf8.ValidString(line) {
			if firstUTF8 == 0 && utf8.RuneCountInString(line) < len(line) {
				firstUTF8 = i + 1
			}
			out.WriteString(line)
			continue
		}
		decoded, err := charmap.Windows1252.NewDecoder().String(line)
		if err != nil || !looksWestern(decoded) {
			r.fail(file, i+1, "the text is neither UTF-8 nor Windows-1252; save the file as UTF-8 (in Excel: CSV UTF-8)")
			return "", false
		}
		if firstLegacy == 0 {
			firstLegacy = i + 1
			r.warn(file, i+1, "not UTF-8, so read as Windows-1252, with %q on this line; if that is wrong, save the file as UTF-8",
				firstNonASCII(decoded))
		}
		out.WriteString(decoded)
	}
	if firstUTF8 > 0 {
		r.fail(file, firstLegacy, "this line is not UTF-8 but line %d is; retype its accented letters and save the file as UTF-8", firstUTF8)
		return "", false
	}
	return out.String(), true
}

// looksWestern is false for what other code pages turn into: unassigned bytes, or words made only of accented letters.
func looksWestern(line string) bool {
	const longestRun = 3
	run := 0
	for _, r := range line {
		if run++; r < 0xc0 || r > 0xff {
			run = 0
		}
		if run > longestRun || r == utf8.RuneError || (r >= 0x80 && r < 0xa0) {
			return false
		}
	}
	return true
}

func firstNonASCII(line string) string {
	for _, r := range line {
		if r >= utf8.RuneSelf {
			return string(r)
		}
	}
	return ""
}

func lineAt(text string, offset int) int {
	return 1 + strings.Count(text[:min(offset, len(text))], "\n")
}

// tidyName gives a name one form: composed accents, single plain spaces and no invisible characters.
func tidyName(name string) string {
	name = strings.Map(func(r rune) rune {
		if r == '\u200b' || r == '\u200e' || r == '\u200f' || r == '\u00ad' || r == '\ufeff' {
			return -1
		}
		return r
	}, name)
	return norm.NFC.String(strings.Join(strings.Fields(name), " "))
}
