package market

import (
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A Slope is the derivative of utility in a product's own value of some column,
// such as its price: aⱼᵢ = Σ Factorⱼ·Coefficientᵢ, with a Piece for each term that
// uses the column.
type Slope []Piece

// A Piece is a term's derivative, per product, and its coefficient, per agent.
type Piece struct{ Factor, Coefficient []float64 }

// Responses computes how shares respond to a slope. It is a reusable workspace.
type Responses struct {
	p, within, part kernel.Mat
	weights, own    []float64
}

// Matrix sets dst[a][b] to ∂s[products[b]]/∂x[products[a]], for ascending products.
// With κ = 1/(1−ρ) and q the probabilities within a nest,
//
//	∂sₖ/∂xⱼ = Σᵢ wᵢaⱼᵢPⱼᵢ·(κ·[j = k] − κρ·qₖᵢ·[same nest] − Pₖᵢ).
func (r *Responses) Matrix(dst kernel.Mat, s *State, slope Slope, products []int) {
	n := len(products)
	p, part := view(&r.p, s.P, products), reshape(&r.part, n, n)
	weights, own := resize(&r.weights, p.Cols), resize(&r.own, n)
	for a := range n {
		clear(dst.Row(a))
	}
	for _, piece := range slope {
		kernel.Times(weights, s.Agents.Weights, piece.Coefficient)
		kernel.Gram(part, p, weights)
		kernel.MulVec(own, p, weights)
		if s.Nests != nil {
			r.addNests(s, p, products)
		}
		for a, j := range products {
			part.Row(a)[a] -= own[a]
			kernel.Axpy(dst.Row(a), -piece.Factor[j], part.Row(a))
		}
	}
}

// addNests applies κ to r.own, and adds the terms within nests to r.part.
func (r *Responses) addNests(s *State, p kernel.Mat, products []int) {
	within, last := pick(&r.within, s.within, products), 0
	for _, nest := range s.Nests {
		first, rho := last, s.Theta[nest.Param]
		for last < len(products) && products[last] < nest.Last {
			last++
		}
		for a := first; a < last; a++ {
			r.own[a] /= 1 - rho
			kernel.Scale(within.Row(a), rho/(1-rho), within.Row(a))
		}
		kernel.MulTAdd(r.part.Slice(first, last, first, last), rows(p, first, last), rows(within, first, last), r.weights)
	}
}

// view is pick for a reader, and copies nothing if the ascending rows are consecutive.
func view(buffer *kernel.Mat, m kernel.Mat, list []int) kernel.Mat {
	if n := len(list); n > 0 && list[n-1]-list[0] == n-1 {
		return rows(m, list[0], list[0]+n)
	}
	return pick(buffer, m, list)
}

// pick copies rows of m to a buffer.
func pick(buffer *kernel.Mat, m kernel.Mat, list []int) kernel.Mat {
	picked := reshape(buffer, len(list), m.Cols)
	for a, j := range list {
		copy(picked.Row(a), m.Row(j))
	}
	return picked
}
