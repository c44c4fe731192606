package consumers

import (
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A setting is a market as someone faces it at a point: the nodes of one consumer, or all the agents.
type setting struct {
	market.Market
	model        *market.Model
	index        int // of the market
	theta, delta []float64
	draws        kernel.Mat
	tastes       kernel.Mat

	move  move
	moved kernel.Mat // its utilities, once a taste has moved

	ones, scratch []float64
	bySlope       kernel.Mat // terms × nodes
	ownX          []float64
	work          arena
}

// moveTo starts on a market. The draws are yet to be given.
func (s *setting) moveTo(all *sample, t int, theta, delta []float64, nodes int) {
	s.Market, s.model, s.index, s.theta, s.delta = all.Markets[t], &all.Model, t, theta, delta
	s.work.reset(nodes)
	s.tastes, s.bySlope = s.work.matrix(s.X.Cols), s.work.matrix(s.X.Cols)
	s.ones, s.scratch = s.work.vector(), s.work.vector()
	fill(s.ones, 1)
	s.moved = kernel.Mat{}
}

// setRow moves to a row of the file, given its market's δ.
func (s *setting) setRow(all *sample, row int, nodes *market.Agents, theta, delta []float64) {
	t := all.choices.Markets[row]
	s.moveTo(all, t, theta, delta, len(nodes.Weights))
	s.draws = s.work.matrix(nodes.Draws.Rows + len(all.demographics))
	copy(s.draws.Data, nodes.Draws.Data)
	for l, column := range all.demographics {
		value := 1.0
		if column != nil {
			value = column[row]
		}
		kernel.Scale(s.draws.Row(nodes.Draws.Rows+l), value, s.ones)
	}
	if all.pairs != nil {
		s.takePairs(&all.pairs[t].Utility, all.places[row])
	}
	s.setTastes()
}

// takePairs uses that for one consumer, a term by pair is a term of the products.
func (s *setting) takePairs(u *market.Utility, place int) {
	s.ownX = zeros(s.ownX, u.X.Rows*u.X.Cols)
	s.X, s.Pairs, s.LogAvailable = kernel.Dense(u.X.Rows, u.X.Cols, s.ownX), nil, kernel.Mat{}
	restricted := false
	for j := range u.X.Rows {
		copy(s.X.Row(j), u.X.Row(j))
		for _, pair := range u.Pairs {
			s.X.Row(j)[pair.Term] = pair.Values.Row(j)[place]
		}
		restricted = restricted || u.LogAvailable.Row(j)[place] != 0
	}
	if !restricted {
		return
	}
	s.LogAvailable = s.work.matrix(u.X.Rows)
	for j := range u.X.Rows {
		fill(s.LogAvailable.Row(j), u.LogAvailable.Row(j)[place])
	}
}

func (s *setting) setTastes() { s.model.WriteTastes(s.tastes, s.draws, s.theta) }

// writeUtilities sets v to δ + μ for the products from first on.
func (s *setting) writeUtilities(v kernel.Mat, first int) {
	kernel.Mul(v, s.X.Slice(first, first+v.Rows, 0, s.X.Cols), s.tastes)
	for c := range v.Rows {
		kernel.Shift(v.Row(c), s.delta[first+c], v.Row(c))
		for _, pair := range s.Pairs {
			kernel.AddTimes(v.Row(c), pair.Values.Row(first+c), s.tastes.Row(pair.Term))
		}
	}
}

// addGradient adds the derivatives of u′f in θ and in the market's δ.
func (s *setting) addGradient(theta, delta []float64, f *expectation, u []float64) {
	f.differentiate(u, theta)
	for j := range delta {
		delta[j] += kernel.Sum(f.slopes.Row(j))
	}
	kernel.TMul(s.bySlope, s.X, f.slopes)
	for _, pair := range s.Pairs {
		for j := range delta {
			kernel.AddTimes(s.bySlope.Row(pair.Term), pair.Values.Row(j), f.slopes.Row(j))
		}
	}
	for k, lognormal := range s.model.Lognormal {
		if lognormal {
			kernel.Times(s.bySlope.Row(k), s.bySlope.Row(k), s.tastes.Row(k))
		}
	}
	for p, taste := range s.model.Tastes {
		theta[p] += kernel.Dot(s.bySlope.Row(taste.Term), s.draws.Row(taste.Draw))
	}
}
