// Package equilibrium finds the prices at which multi-product firms are in a
// Bertrand equilibrium, and says so when it finds none.
package equilibrium

import (
	"fmt"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
)

// A Game is an economy whose utility can be had at any prices. It is read-only.
type Game struct {
	economy *economy.Economy
	slope   economy.Slope
	terms   []priceTerm // one for each piece of slope
	prices  []float64   // those of the economy's table
}

// A priceTerm is a term of utility as a function of the price and then of columns.
type priceTerm struct {
	value, slope, bend func([]float64) float64
	columns            [][]float64
}

// New prepares an economy that has prices and owners.
func New(e *economy.Economy) (*Game, error) {
	g := &Game{economy: e}
	var err error
	if g.prices, err = e.Prices(); err != nil {
		return nil, err
	}
	if g.slope, err = e.Slope(e.Spec.Columns.Price); err != nil {
		return nil, err
	}
	for _, piece := range g.slope {
		term, err := compile(e, piece.Term.Expr)
		if err != nil {
			return nil, fmt.Errorf("the term %s: %w", piece.Term.Name, err)
		}
		g.terms = append(g.terms, term)
	}
	return g, nil
}

func compile(e *economy.Economy, expr *formula.Expr) (term priceTerm, err error) {
	var parts []*formula.Expr
	if expr, err = formula.ParseExpr(isolate(expr, e.Spec.Columns.Price, &parts)); err != nil {
		return term, err
	}
	names := []string{"p"}
	for k, part := range parts {
		column, err := e.Eval(part)
		if err != nil {
			return term, err
		}
		names, term.columns = append(names, fmt.Sprint("x", k)), append(term.columns, column)
	}
	for _, function := range []*func([]float64) float64{&term.value, &term.slope, &term.bend} {
		if *function, err = expr.Compile(names); err != nil {
			return term, err
		}
		expr = expr.Derivative("p")
	}
	return term, nil
}

// isolate writes an expression with p for the price, and x0, x1, … for the largest
// parts that read other columns alone. Those are evaluated once, and may compare text.
func isolate(expr *formula.Expr, price string, parts *[]*formula.Expr) string {
	switch {
	case len(expr.Columns()) == 0:
		return "(" + expr.String() + ")"
	case !expr.Uses(price):
		*parts = append(*parts, expr)
		return fmt.Sprint("x", len(*parts)-1)
	case expr.Kind() == formula.Column:
		return "p"
	}
	var args []string
	for _, arg := range expr.Args() {
		args = append(args, isolate(arg, price, parts))
	}
	switch {
	case expr.Kind() == formula.Call:
		return expr.Name() + "(" + strings.Join(args, ",") + ")"
	case len(args) == 1:
		return "(" + expr.Name() + args[0] + ")"
	}
	return "(" + strings.Join(args, expr.Name()) + ")"
}
