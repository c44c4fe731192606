package survey

import (
	"fmt"
	"slices"
)

// A polynomial is a sum of terms. Its nodes are its atoms: it does not look inside them.
type polynomial []term

type term struct {
	coefficient float64
	atoms       []*node // in order of id
}

// mostTerms bounds the expansion of one product. A larger one stays whole.
const mostTerms = 64

func constant(x float64) polynomial { return polynomial{{coefficient: x}} }

func atom(n *node) polynomial { return polynomial{{1, []*node{n}}} }

func (p polynomial) times(q polynomial) (product polynomial) {
	for _, a := range p {
		for _, b := range q {
			atoms := slices.Concat(a.atoms, b.atoms)
			slices.SortFunc(atoms, func(m, n *node) int { return m.id - n.id })
			product = append(product, term{a.coefficient * b.coefficient, atoms})
		}
	}
	return product
}

func (p polynomial) minus(q polynomial) polynomial { return slices.Concat(p, q.times(constant(-1))) }

// key is equal for polynomials with the same terms in the same order.
func (p polynomial) key() (key string) {
	for _, t := range p {
		key += fmt.Sprint(t.coefficient, keyOf(t.atoms))
	}
	return key
}

func keyOf(atoms []*node) string {
	ids := make([]int, len(atoms))
	for k, n := range atoms {
		ids[k] = n.id
	}
	return fmt.Sprint(ids)
}

// expand multiplies a node out, so that as many atoms as possible are vectors.
func (b *binder) expand(n *node) polynomial {
	if n.apply != nil && len(n.args) == 0 {
		return constant(n.apply(nil))
	}
	if n.axes.mixed() || n.axes == bySet {
		if p := b.split(n); p != nil && len(p) <= mostTerms {
			return p
		}
	}
	return atom(n)
}

// split returns nil for an operation that does not distribute over its arguments.
func (b *binder) split(n *node) polynomial {
	arg := func(k int) polynomial { return b.expand(n.args[k]) }
	holds := func(k int) polynomial { return b.expand(b.condition(n.args[k])) }
	switch n.op {
	case "+":
		return slices.Concat(arg(0), arg(1))
	case "-":
		if len(n.args) == 1 {
			return arg(0).times(constant(-1))
		}
		return arg(0).minus(arg(1))
	case "*":
		return arg(0).times(arg(1))
	case "/":
		return arg(0).times(b.inverse(n.args[1]))
	case "^":
		if n.args[1].text == "2" {
			base := arg(0)
			return base.times(base)
		}
	case "!":
		return constant(1).minus(holds(0))
	case "&":
		return holds(0).times(holds(1))
	case "|":
		left, right := holds(0), holds(1)
		return slices.Concat(left, right).minus(left.times(right))
	}
	return nil
}

// inverse expands 1/n, factor by factor if n is a product.
func (b *binder) inverse(n *node) polynomial {
	if n.op == "*" && n.axes.mixed() {
		return b.inverse(n.args[0]).times(b.inverse(n.args[1]))
	}
	return atom(b.reciprocal(n))
}
