package config

import (
	"reflect"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"
)

var (
	// structure is the start of a line, up to its value: indentation, a dash and a key.
	structure = regexp.MustCompile(`(?m)^[ \t\x{a0}]*(-[ \t\x{a0}]+)?([\w-]+[ \x{a0}]*:[ \t\x{a0}]+)?`)
	// indentation also takes in the dash of a list entry, which its keys line up after.
	indentation = regexp.MustCompile(`(?m)^[ \t]*(-[ \t]+)?`)
)

// withPlainSpaces mends the white space that editors and web pages put into YAML. No-break spaces
// become spaces. So do tabs, if every usual tab width that gives valid YAML gives the same settings.
func withPlainSpaces(text string) string {
	text = structure.ReplaceAllStringFunc(text, strings.NewReplacer("\u00a0", " ").Replace)
	if !strings.Contains(text, "\t") || yaml.Unmarshal([]byte(text), new(yaml.Node)) == nil {
		return text
	}
	mended, agreed := text, any(nil)
	for _, width := range []int{8, 4, 2} {
		candidate := indentation.ReplaceAllStringFunc(text, func(start string) string { return expandTabs(start, width) })
		var settings any
		if yaml.Unmarshal([]byte(candidate), &settings) != nil {
			continue
		}
		if agreed != nil && !reflect.DeepEqual(settings, agreed) {
			return text
		}
		mended, agreed = candidate, settings
	}
	return mended
}

func expandTabs(text string, width int) string {
	parts := strings.Split(text, "\t")
	out := parts[0]
	for _, part := range parts[1:] {
		out += strings.Repeat(" ", width-len(out)%width) + part
	}
	return out
}
