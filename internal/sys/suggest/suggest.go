// Package suggest finds the name that a misspelt word was meant to be.
package suggest

import "strings"

// Nearest returns the known name closest to word, ignoring case, or "" if none
// is close. Of several that are equally close it returns the first.
func Nearest(word string, known []string) string {
	typed := []rune(strings.ToLower(word))
	best, bestDistance := "", maxEdits+1
	for _, name := range known {
		candidate := []rune(strings.ToLower(name))
		longer, shorter := max(len(typed), len(candidate)), min(len(typed), len(candidate))
		allowed := min((longer+1)/3, shorter, maxEdits)
		if longer-shorter > allowed {
			continue
		}
		if d := distance(typed, candidate); d <= allowed && d < bestDistance {
			best, bestDistance = name, d
		}
	}
	return best
}

// maxEdits caps the allowance of one edit in three letters.
const maxEdits = 4

// distance counts the insertions, deletions, substitutions and swaps of
// neighbours that turn a into b.
func distance(a, b []rune) int {
	older, previous, current := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range previous {
		previous[j] = j
	}
	for i := range a {
		current[0] = i + 1
		for j := range b {
			substitute := previous[j]
			if a[i] != b[j] {
				substitute++
			}
			current[j+1] = min(substitute, previous[j+1]+1, current[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				current[j+1] = min(current[j+1], older[j-1]+1)
			}
		}
		older, previous, current = previous, current, older
	}
	return previous[len(b)]
}
