package choice

import (
	"fmt"
	"math"
	"strings"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// A designer computes the residuals of Petrin, Ponder and Seo: νⱼₖ is the derivative of
// the profit of j's owner in its characteristic k, with every price responding and
// with ω, and ξ unless it is k, held still.
type designer struct {
	set             *moments.Set
	model           *Settings
	supply          *moments.Supply
	curvature       economy.Slope // of utility, twice in price
	characteristics []characteristic
	costTerms       []costCurve
}

// A characteristic holds the derivatives in one thing that firms choose.
type characteristic struct {
	name        string
	utility     economy.Slope // empty for ξ, whose slope is 1
	sensitivity economy.Slope // of the price slope
	cost        []costCurve
}

func isXi(name string) bool { return strings.EqualFold(name, economy.Xi) }

// A costCurve is a function of a product's columns and its ξ, with its γ.
type costCurve struct {
	param        int
	values       []float64   // if it does not use ξ; otherwise the rest are set
	columns      [][]float64 // its arguments after ξ
	value, slope func([]float64) float64
}

func newDesigner(s *moments.Set, model *Settings) (*designer, error) {
	d := &designer{set: s, model: model}
	var err error
	if d.supply, err = moments.NewSupply(s); err != nil {
		return nil, err
	}
	if d.curvature, err = s.Differentiate(s.PriceSlope, s.Spec.Columns.Price); err != nil {
		return nil, err
	}
	if d.costTerms, err = d.costCurves(func(term *formula.Expr) *formula.Expr { return term }); err != nil {
		return nil, err
	}
	for _, name := range model.Characteristics {
		c, err := d.newCharacteristic(name)
		if err != nil {
			return nil, err
		}
		d.characteristics = append(d.characteristics, c)
	}
	return d, nil
}

func (d *designer) newCharacteristic(name string) (c characteristic, err error) {
	c.name = name
	c.cost, err = d.costCurves(func(term *formula.Expr) *formula.Expr { return term.Derivative(name) })
	if err != nil || isXi(name) {
		return c, err
	}
	if c.utility, err = d.set.Slope(name); err != nil {
		return c, err
	}
	c.sensitivity, err = d.set.Differentiate(d.set.PriceSlope, name)
	return c, err
}

// costCurves returns a transform of each cost term, less those that come out as zero.
func (d *designer) costCurves(transform func(*formula.Expr) *formula.Expr) ([]costCurve, error) {
	var curves []costCurve
	for k, term := range d.set.Cost.Terms {
		expr := transform(term.Expr)
		if expr.IsZero() {
			continue
		}
		curve, err := d.newCostCurve(expr)
		if err != nil {
			return nil, fmt.Errorf("the cost term %s: %w", term.Name, err)
		}
		curve.param = d.set.Cost.Params[k]
		curves = append(curves, curve)
	}
	return curves, nil
}

func (d *designer) newCostCurve(expr *formula.Expr) (c costCurve, err error) {
	if !expr.Uses(economy.Xi) {
		c.values, err = d.set.Eval(expr)
		return c, err
	}
	names := []string{economy.Xi}
	for _, name := range expr.Columns() {
		if !isXi(name) {
			values, err := d.set.Tables.Products.Numbers(name)
			if err != nil {
				return c, err
			}
			names, c.columns = append(names, name), append(c.columns, economy.Arranged(d.set.Economy, values))
		}
	}
	if c.value, err = expr.Compile(names); err == nil {
		c.slope, err = expr.Derivative(economy.Xi).Compile(names)
	}
	return c, err
}

// at returns the curve's column in a market.
func (c *costCurve) at(at *moments.Site, xi *autodiff.Matrix) *autodiff.Matrix {
	if c.values != nil {
		return at.Data(c.values)
	}
	row, arguments := at.Set.Offsets[at.Market], at.Tape().Zeros(1, 1+len(c.columns)).Value()
	return xi.Apply(func(x float64) (float64, float64) { // Apply goes through the products in order
		arguments[0] = x
		for k, column := range c.columns {
			arguments[k+1] = column[row]
		}
		row++
		return c.value(arguments), c.slope(arguments)
	})
}

// costIndex returns the column Σ γ·curve.
func costIndex(at *moments.Site, curves []costCurve, xi *autodiff.Matrix) *autodiff.Matrix {
	sum := at.Tape().Zeros(at.State.P.Rows, 1)
	for k := range curves {
		sum = sum.Add(curves[k].at(at, xi).Mul(at.Theta.Row(curves[k].param)))
	}
	return sum
}

// spreadOut returns a slope as a products × agents matrix, or nil if it is empty.
func spreadOut(at *moments.Site, slope economy.Slope) *autodiff.Matrix {
	var sum *autodiff.Matrix
	for _, piece := range slope {
		term := at.Data(piece.Factor).Mul(at.Coefficient(piece))
		if sum == nil {
			sum = term
		} else {
			sum = sum.Add(term)
		}
	}
	return sum
}

// addContracted adds Σᵢ incentiveⱼᵢ·slopeⱼᵢ to a column.
func addContracted(at *moments.Site, sum, incentive *autodiff.Matrix, slope economy.Slope) *autodiff.Matrix {
	for _, piece := range slope {
		sum = sum.Add(incentive.MatMulT(at.Coefficient(piece)).Mul(at.Data(piece.Factor)))
	}
	return sum
}

// residuals returns ν with a row per characteristic.
func (d *designer) residuals(at *moments.Site) *autodiff.Matrix { return d.damped(at, 0) }

// used returns ν as the moments take it, with the prices' response kept finite.
func (d *designer) used(at *moments.Site) *autodiff.Matrix { return d.damped(at, *d.model.Damping) }

func (d *designer) damped(at *moments.Site, damping float64) *autodiff.Matrix {
	margins := at.Margins()
	slope, curvature := spreadOut(at, d.set.PriceSlope), spreadOut(at, d.curvature)
	incentives := at.Incentives(margins, slope, curvature, d.set.Owners[at.Market], damping)
	perIndex := incentives.Margin.Scale(-1) // the derivative in the cost index
	if d.set.Spec.LogCosts() {
		perIndex = perIndex.Mul(d.supply.Clipped(d.supply.CostsAt(at)))
	}
	xi, rows := at.Xi(), at.Tape().Zeros(0, at.State.P.Rows)
	for _, c := range d.characteristics {
		nu := perIndex.Mul(costIndex(at, c.cost, xi))
		if isXi(c.name) {
			nu = nu.Add(incentives.Utility.RowSums())
		}
		nu = addContracted(at, addContracted(at, nu, incentives.Utility, c.utility), incentives.Slope, c.sensitivity)
		rows = autodiff.Stack(rows, nu.T())
	}
	return rows
}

// omega returns the column of cost shocks.
func (d *designer) omega(at *moments.Site) *autodiff.Matrix {
	return d.supply.Explain(d.supply.CostsAt(at)).Sub(costIndex(at, d.costTerms, at.Xi()))
}

// conditions returns the rows that instruments multiply: each ν, rescaled, then ω if it is used.
func (d *designer) conditions(at *moments.Site) *autodiff.Matrix {
	rows := d.used(at)
	if d.model.Rescale != "none" {
		rows = rows.Mul(d.scales(at))
	}
	if d.model.CostMoments {
		rows = autodiff.Stack(rows, d.omega(at).T())
	}
	return rows
}

// scales returns, per characteristic, the size of the price coefficient over that of
// its taste. Every ν shrinks as the first grows or the second shrinks, whatever the
// data, and the factor takes that reward away. It depends on no product's data, so
// the moments stay valid.
func (d *designer) scales(at *moments.Site) *autodiff.Matrix {
	price, scales := d.size(at, d.set.PriceSlope), at.Tape().Zeros(0, 1)
	for _, c := range d.characteristics {
		if len(c.utility) == 0 || d.model.Rescale == "price" {
			scales = autodiff.Stack(scales, price)
		} else {
			scales = autodiff.Stack(scales, price.Div(d.size(at, c.utility)))
		}
	}
	return scales
}

// size returns the root mean square, over the market's agents, of the coefficients in a slope.
func (d *designer) size(at *moments.Site, slope economy.Slope) *autodiff.Matrix {
	sum := at.Tape().Zeros(1, 1)
	for _, piece := range slope {
		coefficient := at.Coefficient(piece)
		sum = sum.Add(coefficient.Mul(coefficient).MatMulT(at.Weights()))
	}
	return sum.Scale(1 / at.State.Agents.Mass).Pow(0.5)
}

// Analyze implements moments.Analyzer: it returns ν for each characteristic, as nu[NAME].
func (model *Settings) Analyze(e *economy.Economy, theta, delta []float64) (names []string, _ [][]float64, _ error) {
	d, err := model.designerOf(e, moments.Options{})
	if err != nil {
		return nil, nil, fault.Input(err)
	}
	for _, c := range d.characteristics {
		names = append(names, c.equation())
	}
	return names, d.set.CollectRows(theta, delta, len(names), d.residuals), nil
}

func (c characteristic) equation() string { return "nu[" + c.name + "]" }

// designerOf serves an economy that needs no instruments.
func (model *Settings) designerOf(e *economy.Economy, options moments.Options) (*designer, error) {
	s, err := moments.Bare(e, options)
	if err != nil {
		return nil, err
	}
	return newDesigner(s, model)
}

func rootMeanSquare(values []float64) float64 {
	return math.Sqrt(kernel.Dot(values, values) / float64(len(values)))
}
