package config

import (
	"fmt"
	"strings"

	"github.com/mcfed/mcfed/federation/spelling"
)

// suggest is the cure for an unknown word: the nearest choice, or else all of them.
func suggest(word string, choices []string) string {
	if nearest, ok := spelling.Nearest(word, choices); ok {
		return fmt.Sprintf("did you mean %q?", nearest)
	}
	return "use one of: " + strings.Join(choices, ", ")
}
