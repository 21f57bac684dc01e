package softphone

import (
	"maps"
	"slices"
	"strings"

	"github.com/mcfed/mcfed/federation/spelling"
)

func (a *Adapter) labels() []string { return slices.Sorted(maps.Keys(a.config.Load().Labels)) }

func (a *Adapter) isLabel(word string) bool {
	return slices.ContainsFunc(a.labels(), func(label string) bool { return strings.EqualFold(label, word) })
}

// dialHint says what can be dialled, for a user who tried word.
func (a *Adapter) dialHint(word string) string {
	labels := a.labels()
	if label, found := spelling.Nearest(word, append(labels, "alert")); found {
		return `Did you mean "` + label + `"?`
	}
	if len(labels) == 0 {
		return `Dial a user, or "alert" for those in your alert.`
	}
	return `Dial a user, "alert" for those in your alert, or a label: ` + names(labels)
}
