package main

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"
)

// table prints aligned columns. Partners choose some of the text, so none of it can move the
// cursor or start a line.
type table struct{ w *tabwriter.Writer }

func newTable(w io.Writer) *table { return &table{tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)} }

// row prints cells, with "-" for an empty one.
func (t *table) row(cells ...any) {
	texts := make([]string, len(cells))
	for i, cell := range cells {
		texts[i] = cmp.Or(printable(fmt.Sprint(cell)), "-")
	}
	fmt.Fprintln(t.w, strings.Join(texts, "\t"))
}

// line prints a sentence, which also ends the columns above it.
func (t *table) line(format string, args ...any) {
	fmt.Fprintln(t.w, printable(fmt.Sprintf(format, args...)))
}

// field prints a name and a value, unless the value is empty.
func (t *table) field(name string, value any) {
	if fmt.Sprint(value) != "" {
		t.row(name, value)
	}
}

func (t *table) flush() error { return t.w.Flush() }

func printable(text string) string {
	var b strings.Builder
	for _, r := range text {
		if unicode.IsGraphic(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}

func joined[T ~string](values []T) string {
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = string(value)
	}
	return strings.Join(texts, ",")
}

func age(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return max(time.Since(t), 0).Round(time.Second).String()
}

func shortened(text string, length int) string {
	if runes := []rune(text); len(runes) > length {
		return string(runes[:length-1]) + "…"
	}
	return text
}

// sipResult writes a SIP status and an MC warning number, of which either may be 0.
func sipResult(status, warning int) string {
	var words []string
	if status != 0 {
		words = append(words, strconv.Itoa(status))
	}
	if warning != 0 {
		words = append(words, fmt.Sprintf("(warning %d)", warning))
	}
	return strings.Join(words, " ")
}
