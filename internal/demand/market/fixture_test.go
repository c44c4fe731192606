package market

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A specimen is a random market with three terms, of which the last is lognormal.
type specimen struct {
	model        Model
	market       Market
	theta, delta []float64
	owners       *Ownership
}

func normals(random *rand.Rand, n int, scale float64) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = scale * random.NormFloat64()
	}
	return values
}

func newSpecimen(random *rand.Rand, products, agents, nests int, signed bool) *specimen {
	weights := make([]float64, agents)
	for i := range weights {
		weights[i] = (0.5 + random.Float64()) / float64(agents)
	}
	if signed {
		weights[0] *= -0.05
	}
	s := &specimen{
		model: Model{Tastes: []Taste{{0, 0}, {1, 0}, {1, 1}, {2, 2}}, Lognormal: []bool{false, false, true}},
		market: Market{
			Utility: Utility{X: kernel.Dense(products, 3, normals(random, 3*products, 0.7))},
			Agents:  NewAgents(weights, kernel.Dense(3, agents, normals(random, 3*agents, 1))),
		},
		theta: append(normals(random, 4, 0.4), 0.3, 0.7),
		delta: normals(random, products, 1),
	}
	for h := range nests {
		s.market.Nests = append(s.market.Nests, Nest{h * products / nests, (h + 1) * products / nests, 4 + h%2})
	}
	firms := make([]int32, products)
	for j := range firms {
		firms[j] = int32(random.IntN(3))
	}
	s.owners = NewOwnership(firms, nil)
	return s
}

// vary makes the last two terms differ by agent.
func (s *specimen) vary(random *rand.Rand) {
	products, agents := len(s.delta), len(s.market.Agents.Weights)
	for term := 1; term < 3; term++ {
		values := kernel.Dense(products, agents, normals(random, products*agents, 0.7))
		s.market.Pairs = append(s.market.Pairs, PairTerm{term, values})
		for j := range products {
			s.market.X.Row(j)[term] = 0
		}
	}
}

// limit makes products available in part or not at all. The first agent has none.
func (s *specimen) limit(random *rand.Rand) {
	products, agents := len(s.delta), len(s.market.Agents.Weights)
	s.market.LogAvailable = kernel.Dense(products, agents, make([]float64, products*agents))
	for j := range products {
		row := s.market.LogAvailable.Row(j)
		for i := 2; i < agents; i++ {
			row[i] = []float64{0, -random.Float64(), Unavailable}[random.IntN(3)]
		}
		row[0] = Unavailable
	}
}

// eachSpecimen covers the dense and the low-rank solver, with and without nests, negative weights,
// terms by pair and availability.
func eachSpecimen(t *testing.T, test func(t *testing.T, s *specimen)) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, size := range [][3]int{{1, 9, 0}, {7, 19, 0}, {7, 19, 3}, {41, 5, 0}, {41, 5, 2}, {3, 4, 3}} {
		for kind := range 8 {
			s := newSpecimen(random, size[0], size[1], size[2], kind&1 != 0)
			if kind&2 != 0 {
				s.vary(random)
			}
			if kind&4 != 0 {
				s.limit(random)
			}
			t.Run(fmt.Sprint(size, kind), func(t *testing.T) { test(t, s) })
		}
	}
}

// everySpecimen adds the choice models to eachSpecimen.
func everySpecimen(t *testing.T, test func(t *testing.T, s *specimen)) {
	eachSpecimen(t, test)
	eachChoiceSpecimen(t, test)
}

// equations observes shares some way off the model's.
func (s *specimen) equations() *Equations {
	e := &Equations{State: &State{Model: &s.model}}
	e.Set(s.market, s.theta, s.delta)
	observed := make([]float64, len(s.delta))
	for j, share := range e.Shares {
		observed[j] = share * (0.7 + 0.02*float64(j%9))
	}
	e.Observed = Observe(observed, s.market.Agents)
	return e
}

// dual seeds one direction for each parameter and one for none, each with its own move in δ.
func (s *specimen) dual(plain bool) *Dual {
	params := []int{-1, 0, 1, 2, 3, 4, 5}
	moves := normals(rand.New(rand.NewPCG(3, 4)), len(params)*len(s.delta), 1)
	d := &Dual{State: s.equations().State, Plain: plain}
	theta, delta := new(autodiff.Tape).Along(s.theta, params, s.delta, moves)
	d.Reset(theta, delta, params)
	return d
}

func flatten(m *autodiff.Matrix) []float64 {
	all := make([]float64, len(m.Value())*(1+m.Tape().Directions()))
	m.CopyTo(all)
	return all
}

func requireClose(t *testing.T, what string, got, want []float64, tol float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%s has %d values, want %d", what, len(got), len(want))
	}
	for i := range want {
		if !(math.Abs(got[i]-want[i]) <= tol*max(1, math.Abs(want[i]))) {
			t.Fatalf("%s[%d] is %g, want %g", what, i, got[i], want[i])
		}
	}
}
