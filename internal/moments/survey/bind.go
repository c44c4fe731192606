package survey

import (
	"fmt"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
)

// A binder turns a survey's expressions into nodes. Equal texts share one node.
type binder struct {
	*economy.Economy
	nodes  map[string]*node
	labels map[string]float64 // a code from 1 for each id that is compared with another
}

func (b *binder) intern(n *node) *node {
	if known := b.nodes[n.text]; known != nil {
		return known
	}
	for _, arg := range n.args {
		n.axes |= arg.axes
	}
	n.id, b.nodes[n.text] = len(b.nodes), n
	return n
}

// parse binds the text of a key. An empty one stands for 1.
func (b *binder) parse(key, text string) (*node, error) {
	if strings.TrimSpace(text) == "" {
		text = "1"
	}
	e, err := formula.ParseExpr(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", key, err)
	}
	n, err := b.bind(e, byFirst)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", key, err)
	}
	return n, nil
}

// bind reads product columns as those of the given choice.
func (b *binder) bind(e *formula.Expr, choice axes) (*node, error) {
	switch {
	case e.Kind() == formula.Number:
		value := e.Number()
		return b.intern(&node{text: e.String(), apply: func([]float64) float64 { return value }}), nil
	case b.namesSet(e):
		return b.setLeaf(e)
	case e.Kind() == formula.Column:
		return b.column(e.Name(), e.String(), choice, e.Eval)
	case isCall(e, "second"):
		return b.second(e, choice)
	case isCall(e, "I") && len(e.Args()) == 1 && len(e.Keywords()) == 0:
		return b.bind(e.Args()[0], choice)
	}
	if n, err := b.comparisonOfIDs(e, choice); n != nil || err != nil {
		return n, err
	}
	apply, err := operation(e)
	if err != nil {
		return nil, err
	}
	n := &node{text: ofChoice(e.String(), choice), op: e.Name(), apply: apply}
	for _, arg := range e.Args() {
		bound, err := b.bind(arg, choice)
		if err != nil {
			return nil, err
		}
		n.args = append(n.args, bound)
	}
	return b.intern(n), nil
}

func isCall(e *formula.Expr, name string) bool { return e.Kind() == formula.Call && e.Name() == name }

func ofChoice(text string, choice axes) string {
	if choice == bySecond {
		return "second(" + text + ")"
	}
	return text
}

func (b *binder) second(e *formula.Expr, choice axes) (*node, error) {
	switch {
	case choice == bySecond:
		return nil, fmt.Errorf("%s is inside another second(), and there are no third choices; remove one", e)
	case len(e.Args()) != 1 || len(e.Keywords()) > 0:
		return nil, fmt.Errorf("%s: second takes one expression, as in second(inside)", e)
	}
	n, err := b.bind(e.Args()[0], bySecond)
	if err == nil && n.axes&bySecond == 0 {
		return nil, fmt.Errorf("%s uses neither inside nor a product's column, so it says nothing of the second choice; "+
			"remove second()", e)
	}
	return n, err
}

// operation returns the operator or function at the root of e, as a function of its arguments.
func operation(e *formula.Expr) (func([]float64) float64, error) {
	var names []string
	for k := range e.Args() {
		names = append(names, fmt.Sprint("x", k))
	}
	text := e.Name() + "(" + strings.Join(names, ",") + ")"
	if e.Kind() == formula.Operator && len(names) == 2 {
		text = strings.Join(names, e.Name())
	}
	if slices.Contains([]formula.Kind{formula.Operator, formula.Call}, e.Kind()) && len(e.Keywords()) == 0 {
		if root, err := formula.ParseExpr(text); err == nil {
			if apply, err := root.Compile(names); err == nil {
				return apply, nil
			}
		}
	}
	_, err := e.Compile(nil) // the fault is at the root, and this words it in the user's terms
	return nil, err
}

// reciprocal returns the node 1/n.
func (b *binder) reciprocal(n *node) *node {
	return b.intern(&node{text: "1/(" + n.text + ")", args: []*node{n}, apply: func(x []float64) float64 {
		return 1 / x[0]
	}})
}

// condition returns a node that is 1 where n is not 0.
func (b *binder) condition(n *node) *node {
	if slices.Contains([]string{"&", "|", "!", "==", "!=", "<", "<=", ">", ">="}, n.op) {
		return n
	}
	return b.intern(&node{text: "(" + n.text + ")!=0", op: "!=", args: []*node{n}, apply: func(x []float64) float64 {
		return truth(x[0] != 0)
	}})
}
