package market

import (
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// Ownership says whose profits the price of each product serves. A firm here is a set of
// products that are priced for one objective, and that count alike in every other.
type Ownership struct {
	Firm     []int      // per product, numbered from 0 within the market
	Products [][]int    // per firm, ascending
	Weights  kernel.Mat // the weight of a row's firm on a column's profit; empty means the identity
	Blocks   [][]int    // products, ascending, whose markups depend on each other

	sellers [][]int // the products of each firm id
}

// NewOwnership groups products by the codes of their firms. If weight is not nil,
// it gives the weight that one firm puts on another's profit.
func NewOwnership(codes []int32, weight func(firm, other int32) float64) *Ownership {
	o := &Ownership{Firm: make([]int, len(codes))}
	number := map[int32]int{}
	for j, code := range codes {
		f, seen := number[code]
		if !seen {
			f = len(number)
			number[code], o.Products = f, append(o.Products, nil)
		}
		o.Firm[j], o.Products[f] = f, append(o.Products[f], j)
	}
	o.Blocks, o.sellers = o.Products, o.Products
	if weight == nil {
		return o
	}
	reshape(&o.Weights, len(number), len(number))
	for f, own := range o.Products {
		o.Weights.Row(f)[f] = 1
		for g, other := range o.Products {
			if f != g {
				o.Weights.Row(f)[g] = weight(codes[own[0]], codes[other[0]])
			}
		}
	}
	o.joinBlocks()
	return o
}

// NewOwnershipMatrix takes the weight on each column's profit in the pricing of each
// row's product, with 1 on the diagonal. The firms' codes serve Concentration alone.
func NewOwnershipMatrix(codes []int32, matrix kernel.Mat) *Ownership {
	var transposed kernel.Mat
	kernel.Transpose(reshape(&transposed, matrix.Rows, matrix.Rows), matrix)
	alike := make([]int32, matrix.Rows) // the first product with the same row and column
	for j := range alike {
		k := 0
		for k < j && (!slices.Equal(matrix.Row(j), matrix.Row(k)) || !slices.Equal(transposed.Row(j), transposed.Row(k))) {
			k++
		}
		alike[j] = int32(k)
	}
	o := NewOwnership(alike, func(j, k int32) float64 { return matrix.Row(int(j))[k] })
	o.sellers = NewOwnership(codes, nil).Products
	return o
}

// Concentration returns the Herfindahl-Hirschman index of the inside shares, up to 10,000.
func (o *Ownership) Concentration(shares []float64) float64 {
	byFirm := make([]float64, len(o.sellers))
	for f, products := range o.sellers {
		for _, j := range products {
			byFirm[f] += shares[j]
		}
	}
	kernel.Scale(byFirm, 100/kernel.Sum(byFirm), byFirm)
	return kernel.Dot(byFirm, byFirm)
}

// joinBlocks puts firms that a weight links, however indirectly, in one block.
func (o *Ownership) joinBlocks() {
	block := make([]int, len(o.Products)) // from 1; 0 is not yet visited
	var visit func(f int)
	visit = func(f int) {
		block[f] = len(o.Blocks)
		for g := range block {
			if block[g] == 0 && (o.Weights.Row(f)[g] != 0 || o.Weights.Row(g)[f] != 0) {
				visit(g)
			}
		}
	}
	o.Blocks = nil
	for f := range block {
		if block[f] == 0 {
			o.Blocks = append(o.Blocks, nil)
			visit(f)
		}
	}
	for j, f := range o.Firm {
		o.Blocks[block[f]-1] = append(o.Blocks[block[f]-1], j)
	}
}

// Weight returns the weight on product k's profit in the pricing of product j.
func (o *Ownership) Weight(j, k int) float64 {
	switch {
	case o.Weights.Rows > 0:
		return o.Weights.Row(o.Firm[j])[o.Firm[k]]
	case o.Firm[j] == o.Firm[k]:
		return 1
	}
	return 0
}
