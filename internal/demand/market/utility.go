package market

import (
	"math"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// Utility is what sets agents apart in a market, given their tastes τ:
//
//	μⱼᵢ = Σₖ xⱼᵢₖ·τₖᵢ.
//
// Most terms are the same for every agent. μ and its derivatives are then products of
// small matrices, and only the other terms cost a pass over products × agents.
type Utility struct {
	X     kernel.Mat // products × terms; 0 for a term in Pairs
	Pairs []PairTerm

	// LogAvailable, unless empty, is the log of what multiplies exp V, or exp(V/(1−ρ))
	// with nests. It is products × agents, and Unavailable stands for log 0.
	LogAvailable kernel.Mat
}

// Unavailable is a finite log 0, so that a probability of 0 cancels it in a product.
const Unavailable = -1e30

// A PairTerm varies by product and agent. It is 0 where the product is unavailable.
type PairTerm struct {
	Term   int
	Values kernel.Mat
}

// Separable reports whether every term is a product's alone.
func (u *Utility) Separable() bool { return u.Pairs == nil }

// Pair returns a term's values, which are empty unless it is in Pairs.
func (u *Utility) Pair(term int) kernel.Mat {
	for _, pair := range u.Pairs {
		if pair.Term == term {
			return pair.Values
		}
	}
	return kernel.Mat{}
}

// write sets v to δ + μ.
func (u *Utility) write(v kernel.Mat, delta []float64, tastes kernel.Mat) {
	u.writeRows(v, delta, tastes, 0, v.Rows)
}

// writeRows is write for a run of products.
func (u *Utility) writeRows(v kernel.Mat, delta []float64, tastes kernel.Mat, first, last int) {
	kernel.Mul(rows(v, first, last), rows(u.X, first, last), tastes)
	for j := first; j < last; j++ {
		kernel.Shift(v.Row(j), delta[j], v.Row(j))
		for _, pair := range u.Pairs {
			kernel.AddTimes(v.Row(j), pair.Values.Row(j), tastes.Row(pair.Term))
		}
	}
}

// restrict adds LogAvailable to a run of v's rows.
func (u *Utility) restrict(v kernel.Mat, first, last int) {
	for j := first; j < last && u.LogAvailable.Rows > 0; j++ {
		kernel.Add(v.Row(j), v.Row(j), u.LogAvailable.Row(j))
	}
}

// timesTerm turns sums, which holds Σᵢ yᵢ·pⱼᵢ for a run of products, into Σᵢ xⱼᵢₖ·yᵢ·pⱼᵢ.
// scratch is as long as y.
func (u *Utility) timesTerm(sums []float64, term int, y []float64, p kernel.Mat, run span, scratch []float64) {
	values := u.Pair(term)
	for j := run.first; j < run.last; j++ {
		if values.Rows == 0 {
			sums[j] *= u.X.Data[j*u.X.Stride+term]
			continue
		}
		kernel.Times(scratch, values.Row(j), y)
		sums[j] = kernel.Dot(scratch, p.Row(j))
	}
}

// moved sets dst to how a term changes product j's μ when its taste changes by slope.
func (u *Utility) moved(dst []float64, j, term int, slope []float64) {
	if values := u.Pair(term); values.Rows > 0 {
		kernel.Times(dst, values.Row(j), slope)
		return
	}
	kernel.Scale(dst, u.X.Row(j)[term], slope)
}

// dual returns μ as autodiff values: one row if there are no terms.
func (u *Utility) dual(d *Dual) *autodiff.Matrix {
	if u.X.Cols == 0 {
		return d.Tape().Zeros(1, len(d.State.Agents.Weights))
	}
	tastes := d.Taste(0)
	for k := 1; k < u.X.Cols; k++ {
		tastes = autodiff.Stack(tastes, d.Taste(k))
	}
	mu := d.constant(u.X).MatMul(tastes)
	for _, pair := range u.Pairs {
		mu = mu.Add(d.constant(pair.Values).Mul(tastes.Row(pair.Term)))
	}
	return mu
}

// dualRestrict is restrict on the rows of v, which are a run of products.
func (u *Utility) dualRestrict(d *Dual, v *autodiff.Matrix, first, last int) *autodiff.Matrix {
	if u.LogAvailable.Rows == 0 {
		return v
	}
	return v.Add(d.constant(rows(u.LogAvailable, first, last)))
}

// CanBuy reports whether product j is available at all to agent i.
func (u *Utility) CanBuy(j, i int) bool {
	return u.LogAvailable.Rows == 0 || u.LogAvailable.Row(j)[i] > Unavailable
}

// MeanOverBuyers writes each product's mean of values over the agents who can buy it.
func (m *Market) MeanOverBuyers(dst []float64, values kernel.Mat) {
	for j := range dst {
		sum, mass := 0.0, 0.0
		for i, x := range values.Row(j) {
			if weight := math.Abs(m.Agents.Weights[i]); m.CanBuy(j, i) {
				sum, mass = sum+weight*x, mass+weight
			}
		}
		dst[j] = sum / max(mass, math.SmallestNonzeroFloat64)
	}
}

// MeanOverChoices returns each agent's mean of values over the products that it can buy.
func (u *Utility) MeanOverChoices(values kernel.Mat) []float64 {
	means, counts := make([]float64, values.Cols), make([]float64, values.Cols)
	for j := range values.Rows {
		for i, x := range values.Row(j) {
			if u.CanBuy(j, i) {
				counts[i]++
				means[i] += (x - means[i]) / counts[i]
			}
		}
	}
	return means
}
