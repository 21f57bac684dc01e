package incident

import (
	_ "embed"
	"encoding/csv"
	"html/template"
	"io"
	"regexp"
	"strconv"
	"time"

	"github.com/mcfed/mcfed/gateway/api"
)

// WriteCSV writes a timeline with one row for each user of each entry, for a spreadsheet.
func WriteCSV(w io.Writer, d api.IncidentDetail) error {
	// Without the byte order mark, Excel does not read the file as UTF-8.
	if _, err := io.WriteString(w, "\ufeff"); err != nil {
		return err
	}
	rows := [][]string{{"group", "number", "time", "what", "kind", "user", "state", "by", "description", "why", "text", "trace_id", "by_token"}}
	for _, e := range d.Timeline {
		users := e.Users
		if len(users) == 0 {
			users = []string{""}
		}
		for _, user := range users {
			row := []string{
				d.ID, strconv.Itoa(d.Number), e.Time.UTC().Format("2006-01-02T15:04:05.000Z"), string(e.What), string(e.Kind),
				user, string(e.State), e.By, e.Says, e.Why, e.Text, e.TraceID, strconv.FormatBool(e.ByToken),
			}
			for i := range row {
				row[i] = asText(row[i])
			}
			rows = append(rows, row)
		}
	}
	sheet := csv.NewWriter(w)
	sheet.UseCRLF = true
	return sheet.WriteAll(rows)
}

// formula finds what a spreadsheet would take for the start of a formula. One that expects semicolons or tabs
// between cells ignores this file's quotes, so for it a cell also starts after those and after a line break.
var formula = regexp.MustCompile(`((?:^|[;\t\r\n])[\s\pZ"]*)([-=+@－＝＋＠])`)

// asText puts an apostrophe before whatever a spreadsheet would run.
func asText(cell string) string { return formula.ReplaceAllString(cell, "$1'$2") }

//go:embed page.html
var pageText string

var page = template.Must(template.New("incident").Funcs(template.FuncMap{
	"noun": noun, "failure": failure, "exclusion": exclusion,
	"when": func(t time.Time) string {
		if t.IsZero() {
			return ""
		}
		return t.UTC().Format("2006-01-02 15:04:05.0")
	},
}).Parse(pageText))

// PagePolicy is the Content-Security-Policy of the printable page, which runs nothing and loads nothing.
const PagePolicy = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"

// WritePage writes a printable page. domain is that of the system whose record it is.
func WritePage(w io.Writer, domain string, d api.IncidentDetail) error {
	return page.Execute(w, struct {
		api.IncidentDetail
		Domain  string
		Printed time.Time
	}{d, domain, time.Now()})
}
