package moments

import (
	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A Site is one market at one point, as autodiff values: what a Kind computes from.
type Site struct {
	market.Dual
	Market int

	Set     *Set
	pricing market.Pricing
	pieces  []market.DualPiece
	margins *autodiff.Matrix
	reader  gmm.Reader
}

func (at *Site) reset(theta, delta *autodiff.Matrix, params []int) {
	at.Reset(theta, delta, params)
	at.margins = nil
}

// Data returns the market's part of an arranged column, as a constant.
func (at *Site) Data(arranged []float64) *autodiff.Matrix {
	return at.ColumnOf(at.Set.Slice(arranged, at.Market))
}

// Xi returns δ less the linear terms whose coefficients are in θ.
func (at *Site) Xi() *autodiff.Matrix { return at.Less(at.Delta, &at.Set.Linear) }

// Omega returns what the cost terms explain, less those whose coefficients are in θ.
func (at *Site) Omega() *autodiff.Matrix {
	supply := at.Set.Supply
	return at.Less(supply.Explain(supply.CostsAt(at)), &at.Set.Cost)
}

// Less returns the column y less the design's terms whose coefficients are in θ.
func (at *Site) Less(y *autodiff.Matrix, design *economy.Design) *autodiff.Matrix {
	for k, p := range design.Params {
		if p >= 0 && design.Columns[k] != nil {
			y = y.Sub(at.Data(design.Columns[k]).Mul(at.Theta.Row(p)))
		}
	}
	return y
}

// Project returns Z′u for the market's rows of Z. All directions go through one
// matrix product, which reads Z once.
func (at *Site) Project(u *autodiff.Matrix, z *gmm.Tall) *autodiff.Matrix {
	tape, rows := at.Tape(), at.reader.Rows(z, at.Set.Offsets[at.Market], at.Set.Offsets[at.Market+1])
	count := tape.Directions() + 1
	operands, results := tape.Zeros(count, rows.Rows).Value(), tape.Zeros(count, z.Cols).Value()
	u.CopyTo(operands)
	kernel.Mul(kernel.Dense(count, z.Cols, results), kernel.Dense(count, rows.Rows, operands), rows)
	sums := at.ColumnOf(results[:z.Cols])
	for d := range count - 1 {
		if u.Tangent(d) != nil {
			copy(sums.Seed(d), results[(d+1)*z.Cols:])
		}
	}
	return sums
}

// Coefficient returns the row of the agents' coefficients on one piece of a slope.
// Its linear part must be in θ.
func (at *Site) Coefficient(piece economy.SlopePiece) *autodiff.Matrix {
	coefficient := at.Tape().Zeros(1, at.State.P.Cols)
	if piece.Random >= 0 {
		coefficient = at.Taste(piece.Random)
	}
	if piece.Linear >= 0 {
		coefficient = coefficient.Add(at.Theta.Row(at.Set.Linear.Params[piece.Linear]))
	}
	return coefficient
}

// PriceSlope returns the slope of utility in price, in memory that the next call reuses.
func (at *Site) PriceSlope() []market.DualPiece {
	at.pieces = at.pieces[:0]
	for _, piece := range at.Set.PriceSlope {
		in := piece.In(at.Set.Economy, at.Market)
		dual := market.DualPiece{Factor: in.Factor, Pairs: in.Pairs, Coefficient: at.Coefficient(piece)}
		at.pieces = append(at.pieces, dual)
	}
	return at.pieces
}

// Margins returns the column p − c of a Bertrand equilibrium.
func (at *Site) Margins() *autodiff.Matrix {
	if at.margins == nil {
		at.margins = at.pricing.DualMargins(&at.Dual, at.PriceSlope(), at.Set.Owners[at.Market])
	}
	return at.margins
}
