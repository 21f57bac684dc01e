package legacy

import (
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/mcfed/mcfed/gateway/internal/system"
)

// labels returns the names of the labels, sorted.
func (a *Adapter) labels() []string { return slices.Sorted(maps.Keys(a.System.Settings().Labels)) }

// labelOf returns the label that a group ID stands for, or "".
func (a *Adapter) labelOf(group string) string {
	name, err := url.PathUnescape(system.NameOf(group))
	if err != nil || !a.System.IsLocal(group) {
		return ""
	}
	for label := range a.System.Settings().Labels {
		if strings.EqualFold(label, name) {
			return label
		}
	}
	return ""
}

// labelFor returns the group ID of the label that says the same as the criteria of an ad hoc group,
// or "". A partner's label counts only if it is shared, since the word may mean something else there.
func (a *Adapter) labelFor(group, criteria string) string {
	if criteria == "" {
		return ""
	}
	settings := a.System.Settings()
	partner := settings.Partner(a.System.SystemOf(group))
	spelledOut := ""
	for _, label := range a.labels() {
		meansTheSame := a.System.IsLocal(group) || partner != nil && slices.Contains(partner.SharedLabels, strings.ToLower(label))
		if meansTheSame && system.SameCriteria(label, criteria) {
			return system.UserID(label, a.System.Domain)
		}
		if spelledOut == "" && system.SameCriteria(settings.Labels[label], criteria) {
			spelledOut = system.UserID(label, a.System.Domain)
		}
	}
	return spelledOut
}
