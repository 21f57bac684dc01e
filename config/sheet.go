package config

import (
	"encoding/csv"
	"errors"
	"io"
	"iter"
	"slices"
	"strings"
	"unicode"

	"github.com/mcfed/mcfed/federation/spelling"
)

// headerWithin is how many rows of titles and notes may stand above the header.
const headerWithin = 50

var (
	userColumns = []string{"id", "password", "ha1", "client", "org", "roles", "aliases", "permissions", "lat", "lon", "max_priority", "on_missing", "public_id"}
	// otherHeadings stand for a column that is not there under its own name.
	otherHeadings = map[string]string{
		"user_id": "id", "mc_id": "id", "organisation": "org", "organization": "org",
		"role": "roles", "alias": "aliases", "permission": "permissions", "maxpriority": "max_priority", "onmissing": "on_missing",
		"public_ids": "public_id", "public_identity": "public_id", "public_identities": "public_id", "impu": "public_id",
		"latitude": "lat", "longitude": "lon", "long": "lon", "lng": "lon",
	}
)

// layout is what a kind of sheet needs besides its id column.
type layout struct {
	oneOf          []string
	least, missing string // for messages
}

var (
	usersLayout = layout{[]string{"password", "ha1"}, "id and password", "no credential column; add password or ha1"}
	// assertedUsersLayout is for users whom a core or server vouches for, and who need no credential.
	assertedUsersLayout = layout{least: "id and one more"}
	positionsLayout     = layout{[]string{"lat", "lon"}, "id, lat and lon", "no position columns; add lat and lon"}
)

// sheet reads a file with a row for each user, as spreadsheets export it.
type sheet struct {
	layout
	file    string
	report  *report
	reader  *csv.Reader
	header  []string
	columns map[string]int
	lists   map[string][]string
}

// openSheet finds the header, and with it the delimiter.
func openSheet(r *report, file, text string, l layout) (*sheet, bool) {
	for _, delimiter := range ",;\t" {
		s := &sheet{layout: l, file: file, report: r, lists: map[string][]string{}, reader: csv.NewReader(strings.NewReader(text))}
		s.reader.Comma = delimiter
		s.reader.Comment = '#'
		s.reader.FieldsPerRecord = -1
		s.reader.TrimLeadingSpace = delimiter != '\t'
		if s.findHeader() {
			ok := s.mapColumns()
			s.warnOfComments(text)
			return s, ok
		}
	}
	r.fail(file, 1, "no header row with an id column; name the columns, at least %s, with commas, semicolons or tabs between them", l.least)
	return nil, false
}

func (s *sheet) findHeader() bool {
	for range headerWithin {
		cells, err := s.reader.Read()
		if err == nil && len(cells) > 1 && slices.ContainsFunc(cells, func(cell string) bool {
			return heading(cell) == "id" || otherHeadings[heading(cell)] == "id"
		}) {
			s.header = cells
			return true
		}
	}
	return false
}

// warnOfComments reports the lines below the header that are skipped as comments, but may be users:
// where the first column is not the id, its value can start with #, as a password may.
func (s *sheet) warnOfComments(text string) {
	column := s.columns["id"]
	if column == 0 {
		return
	}
	header, _ := s.reader.FieldPos(0)
	number := 0
	for line := range strings.Lines(text) {
		if number++; number <= header || line[0] != '#' {
			continue
		}
		reader := csv.NewReader(strings.NewReader(line))
		reader.Comma, reader.LazyQuotes = s.reader.Comma, true
		cells, _ := reader.Read()
		if id := (row{s, number, cells}).cell("id"); id != "" && (len(cells) >= len(s.header) || !strings.Contains(cells[0]+id, " ")) {
			s.report.warn(s.file, number, "this line starts with #, so it is a comment and %q is left out; "+
				"if the # is part of a value, put that value in quotes", id)
		}
	}
}

// heading turns "Max Priority" into max_priority.
func heading(cell string) string {
	return strings.Join(strings.FieldsFunc(strings.ToLower(cell), func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r)
	}), "_")
}

func (s *sheet) mapColumns() bool {
	line, _ := s.reader.FieldPos(0)
	before := len(s.report.problems)
	headings := make([]string, len(s.header))
	for i, cell := range s.header {
		headings[i] = heading(cell)
	}
	s.columns = map[string]int{}
	for i, name := range headings {
		if column, ok := otherHeadings[name]; ok && !slices.Contains(headings, column) {
			name = column
		}
		if first, ok := s.columns[name]; ok {
			s.report.fail(s.file, line, "columns %d and %d both hold %s; remove or rename one", first+1, i+1, name)
		} else if slices.Contains(userColumns, name) {
			s.columns[name] = i
		} else if name != "" {
			s.extraColumn(line, s.header[i], headings)
		}
	}
	if len(s.oneOf) > 0 && !slices.ContainsFunc(s.oneOf, s.has) && len(s.report.problems) == before {
		s.report.fail(s.file, line, "%s", s.missing)
	}
	if s.has("lat") != s.has("lon") {
		s.report.fail(s.file, line, "only one of the columns lat and lon; give both or neither")
	}
	return len(s.report.problems) == before
}

// extraColumn ignores a column, unless it is so like a missing one that its content would be lost by mistake.
func (s *sheet) extraColumn(line int, cell string, headings []string) {
	const unmistakable = 7 // letters; "notes" is as close to "roles" as a slip would be
	nearest, ok := spelling.Nearest(heading(cell), userColumns)
	switch {
	case !ok || slices.Contains(headings, nearest):
	case len(heading(cell)) >= unmistakable:
		s.report.fail(s.file, line, "unknown column %q; did you mean %q?", cell, nearest)
	default:
		s.report.warn(s.file, line, "the column %q is ignored; did you mean %q?", cell, nearest)
	}
}

func (s *sheet) has(column string) bool {
	_, ok := s.columns[column]
	return ok
}

// share returns one copy of equal lists, since many users have the same roles and permissions.
func (s *sheet) share(list []string) []string {
	key := strings.Join(list, "|")
	if _, ok := s.lists[key]; !ok {
		s.lists[key] = slices.Clip(list)
	}
	return s.lists[key]
}

// rows yields each row that holds something, and reports those that cannot be split into the header's columns.
func (s *sheet) rows() iter.Seq[row] {
	return func(yield func(row) bool) {
		for {
			cells, err := s.reader.Read()
			var syntax *csv.ParseError
			if errors.As(err, &syntax) {
				s.report.fail(s.file, syntax.StartLine, `a quote is out of place or never closed; write a value that holds one like "say ""hi"""`)
				continue
			}
			if errors.Is(err, io.EOF) {
				return
			}
			line, _ := s.reader.FieldPos(0)
			if r := (row{s, line, cells}); r.holdsUser() && !yield(r) {
				return
			}
		}
	}
}

// row is one line of the sheet.
type row struct {
	sheet *sheet
	line  int
	cells []string
}

func (r row) holdsUser() bool {
	used := len(r.cells)
	for used > 0 && tidyName(r.cells[used-1]) == "" {
		used--
	}
	named := len(r.sheet.header)
	if used > named {
		r.fail("%d values for %d columns; put a value that holds %q, such as a number with a decimal comma, in quotes",
			used, named, r.sheet.reader.Comma)
		return false
	}
	return used > 0 && !slices.Equal(r.cells, r.sheet.header)
}

// cell returns a column's value without the spaces around it, or the ="…" that keeps Excel from changing it.
func (r row) cell(column string) string {
	i, ok := r.sheet.columns[column]
	if !ok || i >= len(r.cells) {
		return ""
	}
	value := strings.TrimSpace(r.cells[i])
	if len(value) >= 3 && strings.HasPrefix(value, `="`) && strings.HasSuffix(value, `"`) {
		return value[2 : len(value)-1]
	}
	return value
}

// list returns the distinct names in a cell.
func (r row) list(column string) []string {
	var names []string
	for name := range strings.FieldsFuncSeq(r.cell(column), func(r rune) bool { return strings.ContainsRune("|,;\n", r) }) {
		if name = tidyName(name); name != "" && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

func (r row) fail(format string, args ...any) {
	r.sheet.report.fail(r.sheet.file, r.line, format, args...)
}

func (r row) warn(format string, args ...any) {
	r.sheet.report.warn(r.sheet.file, r.line, format, args...)
}
