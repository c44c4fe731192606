package post

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/economy"
	"github.com/blpmpec/blpmpec/internal/fault"
	"github.com/blpmpec/blpmpec/internal/kernel"
	"github.com/blpmpec/blpmpec/internal/market"
)

// The kinds of matrix. Entry (j, k) of each is:
const (
	Elasticities = "elasticities" // the elasticity of j's share to k's price or characteristic
	Diversion    = "diversion"    // the part of j's lost sales that goes to k; to the outside good if k is j
	Passthrough  = "passthrough"  // the derivative of j's equilibrium price in k's marginal cost
)

// A lever is a column of the data that utility responds to.
type lever struct {
	slope  economy.Slope // empty if the lever is mean utility itself
	values []float64
}

// lever returns a characteristic, or for "" the price, or else mean utility.
func (f *Fit) lever(column string) (l lever, err error) {
	if column == "" {
		return lever{f.PriceSlope, f.Prices}, nil
	}
	e := f.Economy
	values, err := e.Tables.Products.Numbers(column)
	if err != nil {
		return l, fault.Input(err)
	}
	if l.slope, err = e.Slope(column); err != nil {
		return l, fault.Input(err)
	}
	if !slices.ContainsFunc(l.slope, func(piece economy.SlopePiece) bool { return !piece.Derivative.IsZero() }) {
		return l, fault.Inputf("no term of [demand] has a slope in %s, so shares have no elasticity to it; choose a number that utility uses", column)
	}
	l.values = economy.Arranged(e, values)
	return l, nil
}

func (f *Fit) slopeIn(slope economy.Slope, t int, s *market.State) market.Slope {
	if len(slope) == 0 {
		return market.Slope{{Factor: slices.Repeat([]float64{1}, s.P.Rows), Coefficient: slices.Repeat([]float64{1}, s.P.Cols)}}
	}
	return f.Economy.SlopeIn(slope, t, s, f.Beta)
}

// lacksPrice says why demand has no response to price, or is nil.
func (f *Fit) lacksPrice() error {
	if len(f.PriceSlope) == 0 {
		return fmt.Errorf("no term of [demand] uses a price (%s)", cmp.Or(f.Economy.Spec.Columns.Price, "prices, or price under [columns]"))
	}
	return nil
}

// lacksCosts says why marginal costs cannot be recovered, or is nil.
func (f *Fit) lacksCosts() error {
	if f.Economy.Owners == nil && f.lacksPrice() == nil {
		return fmt.Errorf("%s has no usable firm column (firm_ids, or firm under [columns])", f.file.Name())
	}
	return f.lacksPrice()
}

// OwnElasticities returns each product's elasticity to its own price, arranged, or
// nil if utility does not depend on price.
func (f *Fit) OwnElasticities() []float64 {
	if f.lacksPrice() != nil {
		return nil
	}
	elasticities := make([]float64, f.Economy.Rows())
	_ = f.eachMarket(f.everyMarket(), func(t int, w *workspace) error { // it cannot fail
		own, _ := f.ownFigures(lever{f.PriceSlope, f.Prices}, t, w.state)
		copy(f.Economy.Slice(elasticities, t), own)
		return nil
	})
	return elasticities
}

// ownFigures returns a market's own elasticities, if the lever has them, and its diversion to the outside good.
func (f *Fit) ownFigures(l lever, t int, s *market.State) (elasticities, diversion []float64) {
	own, outside := s.OwnResponses(f.slopeIn(l.slope, t, s))
	kernel.Divide(outside, outside, own)
	if kernel.Scale(outside, -1, outside); len(l.slope) == 0 {
		return nil, outside
	}
	kernel.Times(own, own, f.Economy.Slice(l.values, t))
	kernel.Divide(own, own, s.Shares)
	return own, outside
}

// Matrix returns a kind of matrix for market t, in the arranged order. Elasticities and
// diversion are to a characteristic, or for "" to the price. Without a price,
// diversion follows a fall in mean utility.
func (f *Fit) Matrix(kind, characteristic string, t int) (kernel.Mat, error) {
	compute, err := f.matrixOf(kind, characteristic)
	if err != nil {
		return kernel.Mat{}, err
	}
	return compute(f, t, f.enter(&workspace{}, t)), nil
}

// A matrixFunc serves any Fit of one economy.
type matrixFunc func(f *Fit, t int, w *workspace) kernel.Mat

func (f *Fit) matrixOf(kind, characteristic string) (matrixFunc, error) {
	l, err := f.lever(characteristic)
	switch {
	case err != nil:
		return nil, err
	case kind == Diversion:
		return l.diversion, nil
	case kind == Elasticities && len(l.slope) == 0:
		return nil, fault.Inputf("there are no price elasticities, because %w; name a characteristic instead", f.lacksPrice())
	case kind == Elasticities:
		return l.elasticities, nil
	case kind == Passthrough && characteristic != "":
		return nil, fault.Inputf("pass-through is of costs to prices; leave out the characteristic")
	case kind == Passthrough:
		return f.passthrough()
	}
	return nil, fault.Inputf("there is no matrix %q; choose %s, %s or %s", kind, Elasticities, Diversion, Passthrough)
}

func transposed(m kernel.Mat) kernel.Mat {
	turned := kernel.Dense(m.Cols, m.Rows, make([]float64, m.Rows*m.Cols))
	kernel.Transpose(turned, m)
	return turned
}

func (l lever) elasticities(f *Fit, t int, w *workspace) kernel.Mat {
	m := transposed(w.state.AllResponses(f.slopeIn(l.slope, t, w.state)))
	for j, share := range w.state.Shares {
		kernel.Times(m.Row(j), m.Row(j), f.Economy.Slice(l.values, t))
		kernel.Scale(m.Row(j), 1/share, m.Row(j))
	}
	return m
}

func (l lever) diversion(f *Fit, t int, w *workspace) kernel.Mat {
	m := w.state.AllResponses(f.slopeIn(l.slope, t, w.state))
	_, outside := f.ownFigures(l, t, w.state)
	for j := range m.Rows {
		kernel.Scale(m.Row(j), -1/m.Row(j)[j], m.Row(j))
		m.Row(j)[j] = outside[j]
	}
	return m
}

func (f *Fit) passthrough() (matrixFunc, error) {
	if err := f.lacksCosts(); err != nil {
		return nil, fault.Inputf("there is no pass-through, because %w", err)
	}
	bend, err := f.Economy.Differentiate(f.PriceSlope, f.Economy.Spec.Columns.Price)
	return func(f *Fit, t int, w *workspace) kernel.Mat {
		e, slope := f.Economy, f.slopeIn(f.PriceSlope, t, w.state)
		w.bertrand.Set(w.state, slope, e.Owners[t], w.pricing.Margins(w.state, slope, e.Owners[t]))
		m, ok := w.bertrand.Passthrough(e.SlopeIn(bend, t, w.state, f.Beta))
		if !ok {
			kernel.Shift(m.Data, math.NaN(), m.Data)
		}
		return transposed(m)
	}, fault.Input(err)
}
