package market

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// subdivide splits each nest of more than one product in two.
func subdivide(m *Market, param int) {
	for h, nest := range m.Nests {
		middle := (nest.First + nest.Last + 1) / 2
		m.Subnests = append(m.Subnests, Subnest{Nest{nest.First, middle, param}, h})
		if middle < nest.Last {
			m.Subnests = append(m.Subnests, Subnest{Nest{middle, nest.Last, param}, h})
		}
	}
}

// attend gives a market one term of attention by product, and one by pair.
func attend(m *Market, products, param int, random *rand.Rand) {
	agents := len(m.Agents.Weights)
	m.Attention = &Attention{Param: param, Terms: []kernel.Mat{
		kernel.Dense(products, 1, normals(random, products, 3)),
		kernel.Dense(products, agents, normals(random, products*agents, 1)),
	}}
}

// eachChoiceSpecimen covers both choice models, with and without terms by pair and availability.
func eachChoiceSpecimen(t *testing.T, test func(t *testing.T, s *specimen)) {
	random := rand.New(rand.NewPCG(5, 2))
	for _, size := range [][3]int{{1, 3, 0}, {7, 5, 0}, {6, 1, 0}, {8, 5, 2}, {7, 1, 3}, {3, 4, 3}} {
		for kind := range 2 {
			s := newSpecimen(random, size[0], size[1], size[2], false)
			if size[2] == 0 {
				attend(&s.market, size[0], 4, random)
			}
			for h := range s.market.Nests {
				s.market.Nests[h].Param = 4
			}
			subdivide(&s.market, 5)
			if kind == 1 && size[1] > 1 {
				s.vary(random)
				s.limit(random)
			}
			t.Run(fmt.Sprint("choices", size, kind), func(t *testing.T) { test(t, s) })
		}
	}
}

// plainChoices returns an agent's probabilities and expected utility, as a textbook has them.
func plainChoices(s *State, i int) (probabilities []float64, logSum float64) {
	v, available := make([]float64, s.P.Rows), slices.Repeat([]float64{1}, s.P.Rows)
	utilities := s.Utilities()
	for j := range v {
		v[j] = utilities.Row(j)[i]
		if s.LogAvailable.Rows > 0 {
			available[j] = math.Exp(s.LogAvailable.Row(j)[i])
		}
	}
	if s.Attention != nil {
		return overAllSets(s, i, v, available)
	}
	rho, rho2 := s.Theta[s.Nests[0].Param], s.Theta[s.Subnests[0].Param]
	odds, inner, outer := make([]float64, len(v)), make([]float64, len(s.Subnests)), make([]float64, len(s.Nests))
	for h, subnest := range s.Subnests {
		for j := subnest.First; j < subnest.Last; j++ {
			odds[j] = available[j] * math.Exp(v[j]/(1-rho2))
			inner[h] += odds[j]
		}
		outer[subnest.Parent] += math.Pow(inner[h], (1-rho2)/(1-rho))
	}
	total := 1.0
	for _, sum := range outer {
		total += math.Pow(sum, 1-rho)
	}
	for h, subnest := range s.Subnests {
		for j := subnest.First; j < subnest.Last && inner[h] > 0; j++ {
			odds[j] *= math.Pow(inner[h], (rho-rho2)/(1-rho)) * math.Pow(outer[subnest.Parent], -rho) / total
		}
	}
	return odds, math.Log(total)
}

func overAllSets(s *State, i int, v, available []float64) (probabilities []float64, logSum float64) {
	probabilities = make([]float64, len(v))
	for set := range 1 << len(v) {
		chance, odds := 1.0, make([]float64, len(v))
		for j := range v {
			index := 0.0
			for k, term := range s.Attention.Terms {
				index += s.Theta[s.Attention.Param+k] * term.Row(j)[min(i, term.Cols-1)]
			}
			if set>>j&1 == 1 {
				odds[j], index = available[j]*math.Exp(v[j]), -index
			}
			chance /= 1 + math.Exp(index)
		}
		floats.AddScaled(probabilities, chance/(1+floats.Sum(odds)), odds)
		logSum += chance * math.Log1p(floats.Sum(odds))
	}
	return probabilities, logSum
}

func plainShares(s *State) []float64 {
	shares := make([]float64, s.P.Rows)
	for i, weight := range s.Agents.Weights {
		probabilities, _ := plainChoices(s, i)
		floats.AddScaled(shares, weight, probabilities)
	}
	return shares
}

func TestChoiceModelsAreTheTextbooks(t *testing.T) {
	eachChoiceSpecimen(t, func(t *testing.T, s *specimen) {
		for _, level := range []float64{0, -15, 3, 25} {
			s.delta[0] += level / 5
			floats.AddConst(level, s.delta)
			state := s.equations().State
			ratios := floats.DivTo(make([]float64, len(s.delta)), state.Shares, plainShares(state))
			requireClose(t, "share over the textbook's", ratios, slices.Repeat([]float64{1}, len(ratios)), 1e-11)
			requireClose(t, "mass", []float64{floats.Sum(state.Shares) + state.OutsideShare}, []float64{state.Agents.Mass},
				1e-12)
			for i, got := range state.InclusiveValues() {
				_, want := plainChoices(state, i)
				requireClose(t, "expected utility", []float64{got}, []float64{want}, 1e-11)
			}
		}
	})
}

func TestMarginsMaximizeTheTextbooksProfit(t *testing.T) {
	eachChoiceSpecimen(t, func(t *testing.T, s *specimen) {
		const alpha, h = -1.5, 1e-5
		n, state := len(s.delta), s.equations().State
		slope := Slope{{Factor: slices.Repeat([]float64{alpha}, n), Coefficient: slices.Repeat([]float64{1}, state.P.Cols)}}
		margins := new(Pricing).Margins(state, slope, s.owners)
		profit := func(j int, rise float64) (sum float64) {
			delta, earned := slices.Clone(s.delta), slices.Clone(margins)
			delta[j] += alpha * rise
			earned[j] += rise
			state.Set(s.market, s.theta, delta)
			for k, share := range plainShares(state) {
				sum += s.owners.Weight(j, k) * earned[k] * share
			}
			return sum
		}
		for j := range n {
			requireClose(t, "slope of profit", []float64{(profit(j, h) - profit(j, -h)) / (2 * h)}, []float64{0}, 1e-8)
		}
	})
}

func TestResponsesToAttention(t *testing.T) {
	const h = 1e-5
	random := rand.New(rand.NewPCG(8, 2))
	s := newSpecimen(random, 5, 3, 0, false)
	attend(&s.market, 5, 4, random)
	state, term := s.equations().State, s.market.Attention.Terms[0].Data
	got := state.AllResponses(Slope{{
		Factor: slices.Repeat([]float64{1}, 5), Coefficient: slices.Repeat([]float64{s.theta[4]}, 3), OfAttention: true,
	}})
	for j := range term {
		term[j] += h
		want := plainShares(state)
		term[j] -= 2 * h
		floats.Sub(want, plainShares(state))
		floats.Scale(1/(2*h), want)
		term[j] += h
		requireClose(t, "responses", got.Row(j), want, 1e-9)
	}
}

func TestLogitDeltaInvertsTwoLevels(t *testing.T) {
	s := newSpecimen(rand.New(rand.NewPCG(1, 1)), 7, 3, 2, false)
	s.model.Lognormal[2], s.theta = false, []float64{0, 0, 0, 0, 0.3, 0.5, 0.95}
	subdivide(&s.market, 6)
	shares := []float64{1e-9, 0.2, 0.1, 0.01, 0.05, 0.02, 0.15}
	Observe(shares, s.market.Agents).LogitDelta(s.delta, &s.market, s.theta)
	requireClose(t, "shares", s.equations().Shares, shares, 1e-13)
}
