package formula

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

// A level is one category of C(x).
type level struct {
	label string
	value *Expr // the number or text that its rows equal

	// Levels sort by number, and then by key.
	number float64
	key    string
}

// dummies returns a term for every level of C(x), in natural order.
func dummies(f factor, t *table.Table) ([]Term, error) {
	subject, find := f.expr.args[0], levelsOfExpression
	if subject.kind == Column {
		find = levelsOfColumn
	}
	levels, err := find(subject, t)
	if err != nil {
		return nil, err
	}
	slices.SortFunc(levels, func(a, b level) int {
		return cmp.Or(cmp.Compare(a.number, b.number), cmp.Compare(a.key, b.key), cmp.Compare(a.label, b.label))
	})
	terms := make([]Term, len(levels))
	for i, l := range levels {
		dummy := &Expr{kind: Operator, name: "==", args: []*Expr{subject, l.value}, dummy: true}
		terms[i] = Term{f.name + "[" + l.label + "]", dummy}
	}
	return terms, nil
}

func levelsOfExpression(e *Expr, t *table.Table) ([]level, error) {
	values, err := e.Eval(t)
	var levels []level
	for _, v := range slices.Compact(slices.Sorted(slices.Values(values))) {
		levels = append(levels, level{label: formatNumber(v), value: number(v), number: v})
	}
	return levels, err
}

// levelsOfColumn compares numbers where that tells the same rows apart as the
// labels do: it is faster, and survives a column's being computed anew.
func levelsOfColumn(column *Expr, t *table.Table) ([]level, error) {
	ids, err := t.IDs(column.name)
	if err != nil {
		return nil, err
	}
	levels := make([]level, len(ids.Labels))
	for i, label := range ids.Labels {
		levels[i] = level{label: label, value: &Expr{kind: Text, name: label}, key: naturalKey(label)}
	}
	if values, err := t.Numbers(column.name); err == nil {
		for row, code := range ids.Codes {
			levels[code].number = values[row]
		}
		preferNumbers(levels)
	}
	return levels, nil
}

func preferNumbers(levels []level) {
	distinct := map[float64]bool{}
	for _, l := range levels {
		distinct[l.number] = true
	}
	if len(distinct) == len(levels) {
		for i := range levels {
			levels[i].value = number(levels[i].number)
		}
	}
}

// naturalKey sorts b2 before b10, by putting its length before each run of digits.
func naturalKey(label string) string {
	var key strings.Builder
	for label != "" {
		rest := strings.TrimLeft(label, "0123456789")
		if len(rest) == len(label) {
			key.WriteByte(label[0])
			rest = label[1:]
		} else {
			digits := strings.TrimLeft(label[:len(label)-len(rest)], "0")
			key.WriteString(strconv.Itoa(1000+len(digits)) + digits)
		}
		label = rest
	}
	return key.String()
}
