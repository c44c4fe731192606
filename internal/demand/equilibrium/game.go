// Package equilibrium finds the prices at which multi-product firms are in a
// Bertrand equilibrium, and says so when it finds none.
package equilibrium

import (
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/demand/pairs"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A Game is an economy whose utility can be had at any prices. It is read-only.
type Game struct {
	economy *economy.Economy
	slope   economy.Slope
	terms   []priceTerm // one for each piece of slope
	prices  []float64   // those of the economy's table
}

// A priceTerm is a term of utility, with its first two derivatives in price.
type priceTerm struct{ value, slope, curvature *pairs.Function }

// New prepares an economy that has prices and owners.
func New(e *economy.Economy) (*Game, error) {
	g, price := &Game{economy: e}, e.Spec.Columns.Price
	var err error
	if g.prices, err = e.Prices(); err != nil {
		return nil, err
	}
	if g.slope, err = e.Slope(price); err != nil {
		return nil, err
	}
	for _, piece := range g.slope {
		term, expr := priceTerm{}, piece.Term.Expr
		for _, function := range []**pairs.Function{&term.value, &term.slope, &term.curvature} {
			if *function, err = e.Grid.Bind(expr); err != nil {
				return nil, fmt.Errorf("the term %s: %w", piece.Term.Name, err)
			}
			expr = expr.Derivative(price)
		}
		g.terms = append(g.terms, term)
	}
	return g, nil
}

// A demand is one market's utility as prices move. It is one thread's workspace.
type demand struct {
	Slope market.Slope // of utility in price

	game         *Game
	beta         []float64
	t            int
	market       market.Market
	curvature    market.Slope
	rest         []float64 // δ less its price terms
	delta, value []float64
	pairsMove    bool
	workspace    pairs.Workspace
}

// enter turns to market t, with the tastes of state, and returns the prices at which its mean utilities are delta.
func (d *demand) enter(t int, state *market.State, delta []float64) []float64 {
	e, n := d.game.economy, len(delta)
	d.t, d.market = t, e.Markets[t]
	d.market.X.Data = slices.Clone(d.market.X.Data[:n*d.market.X.Stride])
	d.market.Outlays = slices.Clone(d.market.Outlays)
	d.pairsMove = e.PairTerms != nil && e.PairTerms.UsePrice()
	if d.pairsMove {
		e.PairTerms.Allocate(&d.market)
	}
	d.Slope = e.SlopeIn(d.game.slope, t, state, d.beta)
	d.curvature = slices.Clone(d.Slope)
	for _, slope := range []market.Slope{d.Slope, d.curvature} {
		for q := range slope {
			slope[q].Factor, slope[q].Pairs.Data = slices.Clone(slope[q].Factor), slices.Clone(slope[q].Pairs.Data)
		}
	}
	d.rest, d.delta, d.value = make([]float64, n), make([]float64, n), make([]float64, n)
	prices := e.Slice(d.game.prices, t)
	d.setPrices(prices)
	kernel.Sub(d.rest, delta, d.delta)
	return prices
}

// setPrices evaluates whatever in utility depends on them.
func (d *demand) setPrices(prices []float64) {
	copy(d.delta, d.rest)
	copy(d.market.Outlays, prices)
	if d.pairsMove {
		d.game.economy.PairTerms.Fill(&d.market, d.t, prices, &d.workspace)
	}
	for q, term := range d.game.terms {
		piece, stack := d.game.slope[q], &d.workspace.Stack
		if piece.Pairs != nil {
			term.slope.Matrix(d.Slope[q].Pairs, &d.market, d.t, prices, &d.workspace)
			term.curvature.Matrix(d.curvature[q].Pairs, &d.market, d.t, prices, &d.workspace)
			continue
		}
		term.value.Products(d.value, d.t, prices, stack)
		term.slope.Products(d.Slope[q].Factor, d.t, prices, stack)
		term.curvature.Products(d.curvature[q].Factor, d.t, prices, stack)
		if piece.Linear >= 0 {
			kernel.Axpy(d.delta, d.beta[piece.Linear], d.value)
		}
		for j := 0; piece.Random >= 0 && j < len(prices); j++ {
			d.market.X.Row(j)[piece.Random] = d.value[j]
		}
	}
}
