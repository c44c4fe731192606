package moments

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// WithOptimalInstruments returns the same moments on the approximate optimal instruments of
// Berry, Levinsohn and Pakes (1999): the derivatives of ξ and ω in the parameters, times the
// inverse of their covariance, in the markets that an estimate expects when ξ = ω = 0.
func (s *Set) WithOptimalInstruments(p *Point) (*Set, error) {
	optimal, err := s.withOptimalInstruments(p)
	if err != nil {
		return nil, fault.Inputf("[gmm] optimal_instruments: %w", err)
	}
	return optimal, nil
}

func (s *Set) withOptimalInstruments(p *Point) (*Set, error) {
	expected, err := s.expect(p)
	if err != nil {
		return nil, err
	}
	derivatives, err := expected.derivatives()
	if err != nil {
		return nil, err
	}
	optimal := &Set{
		Economy: s.Economy, Options: s.Options, PriceSlope: s.PriceSlope, Metric: s.Metric,
		Remarks: slices.Concat(s.Remarks, expected.remarks),
	}
	demand := s.optimalColumns(s.DemandSide(), &expected.set.Linear, derivatives[0])
	if s.Supply != nil {
		demand = append(demand, s.shifters(s.SupplySide(), s.DemandSide())...)
	}
	if err := optimal.addDemandWith(demand); err != nil {
		return nil, err
	}
	if s.Supply != nil {
		supply := s.optimalColumns(s.SupplySide(), &expected.set.Cost, derivatives[1])
		if err := optimal.addSupplyWith(append(supply, s.shifters(s.DemandSide(), s.SupplySide())...)); err != nil {
			return nil, err
		}
	}
	for _, kind := range s.Kinds {
		if replaced, _ := s.Demand(); kind != replaced && kind != Kind(s.Supply) {
			optimal.Kinds = append(optimal.Kinds, kind)
		}
	}
	if err := optimal.checkCount(); err != nil {
		return nil, fmt.Errorf("%w; at the first estimate some parameter has no effect (a σ of zero?)", err)
	}
	return optimal, optimal.checkLinear()
}

// derivatives returns the instruments of each equation, by parameter. With D the derivatives of
// (ξ, ω) and V their covariance, those are V⁻¹D. Each row is scaled to keep its own derivative:
//
//	demand: Dξ − (Vξω/Vωω)·Dω      supply: Dω − (Vξω/Vξξ)·Dξ
func (x *expectation) derivatives() ([][][]float64, error) {
	if x.costs == nil {
		return x.set.Derivatives(x.point.Theta, x.delta, 1, func(at *Site) *autodiff.Matrix { return at.Delta })
	}
	both, err := x.set.Derivatives(x.point.Theta, x.delta, 2, func(at *Site) *autodiff.Matrix {
		omega := at.Margins().Scale(-1) // but for terms that do not move with θ
		if x.set.Spec.LogCosts() {
			omega = omega.Div(at.Data(x.costs))
		}
		return autodiff.Stack(at.Xi(), omega)
	})
	if err != nil {
		return nil, err
	}
	covariance := stat.Covariance(x.xi, x.omega, nil)
	onOmega, onXi := covariance/stat.Variance(x.omega, nil), covariance/stat.Variance(x.xi, nil)
	for k, ofXi := range both[0] {
		ofOmega := both[1][k]
		for n := range ofXi {
			ofXi[n], ofOmega[n] = ofXi[n]-onOmega*ofOmega[n], ofOmega[n]-onXi*ofXi[n]
		}
	}
	return both, nil
}

// optimalColumns lists a side's expected endogenous terms, and the derivatives that are not zero.
// With a supply side, a coefficient of price has a derivative in place of its expected term. Any
// other linear coefficient's derivative is its term, so it is not listed again.
func (s *Set) optimalColumns(d Side, expected *economy.Design, derivatives [][]float64) []Column {
	setsMargins := func(param int) bool {
		return s.Supply != nil && param >= 0 && s.Params[param].Kind == economy.Beta && !s.Params[param].Fixed() &&
			s.TermOf(param).Expr.Uses(s.Spec.Columns.Price)
	}
	var columns []Column
	for k, term := range expected.Terms {
		if !d.exogenous(k) && !setsMargins(d.design.Params[k]) {
			columns = append(columns, Column{"expected(" + term.Name + ")", expected.Columns[k], BuiltColumn})
		}
	}
	for k, param := range s.Params {
		nonlinear := !param.Kind.IsLinear() || setsMargins(k)
		if nonlinear && !param.Fixed() && kernel.MaxAbs(derivatives[k]) > 0 {
			columns = append(columns, Column{"optimal(" + param.Name + ")", derivatives[k], BuiltColumn})
		}
	}
	return columns
}

// shifters returns a side's exogenous terms, as instruments for the other side. They are the
// derivatives in its linear coefficients, which V⁻¹ carries from one equation to the other.
func (s *Set) shifters(from, to Side) []Column {
	from.Endogenous = slices.Concat(from.Endogenous, to.Endogenous)
	columns := s.Included(from)
	for k := range columns {
		columns[k].Role = SpareColumn
	}
	return columns
}
