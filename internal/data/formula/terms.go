package formula

import (
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/table"
)

// Term is one column of a design matrix. The intercept's name is "1".
type Term struct {
	Name string
	Expr *Expr
}

// Terms expands a formula: the intercept first, then the rest in written order.
// With absorbed fixed effects the intercept is left out, yet dummies still omit
// a level. The table supplies the levels of C(x); any other column may be absent
// from it until the term is evaluated.
func Terms(text string, t *table.Table, absorbed bool) ([]Term, error) {
	x, err := expand(text)
	if err != nil {
		return nil, err
	}
	d := design{expansion: x, table: t, levels: map[int][]Term{}}
	if !absorbed && slices.ContainsFunc(x.terms, func(term interaction) bool { return len(term) == 0 }) {
		d.result = []Term{{"1", number(1)}}
	}
	for i, parts := range x.code(absorbed) {
		for _, p := range parts {
			if err := d.add(x.terms[i], p); err != nil {
				return nil, err
			}
		}
	}
	return d.result, nil
}

// A part is a block of a term's columns. Its bit sets refer to the term's
// factors: those that enter at all, and among the categorical ones those that
// keep their first level.
type part struct{ present, full uint }

// code chooses each term's parts so that no column repeats what others span.
//
// A full set of dummies spans the same as a constant plus the set less its first
// level. So a term with k categorical factors is a sum of 2ᵏ independent pieces,
// in each of which a factor is either absent or short of a level. Lower orders
// claim their pieces first, and each term keeps the pieces still unclaimed.
func (x *expansion) code(absorbed bool) [][]part {
	order := make([]int, len(x.terms))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(i, j int) int { return len(x.terms[i]) - len(x.terms[j]) })
	claimed := map[string]bool{interaction{}.key(): absorbed}
	parts := make([][]part, len(x.terms))
	for _, i := range order {
		if pieces := x.claim(x.terms[i], claimed); len(x.terms[i]) > 0 {
			parts[i] = join(pieces)
		}
	}
	return parts
}

func (x *expansion) claim(term interaction, claimed map[string]bool) []part {
	var numeric uint
	for k, f := range term {
		if !x.factors[f].isCategorical() {
			numeric |= 1 << k
		}
	}
	var pieces []part
	for present := numeric; present < 1<<len(term); present = (present + 1) | numeric {
		if key := term.subset(present).key(); !claimed[key] {
			claimed[key] = true
			pieces = append(pieces, part{present: present})
		}
	}
	return pieces
}

func (term interaction) subset(present uint) interaction {
	var kept interaction
	for k, f := range term {
		if present>>k&1 == 1 {
			kept = append(kept, f)
		}
	}
	return kept
}

// join undoes the split where it can: a part without some factor and the same
// part with that factor short of a level make one part with all its levels.
func join(parts []part) []part {
	var joined []part
	for len(parts) > 0 {
		short := parts[0]
		parts = parts[1:]
		i := slices.IndexFunc(parts, func(long part) bool {
			return long.full == short.full && long.present&short.present == short.present &&
				bits.OnesCount(long.present^short.present) == 1
		})
		if i < 0 {
			joined = append(joined, short)
		} else {
			parts[i].full |= parts[i].present ^ short.present
		}
	}
	return joined
}

// design collects the terms of a formula on a table.
type design struct {
	*expansion
	table  *table.Table
	levels map[int][]Term // the columns of each factor met so far
	result []Term
}

// add appends the products of one column from each factor of a part. As in R,
// the first factor's level varies fastest.
func (d *design) add(term interaction, p part) error {
	products := []Term{{}}
	for k, f := range term {
		if p.present>>k&1 == 0 {
			continue
		}
		columns, err := d.columns(f)
		if err != nil {
			return err
		}
		if d.factors[f].isCategorical() && p.full>>k&1 == 0 {
			if len(columns) < 2 {
				return fmt.Errorf("%s has only one level in %s, so it adds nothing; remove it", d.factors[f].name, d.table.Name())
			}
			columns = columns[1:]
		}
		if len(d.result)+len(products)*len(columns) > maxTerms {
			return fmt.Errorf("%s takes the formula past the limit of %d terms; "+
				"list fixed effects under absorb instead", d.name(term), maxTerms)
		}
		products = multiplyOut(products, columns)
	}
	d.result = append(d.result, products...)
	return nil
}

func multiplyOut(left, right []Term) []Term {
	products := make([]Term, 0, len(left)*len(right))
	for _, b := range right {
		for _, a := range left {
			if a.Expr == nil {
				products = append(products, b)
			} else {
				products = append(products, Term{a.Name + ":" + b.Name, operator("*", a.Expr, b.Expr)})
			}
		}
	}
	return products
}

// columns returns a factor itself, or all its dummies.
func (d *design) columns(index int) (columns []Term, err error) {
	if known, ok := d.levels[index]; ok {
		return known, nil
	}
	if f := d.factors[index]; f.isCategorical() {
		columns, err = dummies(f, d.table)
	} else {
		columns, err = []Term{{f.name, f.expr}}, checkNumeric(f.expr, d.table)
	}
	d.levels[index] = columns
	return columns, err
}

// checkNumeric refuses a bare column of text.
func checkNumeric(e *Expr, t *table.Table) error {
	if e.kind != Column || !t.Has(e.name) {
		return nil
	}
	_, err := t.Numbers(e.name)
	if err == nil {
		return nil
	}
	if !errors.Is(err, table.ErrNotNumbers) || strings.Contains(err.Error(), "write C(") {
		return err
	}
	return fmt.Errorf("%w; if the column holds categories, write C(%s) for its dummies", err, e)
}
