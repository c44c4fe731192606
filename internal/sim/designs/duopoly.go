package designs

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/internal/num/integration"
)

// A duopoly is the game of Petrin, Ponder and Seo's section 5. Two single-product
// firms see their cost shifters, choose X and ξ, see their cost shocks, and set
// prices. It is solved by brute force, with none of the estimator's algebra.
type duopoly struct {
	weights, tastes, alphas []float64 // per agent
	shocks                  [][]float64
	shockWeights            []float64
}

// A plan is a firm's choice: X and ξ.
type plan [2]float64

// logCost leaves out the shifter and the shock.
func (p plan) logCost() float64 {
	x, xi := math.Log(p[0]), p[1]
	return 1.25 - 0.15*x + x*x - 0.25*xi + 0.12*xi*xi + 0.1*x*xi
}

// equilibrium returns Bertrand prices and profits, by Newton's method on each firm's
// own condition in turn; rivals matter little, as shares are small.
func (g *duopoly) equilibrium(plans [2]plan, extraCosts [2]float64) (prices, profits [2]float64) {
	var costs [2]float64
	for j := range plans {
		costs[j] = math.Exp(plans[j].logCost() + extraCosts[j])
		prices[j] = 1.3 * costs[j]
	}
	for range 100 {
		var shares, slopes, bends [2]float64
		for i, w := range g.weights {
			var odds [2]float64
			for j := range odds {
				odds[j] = math.Exp(plans[j][0]*g.tastes[i] + plans[j][1] - g.alphas[i]*prices[j])
			}
			for j := range odds {
				p := odds[j] / (1 + odds[0] + odds[1])
				slope := -g.alphas[i] * w * p * (1 - p)
				shares[j], slopes[j], bends[j] = shares[j]+w*p, slopes[j]+slope, bends[j]-g.alphas[i]*slope*(1-2*p)
			}
		}
		moved := 0.0
		for j := range prices { // the root of margin + share/slope
			margin := prices[j] - costs[j]
			step := (margin + shares[j]/slopes[j]) / max(0.1, 2-shares[j]*bends[j]/(slopes[j]*slopes[j]))
			profits[j], prices[j], moved = margin*shares[j], prices[j]-step, max(moved, math.Abs(step/prices[j]))
		}
		if moved < 1e-13 {
			return prices, profits
		}
	}
	return [2]float64{math.NaN(), math.NaN()}, [2]float64{math.NaN(), math.NaN()}
}

// incentives returns each firm's derivatives of log expected profit in its plan.
func (g *duopoly) incentives(plans [2]plan, shifters [2]float64) []float64 {
	const step = 1e-4
	var slopes []float64
	for j := range plans {
		for k := range plans[j] {
			up, down := plans, plans
			up[j][k], down[j][k] = up[j][k]+step, down[j][k]-step
			slopes = append(slopes, math.Log(g.expectedProfit(j, up, shifters)/g.expectedProfit(j, down, shifters))/(2*step))
		}
	}
	return slopes
}

func (g *duopoly) expectedProfit(j int, plans [2]plan, shifters [2]float64) float64 {
	expected := 0.0
	for node, weight := range g.shockWeights {
		costs := shifters
		costs[j], costs[1-j] = costs[j]+g.shocks[0][node], costs[1-j]+g.shocks[1][node]
		_, profits := g.equilibrium(plans, costs)
		expected += weight * profits[j]
	}
	return expected
}

// nash finds the plans at which both firms' incentives vanish, by Newton's method
// with the Jacobian of a firm that expects no shock, which is cheap and close.
func (g *duopoly) nash(plans [2]plan, shifters [2]float64) ([2]plan, error) {
	certain := *g
	certain.shocks, certain.shockWeights = [][]float64{{0}, {0}}, []float64{1}
	for _, game := range []*duopoly{&certain, g} {
		for count, size := 0, 1.0; size > 1e-7; count++ {
			var step mat.VecDense
			err := step.SolveVec(certain.jacobian(plans, shifters), mat.NewVecDense(4, game.incentives(plans, shifters)))
			size = mat.Norm(&step, math.Inf(1))
			if err != nil || count == 60 || math.IsNaN(size) {
				return plans, errors.New("the firms' choices of characteristics have no equilibrium")
			}
			for k := range 4 {
				plans[k/2][k%2] -= step.AtVec(k) * min(1, 0.2/size)
			}
		}
	}
	return plans, nil
}

func (g *duopoly) jacobian(plans [2]plan, shifters [2]float64) *mat.Dense {
	const step = 1e-3
	jacobian, base := mat.NewDense(4, 4, nil), g.incentives(plans, shifters)
	for k := range 4 {
		moved := plans
		moved[k/2][k%2] += step
		for row, slope := range g.incentives(moved, shifters) {
			jacobian.Set(row, k, (slope-base[row])/step)
		}
	}
	return jacobian
}

// normalGrid returns the product of Gauss-Hermite rules of two sizes.
func normalGrid(first, second int) (nodes [][]float64, weights []float64, err error) {
	a, aWeights, errA := integration.Rule{Name: "product", Size: first}.Nodes(1, 0)
	b, bWeights, errB := integration.Rule{Name: "product", Size: second}.Nodes(1, 0)
	nodes = make([][]float64, 2)
	for i, u := range aWeights {
		for k, v := range bWeights {
			nodes[0], nodes[1], weights = append(nodes[0], a[0][i]), append(nodes[1], b[0][k]), append(weights, u*v)
		}
	}
	return nodes, weights, errors.Join(errA, errB)
}

// A policy is a firm's equilibrium plan as a function of its own shifter and its
// rival's, interpolated between Chebyshev points.
type policy struct {
	points []float64
	plans  [][]plan
}

func (g *duopoly) policy(limit float64, size int) (*policy, error) {
	p := &policy{}
	for k := range size {
		p.points = append(p.points, limit*math.Cos(math.Pi*float64(k)/float64(size-1)))
		p.plans = append(p.plans, make([]plan, size))
	}
	for a, own := range p.points {
		plans := [2]plan{{1.4, 1.8}, {1.4, 1.8}}
		for b := a; b < size; b++ {
			var err error
			if plans, err = g.nash(plans, [2]float64{own, p.points[b]}); err != nil {
				return nil, err
			}
			p.plans[a][b], p.plans[b][a] = plans[0], plans[1]
		}
	}
	return p, nil
}

func (p *policy) at(own, rival float64) (chosen plan) {
	rivalWeights := p.lagrange(rival)
	for a, u := range p.lagrange(own) {
		for b, v := range rivalWeights {
			chosen[0], chosen[1] = chosen[0]+u*v*p.plans[a][b][0], chosen[1]+u*v*p.plans[a][b][1]
		}
	}
	return chosen
}

func (p *policy) lagrange(x float64) []float64 {
	weights := make([]float64, len(p.points))
	for a, point := range p.points {
		weights[a] = 1
		for b, other := range p.points {
			if a != b {
				weights[a] *= (x - other) / (point - other)
			}
		}
	}
	return weights
}
