package market

import (
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A Slope is the derivative of utility in a product's own value of some column,
// such as its price: aⱼᵢ = Σ Factorⱼ·Coefficientᵢ, with a Piece for each term that
// uses the column.
type Slope []Piece

// A Piece is a term's derivative, per product, and its coefficient, per agent.
type Piece struct {
	Factor      []float64
	Pairs       kernel.Mat // unless empty, the derivative by product and agent, in place of Factor
	Coefficient []float64

	InPrice     bool // the column is the price
	OfAttention bool // the term is one of Attention, and moves its index and not utility
}

// Row writes a slope's aⱼᵢ for product j.
func (slope Slope) Row(dst []float64, j int) { slope.row(dst, j, false) }

func (slope Slope) movesAttention() bool {
	return slices.ContainsFunc(slope, func(piece Piece) bool { return piece.OfAttention })
}

func (slope Slope) row(dst []float64, j int, ofAttention bool) {
	clear(dst)
	for q := range slope {
		switch piece := &slope[q]; {
		case piece.OfAttention != ofAttention:
		case piece.Pairs.Rows > 0:
			kernel.AddTimes(dst, piece.Pairs.Row(j), piece.Coefficient)
		default:
			kernel.Axpy(dst, piece.Factor[j], piece.Coefficient)
		}
	}
}

// Responses computes how quantities respond to a slope. It is a reusable workspace.
type Responses struct{ p, within, moved kernel.Mat }

// Matrix sets dst[a][b] to ∂q[products[b]]/∂x[products[a]], for ascending products and the state's Quantities q.
func (r *Responses) Matrix(dst kernel.Mat, s *State, slope Slope, products []int) {
	switch {
	case s.Simple() && s.Nests == nil && len(slope) == 1 && slope[0].Pairs.Rows == 0 && !slope[0].OfAttention:
		r.symmetricMatrix(dst, s, slope[0], products)
	case s.choices == nil:
		r.nestedMatrix(dst, s, slope, products)
	default:
		moved := reshape(&r.moved, len(products), s.P.Cols)
		for a, j := range products {
			slope.Row(moved.Row(a), j)
			kernel.Times(moved.Row(a), moved.Row(a), s.Agents.Weights)
		}
		r.layeredMatrix(dst, s.choices, moved, products)
		s.addAttention(dst, slope, products)
	}
	s.inQuantities(dst, slope, products)
}

// symmetricMatrix gives the responses of a logit's shares to one piece. But for its factor they are
// symmetric, which halves the work.
func (r *Responses) symmetricMatrix(dst kernel.Mat, s *State, piece Piece, products []int) {
	p, weights := view(&r.p, s.P, products), reshape(&r.moved, 1, s.P.Cols).Data
	kernel.Times(weights, s.Agents.Weights, piece.Coefficient)
	kernel.Gram(dst, p, weights)
	for a, j := range products {
		row := dst.Row(a)
		row[a] -= kernel.Dot(weights, p.Row(a))
		kernel.Scale(row, -piece.Factor[j], row)
	}
}

// nestedMatrix gives the responses of shares in the fast cases.
// With κ = 1/(1−ρ) and q the probabilities within a nest,
//
//	∂sₖ/∂xⱼ = Σᵢ wᵢaⱼᵢPⱼᵢ·(κ·[j = k] − κρ·qₖᵢ·[same nest] − Pₖᵢ).
func (r *Responses) nestedMatrix(dst kernel.Mat, s *State, slope Slope, products []int) {
	moved := reshape(&r.moved, len(products), s.P.Cols) // −wᵢaⱼᵢPⱼᵢ
	for a, j := range products {
		s.weighedSlope(moved.Row(a), slope, j)
	}
	kernel.Scale(moved.Data, -1, moved.Data)
	kernel.MulT(dst, moved, view(&r.p, s.P, products), nil)
	s.eachGroupOf(products, func(_ int, run span, rho float64) {
		for a := run.first; a < run.last; a++ {
			dst.Row(a)[a] -= kernel.Sum(moved.Row(a)) / (1 - rho)
		}
		if rho != 0 {
			own, within := rows(moved, run.first, run.last), view(&r.within, s.within, products[run.first:run.last])
			kernel.Scale(own.Data, rho/(1-rho), own.Data)
			kernel.MulTAdd(dst.Slice(run.first, run.last, run.first, run.last), own, within, nil)
		}
	})
}

// weighedSlope writes wᵢaⱼᵢPⱼᵢ for product j.
func (s *State) weighedSlope(dst []float64, slope Slope, j int) {
	slope.Row(dst, j)
	kernel.Times(dst, dst, s.Agents.Weights)
	kernel.Times(dst, dst, s.P.Row(j))
}

// A span is a range of places in a list of products.
type span struct{ first, last int }

// eachGroupOf visits the places in an ascending list of products that each nest has, if any.
func (s *State) eachGroupOf(products []int, visit func(h int, run span, rho float64)) {
	var run span
	for h := range s.groups() {
		_, end, rho := s.group(h)
		run = placesBefore(products, run.last, end)
		if run.first < run.last {
			visit(h, run, rho)
		}
	}
}

// placesBefore returns the places in an ascending list, from first on, whose products come before end.
func placesBefore(products []int, first, end int) span {
	count, _ := slices.BinarySearch(products[first:], end)
	return span{first, first + count}
}

// OwnResponses returns how each product's own quantity responds to its value of a column, and
// how much all products together lose. The fast cases form no products × products matrix:
//
//	∂sⱼ/∂xⱼ = Σᵢ wᵢaⱼᵢPⱼᵢ·(κ − κρ·qⱼᵢ − Pⱼᵢ)     ∂s₀/∂xⱼ = −Σᵢ wᵢaⱼᵢPⱼᵢP₀ᵢ
func (s *State) OwnResponses(slope Slope) (own, outside []float64) {
	own, outside = make([]float64, s.P.Rows), make([]float64, s.P.Rows)
	if s.choices != nil || s.Outlays != nil {
		all := s.AllResponses(slope)
		for j := range own {
			own[j], outside[j] = all.Row(j)[j], -kernel.Sum(all.Row(j))
		}
		return own, outside
	}
	moved := make([]float64, s.P.Cols)
	for h := range s.groups() {
		first, last, rho := s.group(h)
		for j := first; j < last; j++ {
			s.weighedSlope(moved, slope, j)
			own[j] = kernel.Sum(moved)/(1-rho) - kernel.Dot(moved, s.P.Row(j))
			outside[j] = -kernel.Dot(moved, s.Outside)
			if rho != 0 {
				own[j] -= rho / (1 - rho) * kernel.Dot(moved, s.within.Row(j))
			}
		}
	}
	return own, outside
}

// AllResponses returns the matrix whose row j is ∂q/∂xⱼ.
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
