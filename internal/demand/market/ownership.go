package market

import "github.com/blpmpec/blpmpec/internal/num/kernel"

// Ownership says whose profits the price of each product serves.
type Ownership struct {
	Firm     []int      // per product, numbered from 0 within the market
	Products [][]int    // per firm, ascending
	Weights  kernel.Mat // the weight of a row's firm on a column's profit; empty means the identity
	Blocks   [][]int    // products, ascending, whose markups depend on each other
}

// NewOwnership groups products by the codes of their firms. If weight is not nil,
// it gives the weight that one firm puts on another's profit.
func NewOwnership(codes []int32, weight func(firm, other int32) float64) *Ownership {
	o := &Ownership{Firm: make([]int, len(codes))}
	number := map[int32]int{}
	for j, code := range codes {
		f, seen := number[code]
		if !seen {
			f, number[code] = len(number), len(number)
			o.Products = append(o.Products, nil)
		}
		o.Firm[j], o.Products[f] = f, append(o.Products[f], j)
	}
	if o.Blocks = o.Products; weight == nil {
		return o
	}
	reshape(&o.Weights, len(number), len(number))
	for f, own := range o.Products {
		for g, other := range o.Products {
			if o.Weights.Row(f)[g] = 1; f != g {
				o.Weights.Row(f)[g] = weight(codes[own[0]], codes[other[0]])
			}
		}
	}
	o.joinBlocks()
	return o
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
