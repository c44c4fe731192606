package table

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"
)

// Match returns the columns that a glob with *, ? and [] matches, in natural
// order: x2 comes before x10. Like a name, it ignores case, though of two columns
// that differ in case alone it takes the one it spells. No match is an error.
func (t *Table) Match(pattern string) ([]string, error) {
	if t.Has(pattern) {
		c, err := t.column(pattern)
		if err != nil {
			return nil, err
		}
		return []string{c.name}, nil
	}
	if _, err := glob(pattern, ""); err != nil {
		return nil, fmt.Errorf("the pattern %q is malformed; close each [ with a ]", pattern)
	}
	var names []string
	spelt := map[string]bool{}
	for _, name := range t.Columns() {
		if exact, _ := glob(pattern, name); exact {
			names, spelt[Fold(name)] = append(names, name), true
		}
	}
	for _, name := range t.Columns() {
		if loose, _ := glob(Fold(pattern), Fold(name)); loose && !spelt[Fold(name)] {
			names = append(names, name)
		}
	}
	if names == nil {
		return nil, fmt.Errorf("%s has no column that matches %q; %s", t.name, pattern, t.hint(pattern))
	}
	slices.SortStableFunc(names, func(a, b string) int { return CompareNaturally(Fold(a), Fold(b)) })
	return names, nil
}

// Matches reports whether Match might return a name for a pattern.
func Matches(pattern, name string) bool {
	loose, _ := glob(Fold(pattern), Fold(name))
	return loose
}

// glob is path.Match with nothing special about slashes of either kind.
func glob(pattern, name string) (bool, error) {
	plain := func(text string) string {
		return strings.ReplaceAll(strings.ReplaceAll(text, "/", "\x00"), `\`, "\x01")
	}
	return path.Match(strings.ReplaceAll(plain(pattern), "[!", "[^"), plain(name))
}

// CompareNaturally orders runs of digits by their value.
func CompareNaturally(a, b string) int {
	for a != "" && b != "" {
		m, n := leadingDigits(a), leadingDigits(b)
		var order int
		if m > 0 && n > 0 {
			x, y := strings.TrimLeft(a[:m], "0"), strings.TrimLeft(b[:n], "0")
			order = cmp.Or(cmp.Compare(len(x), len(y)), cmp.Compare(x, y))
		} else {
			m, n, order = 1, 1, cmp.Compare(a[0], b[0])
		}
		if order != 0 {
			return order
		}
		a, b = a[m:], b[n:]
	}
	return cmp.Compare(len(a), len(b))
}
