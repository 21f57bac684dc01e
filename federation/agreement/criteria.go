package agreement

import (
	"math"
	"strings"

	"github.com/mcfed/mcfed/federation/criteria"
)

// CheckText is CheckCriteria for criteria as they cross the border.
func (r *Rules) CheckText(text string, v *criteria.Vocabulary) *Refusal {
	if !r.RestrictsCriteria() {
		return nil
	}
	// Where the requester is makes no difference to the size of near:.
	parsed, err := criteria.Parse(text, v, &criteria.Point{})
	if err != nil {
		// They may be in the vocabulary of a server behind the border. Their kinds still show, but no area does.
		return r.CheckCriteria(writtenKinds(text), 0, false)
	}
	var kinds []string
	for _, kind := range parsed.Kinds() {
		kinds = append(kinds, string(kind))
	}
	area := parsed.Area()
	return r.CheckCriteria(kinds, area/1e6, !math.IsInf(area, 1))
}

func writtenKinds(text string) []string {
	var kinds []string
	for term := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' || r == '|' }) {
		kind, _, ok := strings.Cut(term, ":")
		if !ok {
			kind = string(criteria.KindLabel)
		}
		kinds = append(kinds, strings.ToLower(strings.Trim(kind, " \t\r\n!(")))
	}
	return kinds
}
