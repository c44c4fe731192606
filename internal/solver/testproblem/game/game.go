// Package game is the entry game of Su (2014), in which most markets have several
// equilibria. Only tests and benchmarks import it.
//
// Two firms enter a market with chances pₐ = logistic(xₐ·(α + (β − α)·p_b)), and likewise
// for b. The parameters are (α, β), and a market's unknowns are the two log odds.
package game

import (
	"math"
	"math/rand/v2"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/mpec"
)

// The true parameters, and how often each market is played.
const (
	Alpha, Beta = 5.0, -11.0
	plays       = 250
)

// A Market has the firms' types, and how often each entered.
type Market struct{ Types, Entries [2]float64 }

// A Sample is 256 markets, each of which plays one of its equilibria.
type Sample []Market

func logistic(x float64) float64 { return 1 / (1 + math.Exp(-x)) }

func response(x, rival float64) float64 { return logistic(x * (Alpha + (Beta-Alpha)*rival)) }

// Equilibria returns every pₐ that is a best response to b's best response to it.
func Equilibria(types [2]float64) []float64 {
	const cells = 1000
	above := func(p float64) bool { return response(types[0], response(types[1], p)) > p }
	var roots []float64
	for k := range cells {
		low, high := float64(k)/cells, float64(k+1)/cells
		if above(low) == above(high) {
			continue
		}
		for range 50 {
			middle := (low + high) / 2
			if above(middle) == above(low) {
				low = middle
			} else {
				high = middle
			}
		}
		roots = append(roots, low)
	}
	return roots
}

// Simulate draws a sample. Each market picks its equilibrium at random.
func Simulate(seed uint64) Sample {
	rng := rand.New(rand.NewPCG(seed, 2014))
	sample := make(Sample, 256)
	for t := range sample {
		m := &sample[t]
		m.Types = [2]float64{0.12 + 0.05*float64(t/16), 0.12 + 0.05*float64(t%16)}
		roots := Equilibria(m.Types)
		a := roots[rng.IntN(len(roots))]
		for firm, chance := range []float64{a, response(m.Types[1], a)} {
			for range plays {
				if rng.Float64() < chance {
					m.Entries[firm]++
				}
			}
		}
	}
	return sample
}

var rivals = []int{1, 0}

// Functions has minus the log-likelihood as the objective.
func (s Sample) Functions() mpec.Functions {
	return mpec.Functions{
		Constraints: func(t int, theta, odds *autodiff.Matrix) *autodiff.Matrix {
			alpha, beta := theta.Row(0), theta.Row(1)
			profit := odds.Logistic().Gather(rivals).Mul(beta.Sub(alpha)).Add(alpha)
			return odds.Sub(profit.Mul(odds.Tape().Const(2, 1, s[t].Types[:])))
		},
		Sums: func(t int, _, odds *autodiff.Matrix) *autodiff.Matrix {
			return odds.Softplus().Scale(plays).Sub(odds.Mul(odds.Tape().Const(2, 1, s[t].Entries[:]))).Sum()
		},
	}
}

// Problem goes with Functions.
func (s Sample) Problem() mpec.Problem {
	p := mpec.Problem{Params: 2, Sums: 1, NewEvaluator: s.Functions().NewEvaluator}
	for range s {
		p.Blocks = append(p.Blocks, 2)
	}
	return p
}

// Observed returns the log odds of the frequencies of entry, kept half an entry from 0 and 1.
func (s Sample) Observed() []float64 {
	var odds []float64
	for _, m := range s {
		for _, entries := range m.Entries {
			entries = min(max(entries, 0.5), plays-0.5)
			odds = append(odds, math.Log(entries/(plays-entries)))
		}
	}
	return odds
}

// Starts returns the five starting (α, β) of the experiment. The first is the truth, and the
// second the two-step estimate: the logit of entry on the rival's observed frequency.
func (s Sample) Starts() [][]float64 {
	return [][]float64{{Alpha, Beta}, s.twoStep(), {4, -9}, {10, -20}, {1, -1}}
}

func (s Sample) twoStep() []float64 {
	var alpha, beta float64
	for range 30 { // Newton's method
		var ga, gb, haa, hab, hbb float64
		for _, m := range s {
			for firm, x := range m.Types {
				b := x * m.Entries[1-firm] / plays
				a := x - b
				p := logistic(alpha*a + beta*b)
				residual, weight := m.Entries[firm]-plays*p, plays*p*(1-p)
				ga, gb = ga+residual*a, gb+residual*b
				haa, hab, hbb = haa+weight*a*a, hab+weight*a*b, hbb+weight*b*b
			}
		}
		alpha += (hbb*ga - hab*gb) / (haa*hbb - hab*hab)
		beta += (haa*gb - hab*ga) / (haa*hbb - hab*hab)
	}
	return []float64{alpha, beta}
}

// KKTError returns the largest constraint or slope of the Lagrangian, from derivatives worked by hand.
func (s Sample) KKTError(theta, odds, lambda []float64) float64 {
	alpha, beta := theta[0], theta[1]
	var worst, inAlpha, inBeta float64
	for own := range odds {
		m, firm, rival := s[own/2], own%2, own^1
		p, q := logistic(odds[own]), logistic(odds[rival])
		constraint := odds[own] - m.Types[firm]*(alpha+(beta-alpha)*q)
		slope := plays*p - m.Entries[firm] + lambda[own] - lambda[rival]*m.Types[1-firm]*(beta-alpha)*p*(1-p)
		worst = max(worst, math.Abs(constraint), math.Abs(slope))
		inAlpha -= lambda[own] * m.Types[firm] * (1 - q)
		inBeta -= lambda[own] * m.Types[firm] * q
	}
	return max(worst, math.Abs(inAlpha), math.Abs(inBeta))
}
