package equilibrium

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/spec"
)

type columns = map[string][]float64

func tableOf(t *testing.T, numbers columns) *table.Table {
	t.Helper()
	if numbers == nil {
		return nil
	}
	made := table.New("data")
	for name, values := range numbers {
		if err := made.AddNumbers(name, values); err != nil {
			t.Fatal(err)
		}
	}
	return made
}

// solverOf makes one market, with θ at the model's starting values.
func solverOf(t *testing.T, text string, products, agents columns, beta ...float64) *Solver {
	t.Helper()
	model, err := spec.Parse("model", text)
	if err != nil {
		t.Fatal(err)
	}
	n := len(products["prices"])
	products["market_ids"], products["shares"] = make([]float64, n), slices.Repeat([]float64{0.01}, n)
	tables := economy.Tables{Products: tableOf(t, products), Agents: tableOf(t, agents)}
	e, err := economy.New(model, tables, economy.Options{Firms: true})
	if err != nil {
		t.Fatal(err)
	}
	game, err := New(e)
	if err != nil {
		t.Fatal(err)
	}
	return game.NewSolver(e.Start(), beta)
}

// Under logit, all of a firm's products have the margin 1/(α·(1 − its share)).
func TestLogitMarginsFromFarStarts(t *testing.T) {
	firms, costs, quality := []float64{1, 1, 2, 3, 3}, []float64{1, 2, 1.5, 0.5, 3}, []float64{4, 6, 3, 2, 9}
	for _, start := range []float64{0.01, 2, 40} {
		prices, delta := slices.Repeat([]float64{start}, 5), make([]float64, 5)
		for j := range delta {
			delta[j] = quality[j] - 2*start
		}
		solver := solverOf(t, "demand.linear = '0 + prices'", columns{"prices": prices, "firm_ids": firms}, nil, -2)
		found, err := solver.Solve(0, delta, costs)
		if err != nil {
			t.Fatal(err)
		}
		total, byFirm := 1.0, map[float64]float64{}
		for j, price := range found {
			weight := math.Exp(quality[j] - 2*price)
			total, byFirm[firms[j]] = total+weight, byFirm[firms[j]]+weight
		}
		for j, price := range found {
			if want := costs[j] + 1/(2*(1-byFirm[firms[j]]/total)); !(math.Abs(price-want) <= 1e-9) {
				t.Errorf("from %g, price %d is %g, want %g", start, j, price, want)
			}
		}
	}
}

// The ζ iteration shrinks the error by only about ρ a step, so Newton's method has to finish.
func TestTightNestUnderOneOwner(t *testing.T) {
	products := columns{"prices": {1, 1.01}, "firm_ids": {1, 1}, "nest": {1, 1}}
	s := solverOf(t, "demand = {linear = '0 + prices', nest = 'nest'}\nparameters.rho = 0.99", products, nil, -1)
	found, err := s.Solve(0, []float64{2, 2}, []float64{0.5, 0.5})
	if err != nil {
		t.Fatal(err)
	}
	for _, price := range found {
		if want := 0.5 + 1/s.State.OutsideShare; !(math.Abs(price-want) <= 1e-8) {
			t.Errorf("a price is %g, want %g", price, want)
		}
	}
}

// With an elasticity below 1, profit rises for ever while the share and the raw condition go to zero.
func TestRunawayPricesAreNoEquilibrium(t *testing.T) {
	s := solverOf(t, "demand.linear = '0 + log(prices)'", columns{"prices": {1}, "firm_ids": {1}}, nil, -0.8)
	if prices, err := s.Solve(0, []float64{0}, []float64{0.5}); !errors.Is(err, ErrFirstOrder) {
		t.Errorf("got %v, %v", prices, err)
	}
}

// A monopolist that faces two far-apart types has two peaks of profit, with a trough between.
func TestTroughOfProfitIsRefused(t *testing.T) {
	alphas, weights := []float64{4, 0.2}, []float64{0.97, 0.03}
	share := func(price float64) (s, slope float64) {
		for i, alpha := range alphas {
			p := 1 / (1 + math.Exp(alpha*price-4))
			s, slope = s+weights[i]*p, slope-weights[i]*alpha*p*(1-p)
		}
		return s, slope
	}
	const trough = 2.2
	s, slope := share(trough)
	cost := trough + s/slope
	if nearby, _ := share(trough + 0.01); (trough+0.01-cost)*nearby <= (trough-cost)*s {
		t.Fatal("the start is not a trough")
	}
	solver := solverOf(t, "demand = {linear = '1', random = '0 + prices', demographics = '0 + alpha'}\n"+
		"parameters = {'sigma[prices]' = {fixed = 0}, 'pi[prices,alpha]' = -1}",
		columns{"prices": {trough}, "firm_ids": {1}}, columns{"alpha": alphas, "weights": weights, "nodes0": {0, 0}}, 4)
	if prices, err := solver.Solve(0, []float64{4}, []float64{cost}); !errors.Is(err, ErrSecondOrder) {
		t.Errorf("got %v, %v", prices, err)
	}
}
