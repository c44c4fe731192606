package choice

import (
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// expectedDerivatives approximates the optimal instruments, E[∂conditions/∂θ] given what
// the firm knew, by the derivatives in the market that the firm would have foreseen:
//
//	contemporaneous  the market as it was;
//	lagged           its own products against its rivals' of the period before;
//	ex_ante          the market as it was, but with no cost shocks.
//
// The last two have prices of their own. The result is indexed like Set.Derivatives.
func (m *choice) expectedDerivatives(p *moments.Point, rows int) ([][][]float64, error) {
	s, information := m.set, m.model.Information
	if information == "contemporaneous" {
		return s.Derivatives(p.Theta, p.Delta, rows, m.conditions)
	}
	lineups, known := m.foreseenMarkets()
	xi, costs, err := m.foreseenShocks(p)
	if err != nil {
		return nil, err
	}
	foreseen, delta, err := m.equilibrium(lineups, p, xi, costs)
	if err != nil {
		return nil, err
	}
	derivatives, err := foreseen.set.Derivatives(p.Theta, delta, rows, foreseen.conditions)
	if err != nil {
		return nil, err
	}
	if information == "ex_ante" {
		foreseen.weighByPrecision(derivatives, p.Theta, delta)
	}
	for _, byParam := range derivatives {
		for k, values := range byParam {
			byParam[k] = make([]float64, s.Rows())
			for l, lineup := range lineups {
				for j, n := range lineup.Rows[:known[l]] {
					byParam[k][n] = values[foreseen.set.Offsets[l]+j]
				}
			}
		}
	}
	return derivatives, nil
}

// foreseenMarkets also returns how many of each lineup's leading rows it is foreseen for.
func (m *choice) foreseenMarkets() (lineups []economy.Lineup, known []int) {
	if m.model.Information == "lagged" {
		m.eachFirm(true, func(t int, mine, theirs []int) {
			lineups = append(lineups, economy.Lineup{Market: t, Rows: slices.Concat(mine, theirs)})
			known = append(known, len(mine))
		})
		return lineups, known
	}
	for t := range m.set.Markets {
		lineups = append(lineups, economy.Lineup{Market: t, Rows: m.rowsOf(t)})
	}
	return lineups, m.set.Sizes()
}

// foreseenShocks returns each product's ξ and cost as its firm would foresee them.
//
// Away from the true parameters, the recovered ξ has some of the realized price in it,
// and so of the cost shock. Ex ante that would spoil the instruments, and ξ is
// replaced by its fit on what was known.
func (m *choice) foreseenShocks(p *moments.Point) (xi, costs []float64, err error) {
	s := m.set
	xi = s.Linear.Unexplained(p.Delta, p.Beta)
	if m.model.Information == "lagged" {
		return xi, m.supply.Costs(p.Theta, p.Delta), nil
	}
	known, err := m.knownPolynomial()
	if err != nil {
		return nil, nil, err
	}
	fit, err := s.LeastSquares("", xi, known, 0)
	if err != nil {
		return nil, nil, err
	}
	omega := s.Collect(p.Theta, p.Delta, m.omega)
	costs = s.Collect(p.Theta, p.Delta, func(at *moments.Site) *autodiff.Matrix {
		return costIndex(at, m.costTerms, at.Data(fit.Fitted))
	})
	kernel.Shift(costs, kernel.Sum(omega)/float64(len(omega)), costs)
	if s.Spec.LogCosts() {
		kernel.Exp(costs, costs)
	}
	return fit.Fitted, costs, nil
}

// knownPolynomial returns BLP's instruments and the cost terms that do not use ξ,
// with the products of the product's own among them.
func (m *choice) knownPolynomial() ([]moments.Column, error) {
	blp, err := m.blpInstruments(false)
	if err != nil {
		return nil, err
	}
	own := slices.Concat(blp[1:len(blp)/3], m.observedCostTerms())
	polynomial := slices.Concat(blp, own)
	for k, a := range own {
		for _, b := range own[:k+1] {
			product := make([]float64, len(a.Values))
			kernel.Times(product, a.Values, b.Values)
			polynomial = append(polynomial, moments.Built(a.Name+":"+b.Name, product))
		}
	}
	return polynomial, nil
}

// observedCostTerms returns the cost terms besides the constant and those that use ξ.
func (d *designer) observedCostTerms() (columns []moments.Column) {
	for k, term := range d.set.Cost.Terms {
		if values := d.set.Cost.Columns[k]; values != nil && term.Name != "1" {
			columns = append(columns, moments.Built(term.Name, values))
		}
	}
	return columns
}

// equilibrium finds Bertrand prices in the lineups, where each product has the given
// ξ and cost. It returns the economy at those prices, and its δ.
func (m *choice) equilibrium(
	lineups []economy.Lineup, p *moments.Point, xi, costs []float64,
) (*designer, []float64, error) {
	gather := func(arranged []float64) (picked []float64) {
		for _, lineup := range lineups {
			for _, n := range lineup.Rows {
				picked = append(picked, arranged[n])
			}
		}
		return picked
	}
	xi, costs = gather(xi), gather(costs)
	before, delta, err := m.pricedAt(lineups, nil, xi, p.Beta)
	if err != nil {
		return nil, nil, err
	}
	prices, failed, err := before.set.EquilibriumPrices(p, delta, costs)
	if err != nil {
		return nil, nil, err
	}
	if failed != nil {
		m.remarks = append(m.remarks, fmt.Sprintf("%d of the %d markets that firms foresee have no price equilibrium, "+
			`so their optimal instruments use the observed prices; if that is many, use instruments = "blp" under [choice]`,
			len(failed), len(lineups)))
	}
	return m.pricedAt(lineups, prices, xi, p.Beta)
}

func (m *choice) pricedAt(lineups []economy.Lineup, prices, xi, beta []float64) (*designer, []float64, error) {
	e, err := m.set.Hypothetical(lineups, prices)
	if err != nil {
		return nil, nil, err
	}
	delta := slices.Clone(xi)
	for k, values := range e.Linear.Columns {
		kernel.Axpy(delta, beta[k], values)
	}
	d, err := m.model.designerOf(e, m.set.Options)
	return d, delta, err
}

// weighByPrecision divides the derivatives of each ν by its variance, up to a
// constant: a cost shock moves it in proportion to the product's profit.
func (d *designer) weighByPrecision(derivatives [][][]float64, theta, delta []float64) {
	profits := d.set.Collect(theta, delta, func(at *moments.Site) *autodiff.Matrix {
		return at.Margins().Mul(at.ColumnOf(at.State.Shares))
	})
	kernel.Scale(profits, 1/rootMeanSquare(profits), profits)
	for _, byParam := range derivatives[:len(d.characteristics)] {
		for _, values := range byParam {
			kernel.Divide(values, values, profits)
			kernel.Divide(values, values, profits)
		}
	}
}
