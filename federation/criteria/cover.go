package criteria

import (
	"github.com/golang/geo/s2"
)

// Both indexes use every second level of the S2 cells, down to those about 2 km across. Finer
// ones would leave fewer candidates, but more moves would change cell and miss the cache.
const (
	finestLevel = 12
	levelStep   = 2
	coverCells  = 24
)

// cover returns cells that together contain the shape grown by margin metres.
func (s *shape) cover(margin float64) s2.CellUnion {
	coverer := s2.RegionCoverer{MaxLevel: finestLevel, LevelMod: levelStep, MaxCells: coverCells}
	bound := s2.CapFromCenterAngle(s.line.centre, s.line.radius()+angle(s.radius+margin+1))
	return coverer.Covering(grownShape{bound, s, margin})
}

// grownShape is an s2.Region. Its bounds are those of the cap.
type grownShape struct {
	s2.Cap
	shape  *shape
	margin float64
}

func (g grownShape) ContainsPoint(p s2.Point) bool { return g.shape.within(p, g.margin) }

func (g grownShape) ContainsCell(cell s2.Cell) bool {
	bound := cell.CapBound()
	return g.shape.within(bound.Center(), g.margin-metres(bound.Radius()))
}

func (g grownShape) IntersectsCell(cell s2.Cell) bool {
	bound := cell.CapBound()
	return g.shape.within(bound.Center(), g.margin+metres(bound.Radius())+1)
}

// cell returns the finest cell that the subject is in, or 0, which is no cell.
func (p *probe) cell() s2.CellID {
	if p.Subject == nil || !p.Located {
		return 0
	}
	return s2.CellFromPoint(p.vector).ID().Parent(finestLevel)
}
