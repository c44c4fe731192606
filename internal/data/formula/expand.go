package formula

import (
	"fmt"
	"slices"
	"strings"
)

// A factor is a column or a call in a formula.
type factor struct {
	name string // as written, without spaces
	expr *Expr
}

func (f factor) isCategorical() bool { return f.expr.kind == Call && f.expr.name == "C" }

// An interaction lists distinct factors, by their index, in written order. The
// empty one is the intercept.
type interaction []int

// key is the same for a:b and b:a.
func (term interaction) key() string { return fmt.Sprint(slices.Sorted(slices.Values(term))) }

// termSet is an ordered set of interactions.
type termSet struct {
	list []interaction
	keys []string
	has  map[string]bool
}

func setOf(term interaction) *termSet {
	s := &termSet{has: map[string]bool{}}
	s.add(term)
	return s
}

func (s *termSet) add(term interaction) {
	if key := term.key(); !s.has[key] {
		s.has[key] = true
		s.list, s.keys = append(s.list, term), append(s.keys, key)
	}
}

// remove reports whether the term was there.
func (s *termSet) remove(term interaction) bool {
	key := term.key()
	if !s.has[key] {
		return false
	}
	i := slices.Index(s.keys, key)
	s.list, s.keys = slices.Delete(s.list, i, i+1), slices.Delete(s.keys, i, i+1)
	delete(s.has, key)
	return true
}

// expansion parses a formula and multiplies it out, which needs no data.
type expansion struct {
	*parser
	factors []factor
	index   map[string]int // of each factor, by its expression
	formed  int            // products so far, repeats included
	terms   []interaction  // the result
}

func expand(text string) (*expansion, error) {
	x := &expansion{parser: newParser(text), index: map[string]int{}}
	if x.peek().kind == tokenEnd {
		return x, x.err
	}
	x.accept("~")
	x.terms = x.sum(setOf(nil)).list
	if x.peek().kind != tokenEnd {
		x.misplaced()
	}
	return x, x.err
}

// misplaced explains a token that follows a term and cannot continue a formula.
func (x *expansion) misplaced() {
	switch t := x.peek(); {
	case t.is("~"):
		x.fail(t, "a formula has no left side; write only the terms after ~")
	case t.is(","):
		x.fail(t, "terms are joined by +, not by commas")
	case t.is("|"):
		x.fail(t, "fixed effects go in absorb, and conditions inside I(), as in I(a | b)")
	case t.kind == tokenSymbol && binding(t.value) > 0:
		x.fail(t, "arithmetic in a formula goes inside I(), as in I(a %s b)", t.written)
	default:
		x.unexpected("+")
	}
}

// sum adds terms to the set and takes them out, from left to right.
func (x *expansion) sum(set *termSet) *termSet {
	for first := true; ; first = false {
		minus := x.accept("-")
		if !minus && !x.accept("+") && !first {
			return set
		}
		at := x.peek()
		if x.acceptZero() {
			if minus {
				set.add(nil)
			} else {
				set.remove(nil)
			}
			continue
		}
		terms := x.product()
		if minus {
			x.subtract(set, terms, at)
		} else {
			x.unite(set, terms)
		}
	}
}

func (x *expansion) acceptZero() bool {
	t, after := x.peek(), x.ahead(1)
	alone := after.kind == tokenEnd || after.is("+") || after.is("-")
	if t.kind != tokenNumber || t.number != 0 || !alone || x.nesting > 0 {
		return false
	}
	x.next++
	return true
}

func (x *expansion) unite(set, terms *termSet) {
	for _, term := range terms.list {
		set.add(term)
	}
	if len(set.list) > maxTerms {
		x.tooManyTerms()
	}
}

// subtract refuses to remove nothing, which R allows: whoever writes a - b
// with no b before it most likely means the difference.
func (x *expansion) subtract(set, terms *termSet, at token) {
	removed := false
	for _, term := range terms.list {
		removed = set.remove(term) || removed || len(term) == 0 && x.nesting == 0
	}
	if !removed {
		x.fail(at, "- removes a term, and this one is not among those before it; "+
			"for arithmetic write I(a - b) or I(-a)")
	}
}

func (x *expansion) tooManyTerms() {
	x.fail(x.peek(), "the expansion passes the limit of %d terms; write out the interactions that you need", maxTerms)
}

// product reads a*b, which is a + b + a:b.
func (x *expansion) product() *termSet {
	set := x.interactions()
	for x.accept("*") {
		right := x.interactions()
		both := x.cross(set, right)
		x.unite(set, right)
		x.unite(set, both)
	}
	return set
}

func (x *expansion) interactions() *termSet {
	set := x.power()
	for x.accept(":") {
		set = x.cross(set, x.power())
	}
	return set
}

// power reads (a + b + c)^2, the terms and their interactions up to that order.
func (x *expansion) power() *termSet {
	set, caret := x.operand(), x.peek()
	if !x.accept("^") {
		return set
	}
	order := x.peek().number
	if len(set.list) < 2 || order < 1 || order > maxOrder || order != float64(int(order)) {
		x.fail(caret, "in a formula, (a + b)^n makes interactions up to a whole order n of at most %d; "+
			"for a power write I(x^2)", maxOrder)
		return set
	}
	x.next++
	base := &termSet{list: slices.Clone(set.list)}
	for range int(order) - 1 {
		x.unite(set, x.cross(set, base))
	}
	return set
}

func (x *expansion) cross(left, right *termSet) *termSet {
	set := &termSet{has: map[string]bool{}}
	// Repeats merge, so the work needs a bound of its own.
	x.formed += len(left.list) * len(right.list)
	if x.formed > 20*maxTerms {
		x.tooManyTerms()
		return set
	}
	for _, a := range left.list {
		for _, b := range right.list {
			set.add(x.interact(a, b))
		}
	}
	return set
}

func (x *expansion) interact(a, b interaction) interaction {
	term := slices.Clone(a)
	for _, f := range b {
		if !slices.Contains(term, f) {
			term = append(term, f)
		}
	}
	if len(term) > maxOrder {
		x.fail(x.peek(), "an interaction passes the limit of %d factors; write their product inside I()", maxOrder)
	}
	return term
}

func (x *expansion) operand() *termSet {
	switch t := x.peek(); {
	case t.isName():
		return setOf(interaction{x.factor()})
	case x.accept("("):
		x.enter()
		defer x.leave()
		set := x.sum(&termSet{has: map[string]bool{}})
		if next := x.peek(); next.kind != tokenEnd && !next.is(")") {
			x.misplaced()
		}
		x.close(t, ")")
		return set
	case t.kind == tokenNumber && t.number == 1:
		x.next++
	case t.kind == tokenNumber:
		x.fail(t, "a formula's only numbers are 1 for the intercept and a lone 0 for none; "+
			"put arithmetic inside I(), and a column named %s in backticks", t.written)
	case t.kind == tokenText:
		x.fail(t, "quotes make text; write a column as `%s`, in backticks", t.value)
	default:
		x.unexpected("a term")
	}
	return setOf(nil)
}

// factor reads a column or a call and returns its index.
func (x *expansion) factor() int {
	first, at := x.next, x.peek()
	x.operands = 0
	f := factor{expr: x.columnOrCall()}
	f.name = x.spelling(first)
	if f.isCategorical() && (len(f.expr.args) != 1 || len(f.expr.keywords) > 0) {
		x.fail(at, "C takes one column and no options, as in C(region); for two, write C(a):C(b)")
	}
	key := f.expr.String()
	if _, known := x.index[key]; !known {
		x.index[key] = len(x.factors)
		x.factors = append(x.factors, f)
	}
	return x.index[key]
}

func (x *expansion) name(term interaction) string {
	names := make([]string, len(term))
	for i, f := range term {
		names[i] = x.factors[f].name
	}
	return strings.Join(names, ":")
}

// ColumnsOf lists the columns that a formula reads, each once, in written order.
func ColumnsOf(text string) ([]string, error) {
	x, err := expand(text)
	if err != nil {
		return nil, err
	}
	var exprs []*Expr
	for _, term := range x.terms {
		for _, f := range term {
			exprs = append(exprs, x.factors[f].expr)
		}
	}
	return columnsIn(exprs), nil
}
