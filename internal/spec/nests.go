package spec

import (
	"slices"
	"strings"
)

// Nests name the column of the groups, and perhaps then that of the subgroups within them.
type Nests []string

// Level returns the column of the groups for 0 and of the subgroups for 1, or "" if there is none.
func (n Nests) Level(level int) string {
	if level < len(n) {
		return n[level]
	}
	return ""
}

func (n Nests) String() string { return strings.Join(n, ", then ") }

// MarshalJSON writes a single level as text.
func (n Nests) MarshalJSON() ([]byte, error) { return Names(n).MarshalJSON() }

func (n *Nests) check() error {
	switch {
	case len(*n) <= 1 && n.Level(0) == "":
		*n = nil
	case len(*n) > 2:
		return ErrorAt("demand.nest", "lists %d columns, but nests have two levels at most: groups, then subgroups", len(*n))
	case slices.Contains(*n, "") || strings.EqualFold(n.Level(0), n.Level(1)):
		return ErrorAt("demand.nest", "must name two different columns: that of the groups, then that of the subgroups")
	}
	return nil
}
