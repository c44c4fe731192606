package market

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

func TestALargeMarketGivesTheSameBitsWithAnyThreads(t *testing.T) {
	const products, agents = 600, 900
	for _, nests := range []int{0, 3} {
		s := newSpecimen(rand.New(rand.NewPCG(8, 9)), products, agents, nests, false)
		kernel.Shift(s.delta, -7, s.delta)
		results := func(threads int) []float64 {
			e := &Equations{State: &State{Model: &s.model, Team: kernel.Team{Threads: threads}}}
			e.Set(s.market, s.theta, s.delta)
			if e.Team.Helps(len(e.P.Data)) != (threads > 1) {
				t.Fatal("the test needs a market that is worth sharing")
			}
			e.Observed = Observe(e.Shares, s.market.Agents)
			tangents := make([]float64, len(s.theta)*products)
			e.ParamJacobian(tangents)
			solver, err := e.Factor(len(s.theta))
			if err != nil {
				t.Fatal(err)
			}
			solver.Solve(tangents)
			slope := Slope{{Factor: slices.Repeat([]float64{-1}, products), Coefficient: e.Tastes.Row(2)}}
			return slices.Concat(e.Shares, tangents, new(Pricing).Margins(e.State, slope, s.owners))
		}
		if !slices.Equal(results(1), results(3)) {
			t.Errorf("with %d nests, three threads give other bits than one", nests)
		}
	}
}
