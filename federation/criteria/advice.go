package criteria

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/mcfed/mcfed/federation/spelling"
)

// guess is the cure for an unknown word.
func guess(word string, choices []string, otherwise string) string {
	if nearest, ok := spelling.Nearest(word, choices); ok {
		return fmt.Sprintf("; did you mean %q?", nearest)
	}
	return otherwise
}

// prefixes lists the words that may stand before a colon.
func prefixes() []string {
	var words []string
	for _, kind := range AllKinds() {
		if kind != KindLabel {
			words = append(words, string(kind))
		}
	}
	return words
}

func unknownKind(word string) error {
	return fmt.Errorf("unknown kind %q%s", shorten(word), guess(tidy(word), prefixes(), "; use one of: "+strings.Join(prefixes(), ", ")))
}

func (p *parser) unknownLabel(word string) error {
	first, _, _ := strings.Cut(fold(word), " ")
	first, _, _ = strings.Cut(first, "=")
	if slices.Contains(prefixes(), first) {
		return fmt.Errorf("a colon is missing; start it with %q", first+":")
	}
	if strings.ContainsAny(word[:1], "+-0123456789") {
		return errors.New("a comma ends a term; " + numberAdvice)
	}
	if _, isArea := p.vocabulary.areas[fold(word)]; isArea {
		return fmt.Errorf("this is an area, not a label; write area:%s", Quote(word))
	}
	return fmt.Errorf("no label has this name%s", guess(word, slices.Sorted(maps.Keys(p.vocabulary.labels)),
		"; give each alternative its kind, as in role:medic|role:driver"))
}
