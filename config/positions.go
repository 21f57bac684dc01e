package config

import (
	"math"
	"strconv"
	"strings"

	"github.com/mcfed/mcfed/federation/criteria"
)

// Position is a row of a positions file.
type Position struct {
	// User is the id as it was written.
	User string
	criteria.Point
	Line int
	// Time is as it was written, and Uncertainty in metres. Both may be missing.
	Time        string
	Uncertainty float64
}

// ReadPositions reads a sheet with the columns id, lat and lon, and perhaps time and uncertainty,
// in any form that the users file may have. Rows without a position are left out.
// The error is a Problems, which names file.
func ReadPositions(file string, data []byte) ([]Position, error) {
	r := new(report)
	text, ok := r.text(file, data)
	if !ok {
		return nil, r.problems
	}
	s, ok := openSheet(r, file, text, positionsLayout)
	if !ok {
		return nil, r.problems
	}
	for i, cell := range s.header {
		if column := heading(cell); column == "time" || column == "uncertainty" {
			s.columns[column] = i
		}
	}
	var positions []Position
	for row := range s.rows() {
		if point := row.position(); point != nil {
			positions = append(positions, Position{tidyName(row.cell("id")), *point, row.line, row.cell("time"), row.uncertainty()})
		}
	}
	if len(r.problems) > 0 {
		return nil, r.problems
	}
	return positions, nil
}

func (r row) uncertainty() float64 {
	written := r.cell("uncertainty")
	metres, err := strconv.ParseFloat(strings.Replace(written, ",", ".", 1), 64)
	if written != "" && (err != nil || math.IsNaN(metres) || math.IsInf(metres, 0) || metres < 0) {
		r.fail("uncertainty %.40q is not a number of metres", written)
	}
	return metres
}
