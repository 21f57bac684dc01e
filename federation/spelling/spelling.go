// Package spelling finds the word that someone most likely meant to type. It knows no vocabulary.
package spelling

import (
	"strings"
	"unicode/utf8"
)

// longestWord bounds the work that a hostile word can cause.
const longestWord = 64

// Nearest returns the choice that word is probably a slip for, ignoring case. Ties go to the earlier choice.
func Nearest(word string, choices []string) (string, bool) {
	length := utf8.RuneCountInString(word)
	if length > longestWord {
		return "", false
	}
	typed := []rune(strings.ToLower(word))
	best, limit := "", min(max(1, (length+1)/3), 3)
	for _, choice := range choices {
		if d := distance(typed, []rune(strings.ToLower(choice))); d <= limit {
			best, limit = choice, d-1
		}
	}
	return best, best != ""
}

// distance counts the insertions, deletions, substitutions and swaps of neighbours that turn a into b.
func distance(a, b []rune) int {
	older, last, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range last {
		last[j] = j
	}
	for i := 1; i <= len(a); i++ {
		row[0] = i
		for j := 1; j <= len(b); j++ {
			substitution := last[j-1]
			if a[i-1] != b[j-1] {
				substitution++
			}
			row[j] = min(substitution, last[j]+1, row[j-1]+1)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				row[j] = min(row[j], older[j-2]+1)
			}
		}
		older, last, row = last, row, older
	}
	return last[len(b)]
}
