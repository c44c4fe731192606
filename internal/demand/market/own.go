package market

import "github.com/blpmpec/blpmpec/internal/num/kernel"

// row writes a slope's aⱼᵢ for product j.
func (slope Slope) row(dst []float64, j int) {
	clear(dst)
	for _, piece := range slope {
		kernel.Axpy(dst, piece.Factor[j], piece.Coefficient)
	}
}

// OwnResponses returns how each product's own share, and the outside share, respond
// to its value of a column. It forms no products × products matrix:
//
//	∂sⱼ/∂xⱼ = Σᵢ wᵢaⱼᵢPⱼᵢ·(κ − κρ·qⱼᵢ − Pⱼᵢ)     ∂s₀/∂xⱼ = −Σᵢ wᵢaⱼᵢPⱼᵢP₀ᵢ
func (s *State) OwnResponses(slope Slope) (own, outside []float64) {
	own, outside = make([]float64, s.P.Rows), make([]float64, s.P.Rows)
	moved := make([]float64, s.P.Cols)
	for h := range s.groups() {
		first, last, rho := s.group(h)
		for j := first; j < last; j++ {
			slope.row(moved, j)
			kernel.Times(moved, moved, s.Agents.Weights)
			kernel.Times(moved, moved, s.P.Row(j))
			own[j], outside[j] = kernel.Sum(moved)/(1-rho)-kernel.Dot(moved, s.P.Row(j)), -kernel.Dot(moved, s.Outside)
			if rho != 0 {
				own[j] -= rho / (1 - rho) * kernel.Dot(moved, s.within.Row(j))
			}
		}
	}
	return own, outside
}

// AllResponses returns the matrix whose row j is ∂s/∂xⱼ.
func (s *State) AllResponses(slope Slope) kernel.Mat {
	var all kernel.Mat
	new(Responses).Matrix(reshape(&all, s.P.Rows, s.P.Rows), s, slope, s.everyProduct())
	return all
}

func (s *State) everyProduct() []int {
	products := make([]int, s.P.Rows)
	for j := range products {
		products[j] = j
	}
	return products
}
