package choice

import (
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// nearlyCollinear is the share of an optimal instrument's mean square that those
// before it must leave unexplained. They are all much alike, and their small
// differences identify the model; but below this the covariance loses its inverse.
const nearlyCollinear = 1e-8

// Learn builds the instruments. The optimal ones depend on an estimate, and so are
// built again between the steps.
func (m *choice) Learn(p *moments.Point) error {
	s, model := m.set, m.model
	if model.Instruments == "blp" && m.equations != nil {
		return nil
	}
	scratch := &moments.Set{Economy: s.Economy, Options: s.Options} // its remarks replace the last ones
	m.remarks = nil
	built, tolerance, err := m.builtInstruments(p)
	if err != nil {
		return fmt.Errorf("[choice] instruments: %w", err)
	}
	for _, columns := range built {
		for k := range columns {
			columns[k].Role = moments.SpareColumn // the model names none of them, so it has nothing to mend
		}
	}
	listed, err := scratch.Excluded(s.DemandSide(), s.Spec.Demand.Instruments)
	if err != nil {
		return err
	}
	m.equations = nil
	for k, c := range m.characteristics {
		eq, err := scratch.NewEquation(c.equation(), slices.Concat(listed, built[k]), m.sample, tolerance)
		if err != nil {
			return err
		}
		m.equations = append(m.equations, eq)
	}
	if model.CostMoments {
		err = m.addCostEquation(scratch, built[len(m.characteristics):], tolerance)
	}
	m.remarks = append(m.remarks, scratch.Remarks...)
	return err
}

// addCostEquation instruments ω. A firm that knows its ω chooses in the light of it,
// so only the terms that it does not choose are exogenous, unless ω comes after the choice.
func (m *choice) addCostEquation(scratch *moments.Set, built [][]moments.Column, tolerance float64) error {
	s, model := m.set, m.model
	d := s.SupplySide()
	if model.Information != "ex_ante" {
		d.Endogenous, built = slices.Concat(d.Endogenous, model.Characteristics), nil
	}
	included := s.Included(d)
	listed, err := scratch.Excluded(d, s.Spec.Supply.Instruments)
	if err != nil {
		return err
	}
	eq, err := scratch.NewEquation("supply", slices.Concat(included, listed, slices.Concat(built...)), d.Sample, tolerance)
	if err == nil {
		eq.Included, m.equations = len(included), append(m.equations, eq)
	}
	return err
}

// builtInstruments returns a list for each row of conditions.
func (m *choice) builtInstruments(p *moments.Point) (built [][]moments.Column, tolerance float64, err error) {
	rows := len(m.characteristics)
	if m.model.CostMoments {
		rows++
	}
	if m.model.Instruments == "blp" {
		sums, err := m.blpInstruments(m.model.Information == "lagged")
		return slices.Repeat([][]moments.Column{sums}, rows), moments.ExactlyCollinear, err
	}
	derivatives, err := m.expectedDerivatives(p, rows)
	if err != nil {
		return nil, 0, err
	}
	built = make([][]moments.Column, rows)
	for row := range built {
		for k, param := range m.set.Params {
			if values := derivatives[row][k]; !param.Fixed() && kernel.MaxAbs(values) > 0 && m.informs(row, k) {
				if m.model.Information != "ex_ante" {
					capOutliers(values)
				}
				built[row] = append(built[row], moments.Built("optimal("+param.Name+")", values))
			}
		}
	}
	return built, nearlyCollinear, nil
}

// capOutliers limits values to the 99th percentile of their sizes. Where a market's
// pricing conditions are nearly singular, ν has a pole in θ and its derivative is
// huge. An instrument made of that one product would pin the estimate to its start.
func capOutliers(values []float64) {
	var sizes []float64
	for _, x := range values {
		if x != 0 {
			sizes = append(sizes, math.Abs(x))
		}
	}
	slices.Sort(sizes)
	limit := sizes[len(sizes)*99/100]
	for n, x := range values {
		values[n] = min(max(x, -limit), limit)
	}
}

// informs reports whether a row of conditions takes the derivative in a parameter as
// an instrument. The partial set keeps the price coefficients, and those of the
// characteristic's own terms; the constant's tastes go with ξ.
func (m *choice) informs(row, param int) bool {
	s := m.set
	if m.model.Instruments != "partial" || row == len(m.characteristics) {
		return true
	}
	term, name := s.TermOf(param), m.characteristics[row].name
	return term.Expr.Uses(s.Spec.Columns.Price) || term.Expr.Uses(name) ||
		isXi(name) && term.Name == "1" && s.Params[param].Kind != economy.Gamma
}

// blpInstruments returns the constant and the observed characteristics, then their
// sums over the firm's other products, then over its rivals': last period's, if lagged.
func (m *choice) blpInstruments(lagged bool) ([]moments.Column, error) {
	s := m.set
	observed, err := m.observedCharacteristics()
	if err != nil {
		return nil, err
	}
	own := slices.Insert(observed, 0, moments.Built("1", slices.Repeat([]float64{1}, s.Rows())))
	rivalSum := "rival_sum"
	if lagged {
		rivalSum = "lagged_rival_sum"
	}
	var siblings, rivals []moments.Column
	for _, c := range own {
		inFirm, outside := make([]float64, s.Rows()), make([]float64, s.Rows())
		m.eachFirm(lagged, func(_ int, mine, theirs []int) {
			total, others := sumAt(c.Values, mine), sumAt(c.Values, theirs)
			for _, n := range mine {
				inFirm[n], outside[n] = total-c.Values[n], others
			}
		})
		siblings = append(siblings, moments.Built("own_sum("+c.Name+")", inFirm))
		rivals = append(rivals, moments.Built(rivalSum+"("+c.Name+")", outside))
	}
	return slices.Concat(own, siblings, rivals), nil
}

func sumAt(values []float64, rows []int) (sum float64) {
	for _, n := range rows {
		sum += values[n]
	}
	return sum
}

// eachFirm visits each firm's rows in each market, with its rivals' rows in that
// market or, if lagged, in the one before. It skips a market that has none before.
func (m *choice) eachFirm(lagged bool, visit func(t int, mine, theirs []int)) {
	firms := economy.Arranged(m.set.Economy, m.set.FirmIDs.Codes)
	for t, owners := range m.set.Owners {
		seen := t
		if lagged {
			seen = m.previous[t]
		}
		for f := 0; seen >= 0 && f < len(owners.Products); f++ {
			firm := firms[m.set.Offsets[t]+owners.Products[f][0]]
			visit(t, slices.DeleteFunc(m.rowsOf(t), func(n int) bool { return firms[n] != firm }),
				slices.DeleteFunc(m.rowsOf(seen), func(n int) bool { return firms[n] == firm }))
		}
	}
}
