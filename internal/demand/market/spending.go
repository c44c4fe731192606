package market

import (
	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// With constant expenditures an agent spends a fixed budget on its choice, and so buys 1/pⱼ units
// for each unit of the budget. Shares are then those of spending, and quantities are qⱼ = sⱼ/pⱼ.
// Responses and margins are always those of quantities. Without Market.Outlays, q is s.

// setQuantities follows the shares.
func (s *State) setQuantities() {
	s.Quantities = s.Shares
	if s.Outlays != nil {
		s.Quantities = resize(&s.units, len(s.Shares))
		kernel.Divide(s.Quantities, s.Shares, s.Outlays)
	}
}

// inQuantities turns the responses of shares into those of quantities:
//
//	∂qₖ/∂xⱼ = (∂sₖ/∂xⱼ − [x is the price]·[j = k]·qⱼ)/pₖ.
func (s *State) inQuantities(responses kernel.Mat, slope Slope, products []int) {
	for a := 0; s.Outlays != nil && a < len(products); a++ {
		row := responses.Row(a)
		if len(slope) > 0 && slope[0].InPrice {
			row[a] -= s.Quantities[products[a]]
		}
		for b, k := range products {
			row[b] /= s.Outlays[k]
		}
	}
}

// earnings are what a choice of each product brings its seller, as columns: e = η, or η/p out of a
// budget. The rate ∂e/∂p is then (1 − e)/p, and nil stands for 1.
type earnings struct{ perChoice, rate *autodiff.Matrix }

// earnings takes the column of margins. rise, unless nil, is 0 and has the derivatives of the prices.
func (d *Dual) earnings(margins, rise *autodiff.Matrix) earnings {
	if d.State.Outlays == nil {
		return earnings{perChoice: margins}
	}
	prices := d.ColumnOf(d.State.Outlays)
	if rise != nil {
		prices = prices.Add(rise)
	}
	perChoice := margins.Div(prices)
	return earnings{perChoice, perChoice.Neg().Shift(1).Div(prices)}
}

// timesRate multiplies a matrix with a row per product by the rate.
func (e earnings) timesRate(m *autodiff.Matrix) *autodiff.Matrix {
	if e.rate == nil {
		return m
	}
	return m.Mul(e.rate)
}

// earning returns product m's e.
func (b *Bertrand) earning(m int) float64 {
	if b.state.Outlays == nil {
		return b.margins[m]
	}
	return b.margins[m] / b.state.Outlays[m]
}

// rate returns the first two derivatives of product m's e in its price.
func (b *Bertrand) rate(m int) (first, second float64) {
	if b.state.Outlays == nil {
		return 1, 0
	}
	first = (1 - b.earning(m)) / b.state.Outlays[m]
	return first, -2 * first / b.state.Outlays[m]
}
