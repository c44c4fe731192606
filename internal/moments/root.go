package moments

import (
	"context"
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/result"
)

// Report warns of the flatter root. With no moment to spare, both roots have an objective of zero.
func (m *covariance) Report(at Outcome, doc *result.Document) ([]string, error) {
	z := m.z
	isConstant := z.Cols == 1 && slices.Min(z.Data) == slices.Max(z.Data)
	if !doc.Converged || !isConstant || doc.Sample.Moments > doc.Sample.Parameters {
		return nil, nil
	}
	steeper, name := m.steeper(at.Point)
	if name == "" {
		return nil, nil
	}
	slope, err := m.changeTowards(at.Point, steeper)
	if err != nil || slope >= 0 {
		return nil, err
	}
	return []string{fmt.Sprintf("the covariance restriction has two roots in %s, and this is the flatter, "+
		"which is seldom the one meant; remove any start for it under [parameters], or give a steeper one", name)}, nil
}

// startsFlat reports whether a search from the starting values would head for the flatter root.
// The search reports any fault in those values.
func (m *covariance) startsFlat() bool {
	theta := m.set.Start()
	delta, err := m.set.MatchShares(context.Background(), theta)
	if err != nil {
		return false
	}
	start := m.set.PointAt(theta, delta, nil)
	steeper, _ := m.steeper(start)
	change, err := m.changeTowards(start, steeper)
	return err == nil && change < 0
}

// steeper returns a point whose free linear coefficients of price are a little larger, and the name of one.
func (m *covariance) steeper(p *Point) (*Point, string) {
	const factor = 1 + 1e-4
	s, name := m.set, ""
	moved := &Point{slices.Clone(p.Theta), p.Delta, slices.Clone(p.Beta), p.Gamma}
	for _, piece := range s.PriceSlope {
		if k := piece.Linear; k >= 0 && !s.Params[s.Linear.Params[k]].Fixed() {
			moved.Beta[k] *= factor
			moved.Theta[s.Linear.Params[k]], name = moved.Beta[k], s.Linear.Names[k]
		}
	}
	return moved, name
}

// changeTowards returns the first-order change in ξ′ω when the other linear coefficients follow. As demand
// steepens, ξ′ω falls through zero at the flatter root, and rises through it at the steeper.
func (m *covariance) changeTowards(from, to *Point) (float64, error) {
	xi, omega, err := m.unexplained(from)
	if err != nil {
		return 0, err
	}
	dXi, dOmega, err := m.unexplained(to)
	if err != nil {
		return 0, err
	}
	kernel.Sub(dXi, dXi, xi)
	kernel.Sub(dOmega, dOmega, omega)
	return kernel.Dot(dXi, omega) + kernel.Dot(xi, dOmega), nil
}

// unexplained returns ξ and ω with every linear coefficient but the price's at its least squares.
func (m *covariance) unexplained(p *Point) (xi, omega []float64, err error) {
	if xi, omega, err = m.residuals(p); err != nil {
		return nil, nil, err
	}
	if err := m.partialOut(xi, &m.set.Linear); err != nil {
		return nil, nil, err
	}
	return xi, omega, m.partialOut(omega, &m.set.Cost)
}

// partialOut takes from y what a side's terms other than those of price explain.
func (m *covariance) partialOut(y []float64, design *economy.Design) error {
	var terms []Column
	for k, values := range design.Columns {
		if !design.Terms[k].Expr.Uses(m.set.Spec.Columns.Price) {
			terms = append(terms, Built(design.Names[k], values))
		}
	}
	if terms == nil {
		return nil
	}
	fit, err := m.set.leastSquaresIn(WholeSample(design), "", y, terms, 0)
	if err == nil {
		kernel.Sub(y, y, fit.Fitted)
	}
	return err
}
