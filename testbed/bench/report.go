package main

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"text/tabwriter"
	"time"
)

// row is one line of the report.
type row struct {
	what                     string
	product, baseline, ratio string
	target                   string
	met                      bool
}

// compare reports the product beside its baseline, which it should exceed by no more than a factor.
func (r *run) compare(what, unit string, product, baseline, factor float64) {
	r.beside(what, unit, product, baseline)
	added := &r.rows[len(r.rows)-1]
	added.target, added.met = fmt.Sprintf("at most %g×", factor), product <= factor*baseline
}

// beside reports the product beside a baseline, with no target.
func (r *run) beside(what, unit string, product, baseline float64) {
	r.rows = append(r.rows, row{what: what, product: figure(product, unit), baseline: figure(baseline, unit), ratio: fmt.Sprintf("%.2f×", product/baseline)})
}

// limit reports a figure beside a bound.
func (r *run) limit(what, unit string, value, most float64) {
	r.rows = append(r.rows, row{what: what, product: figure(value, unit), target: "at most " + figure(most, unit), met: value <= most})
}

// state reports a figure that has no target.
func (r *run) state(what, unit string, value float64) {
	r.rows = append(r.rows, row{what: what, product: figure(value, unit)})
}

func figure(value float64, unit string) string {
	decimals := 0
	if value != math.Trunc(value) && value < 100 {
		if decimals = 1; value < 10 {
			decimals = 2
		}
	}
	return strconv.FormatFloat(value, 'f', decimals, 64) + " " + unit
}

func printRows(w io.Writer, rows []row) {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\nFIGURE\tMCFED\tBASELINE\tRATIO\tTARGET\t")
	for _, r := range rows {
		verdict := "MISSED"
		if r.target == "" {
			verdict = ""
		} else if r.met {
			verdict = "met"
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\n", r.what, r.product, r.baseline, r.ratio, r.target, verdict)
	}
	_ = table.Flush()
}

// percentile returns the nearest-rank percentile.
func percentile(samples []float64, p float64) float64 {
	sorted := slices.Sorted(slices.Values(samples))
	return sorted[max(int(math.Ceil(p/100*float64(len(sorted))))-1, 0)]
}

func median(samples []float64) float64 { return percentile(samples, 50) }

func mean(samples []float64) (m float64) {
	for _, sample := range samples {
		m += sample / float64(len(samples))
	}
	return m
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1e3 }
func microseconds(d time.Duration) float64 { return d.Seconds() * 1e6 }
