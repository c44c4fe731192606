package economy

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// readOutlays gives each market its prices, if shares are those of a budget.
func (e *Economy) readOutlays() error {
	if !e.Needs.Spending {
		return nil
	}
	if e.Spec.Columns.Price == "" {
		return errors.New("[demand] spending turns budgets into units by the price, but there is no price column " +
			"(prices); name it with price under [columns]")
	}
	prices, err := e.Prices()
	if err != nil {
		return err
	}
	if n := slices.IndexFunc(prices[:e.Offsets[len(e.Markets)]], func(p float64) bool { return p <= 0 }); n >= 0 {
		return fmt.Errorf("%s, column %s: %g is not positive, but with [demand] spending every price must be; correct it",
			e.Tables.Products.Where(e.Order[n]), e.Spec.Columns.Price, prices[n])
	}
	for t := range e.Markets {
		e.Markets[t].Outlays = e.Slice(prices, t)
	}
	return nil
}

// Units returns the quantity, per unit of market size, that a share stands for at a price.
func (e *Economy) Units(share, price float64) float64 {
	if e.Needs.Spending {
		return share / price
	}
	return share
}

// Quantities returns the observed Units, arranged. It may share memory.
func (e *Economy) Quantities() []float64 {
	if !e.Needs.Spending {
		return e.Shares
	}
	quantities := make([]float64, len(e.Shares))
	for t, m := range e.Markets {
		kernel.Divide(e.Slice(quantities, t), e.Slice(e.Shares, t), m.Outlays)
	}
	return quantities
}

// Logarithmic reports whether every term of a slope in price is linear in the log of the price,
// so that its derivatives have a + p·a′ = 0.
func (e *Economy) Logarithmic(slope Slope) (bool, error) {
	prices, err := e.Prices()
	if err != nil {
		return false, err
	}
	for _, piece := range slope {
		curvature, err := e.Differentiate(Slope{piece}, e.Spec.Columns.Price)
		if err != nil || len(curvature) == 0 {
			return false, err
		}
		for n, a := range piece.Factor {
			if math.Abs(a+prices[n]*curvature[0].Factor[n]) > 1e-10*math.Abs(a) {
				return false, nil
			}
		}
	}
	return true, nil
}
