package market

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

// The market has several strips, and firms both larger and smaller than driftHeight. Its slope has a
// lognormal piece, and a piece with a coefficient that moves no taste.
func TestFactoredMarginsAreAutodiffs(t *testing.T) {
	const products = 4 * driftHeight
	random := rand.New(rand.NewPCG(5, 6))
	firms, prices, factors := make([]int32, products), make([]float64, products), make([]float64, products)
	for j := range products {
		firms[j], prices[j], factors[j] = int32(max(0, random.IntN(24)-15)), 1+random.Float64(), -random.Float64()
	}
	weights := []func(f, g int32) float64{nil, func(f, g int32) float64 { return 0.1 * float64((f+2*g)%4) }}
	for kind := range 16 {
		s := newSpecimen(random, products, driftWidth+37, 0, false)
		if kind == 8 { // from here on, each firm is one run
			slices.Sort(firms)
		}
		s.owners = NewOwnership(firms, weights[kind&1])
		if kind&2 != 0 {
			s.market.Outlays = prices
		}
		if kind&4 != 0 {
			s.limit(random)
		}
		margins := func(d *Dual) []float64 {
			linear := d.Tape().Zeros(1, d.State.P.Cols).Add(d.Theta.Row(4))
			slope := []DualPiece{{Factor: factors, Coefficient: d.Taste(2)}, {Factor: prices, Coefficient: linear.Neg()}}
			return flatten(new(Pricing).DualMargins(d, slope, s.owners))
		}
		requireClose(t, fmt.Sprint("margins of kind ", kind), margins(s.dual(false)), margins(s.dual(true)), 1e-10)
	}
}
