package config

import "github.com/mcfed/mcfed/federation/criteria"

// Position is a row of a positions file.
type Position struct {
	// User is the id as it was written.
	User string
	criteria.Point
	Line int
}

// ReadPositions reads a sheet with the columns id, lat and lon, in any form that the users file may
// have. Rows without a position are left out. The error is a Problems, which names file.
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
	var positions []Position
	for row := range s.rows() {
		if point := row.position(); point != nil {
			positions = append(positions, Position{tidyName(row.cell("id")), *point, row.line})
		}
	}
	if len(r.problems) > 0 {
		return nil, r.problems
	}
	return positions, nil
}
