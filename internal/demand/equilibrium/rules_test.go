package equilibrium

import (
	"errors"
	"math"
	"slices"
	"testing"
)

// Two firms face a logit, with a price held, unequal percentage taxes and steeply rising costs.
func TestNoFirmGainsByMovingAFreePrice(t *testing.T) {
	firms, quality := []float64{1, 1, 1, 2}, []float64{4, 6, 3, 5}
	rules := Rules{
		Costs: make([]float64, 4), TaxRates: []float64{0.3, 0, 0.1, 0.2}, Held: []bool{false, false, true, false},
		Curve: func(costs, shares, _ []float64) {
			for j, share := range shares {
				costs[j] = 1 + 20*share
			}
		},
	}
	profit := func(firm float64, prices []float64) (sum float64) {
		total := 1.0
		for j, price := range prices {
			total += math.Exp(quality[j] - 2*price)
		}
		for j, price := range prices {
			if share := math.Exp(quality[j]-2*price) / total; firms[j] == firm {
				sum += ((1-rules.TaxRates[j])*price-1)*share - 10*share*share
			}
		}
		return sum
	}
	s := solverOf(t, "demand.linear = '0 + prices'", columns{"prices": {2, 2, 2, 2}, "firm_ids": firms}, nil, -2)
	found, err := s.SolveUnder(0, []float64{0, 2, -1, 1}, rules)
	if err != nil || found[2] != 2 {
		t.Fatalf("got %v, %v", found, err)
	}
	for _, j := range []int{0, 1, 3} {
		up, down := slices.Clone(found), slices.Clone(found)
		up[j] += 1e-5
		down[j] -= 1e-5
		if gain := (profit(firms[j], up) - profit(firms[j], down)) / 2e-5; !(math.Abs(gain) <= 1e-8) {
			t.Errorf("price %d gains %g", j, gain)
		}
	}
	near := slices.Clone(found)
	near[0] += 1e-4
	s.moveTo(near)
	if step := s.newtonStep(); !(math.Abs(step[0]-1e-4)+math.Abs(step[1])+math.Abs(step[3]) <= 1e-6) {
		t.Errorf("Newton's step is %v, and does not lead back", step)
	}
}

// At a share of one half the margin is 1, and profit is concave only if cost falls by less than 4 per unit of share.
func TestSteeplyFallingCostsAreNoMaximum(t *testing.T) {
	for fall, want := range map[float64]error{3.9: nil, 4.1: ErrSecondOrder} {
		s := solverOf(t, "demand.linear = '0 + prices'", columns{"prices": {3}, "firm_ids": {1}}, nil, -2)
		curve := func(costs, shares, _ []float64) { costs[0] = 2 - fall*(shares[0]-0.5) }
		if _, err := s.SolveUnder(0, []float64{0}, Rules{Costs: []float64{2}, Curve: curve}); !errors.Is(err, want) {
			t.Errorf("with a fall of %g: got %v, want %v", fall, err, want)
		}
	}
}
