package post

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/num/parallel"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
	"github.com/blpmpec/blpmpec/internal/sys/memory"
)

// The kinds of matrix. Entry (j, k) of each is:
const (
	Elasticities = "elasticities" // the elasticity of j's share to k's price or characteristic
	Diversion    = "diversion"    // the part of j's lost sales that goes to k; to the outside good if k is j
	Passthrough  = "passthrough"  // the derivative of j's equilibrium price in k's marginal cost

	FirmDiversion = "firm-diversion" // as Diversion, for firms whose prices all rise by one percentage
)

// A lever is a column of the data that utility responds to.
type lever struct {
	slope    economy.Slope
	absorbed []float64 // what the tastes found by minimum distance add to it; may be nil
	values   []float64
}

// isUtility reports whether the lever is mean utility itself, which has no elasticities.
func (l lever) isUtility() bool { return len(l.slope) == 0 && l.absorbed == nil }

// lever returns a characteristic, or for "" the price, or else mean utility.
func (f *Fit) lever(column string) (l lever, err error) {
	if column == "" {
		return lever{slope: f.PriceSlope, values: f.Prices}, nil
	}
	e := f.Economy
	values, err := e.Tables.Products.Numbers(column)
	if err != nil {
		return l, fault.Input(err)
	}
	if l.slope, err = e.Slope(column); err != nil {
		return l, fault.Input(err)
	}
	if l.absorbed, err = f.absorbedSlope(column); err != nil {
		return l, fault.Input(err)
	}
	moves := func(piece economy.SlopePiece) bool { return !piece.Derivative.IsZero() }
	if l.absorbed == nil && !slices.ContainsFunc(l.slope, moves) {
		return l, fault.Inputf("no term of [demand] has a slope in %s, so shares have no elasticity to it; "+
			"choose a number that utility uses", column)
	}
	l.values = economy.Arranged(e, values)
	return l, nil
}

// leverIn returns the slope of utility in a lever, in market t.
func (f *Fit) leverIn(l lever, t int, s *market.State) market.Slope {
	if l.absorbed == nil {
		return f.slopeIn(l.slope, t, s)
	}
	shared := market.Piece{Factor: f.Economy.Slice(l.absorbed, t), Coefficient: slices.Repeat([]float64{1}, s.P.Cols)}
	return append(f.Economy.SlopeIn(l.slope, t, s, f.Beta), shared)
}

func (f *Fit) slopeIn(slope economy.Slope, t int, s *market.State) market.Slope {
	if len(slope) == 0 {
		return market.Slope{
			{Factor: slices.Repeat([]float64{1}, s.P.Rows), Coefficient: slices.Repeat([]float64{1}, s.P.Cols)},
		}
	}
	return f.Economy.SlopeIn(slope, t, s, f.Beta)
}

// lacksPrice says why demand has no response to price, or is nil.
func (f *Fit) lacksPrice() error {
	if len(f.PriceSlope) == 0 {
		return fmt.Errorf("no term of [demand] uses a price (%s)",
			cmp.Or(f.Economy.Spec.Columns.Price, "prices, or price under [columns]"))
	}
	return nil
}

// lacksCosts says why marginal costs cannot be recovered, or is nil.
func (f *Fit) lacksCosts() error {
	if reason := f.lacksPrice(); reason != nil {
		return reason
	}
	return f.lacksFirms()
}

func (f *Fit) lacksFirms() error {
	if f.firmsFault != nil {
		return fmt.Errorf("the firms cannot be used: %w", f.firmsFault)
	}
	if f.Economy.Owners == nil {
		return fmt.Errorf("%s has no usable firm column (firm_ids, or firm under [columns])", f.file.Name())
	}
	return nil
}

// OwnElasticities returns each product's elasticity to its own price, arranged, or
// nil if utility does not depend on price.
func (f *Fit) OwnElasticities() []float64 {
	if f.lacksPrice() != nil {
		return nil
	}
	elasticities := make([]float64, f.Economy.Rows())
	_ = f.eachMarket(upTo(len(f.Economy.Markets)), func(t int, w *workspace) error { // it cannot fail
		own, _ := f.ownFigures(lever{slope: f.PriceSlope, values: f.Prices}, t, w.state)
		copy(f.Economy.Slice(elasticities, t), own)
		return nil
	})
	return elasticities
}

// ownFigures returns a market's own elasticities, if the lever has them, and its diversion to the outside good.
func (f *Fit) ownFigures(l lever, t int, s *market.State) (elasticities, diversion []float64) {
	own, outside := s.OwnResponses(f.leverIn(l, t, s))
	kernel.Divide(outside, outside, own)
	kernel.Scale(outside, -1, outside)
	if l.isUtility() {
		return nil, outside
	}
	return elasticitiesOf(own, f.Economy.Slice(l.values, t), s), outside
}

// elasticitiesOf turns products' responses to their own values of a column into elasticities, in place.
func elasticitiesOf(own, values []float64, s *market.State) []float64 {
	kernel.Times(own, own, values)
	kernel.Divide(own, own, s.Quantities)
	return own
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
	case kind == FirmDiversion && characteristic != "":
		return nil, fault.Inputf("diversion between firms follows a rise in their prices; leave out the characteristic")
	case kind == FirmDiversion && f.lacksFirms() != nil:
		return nil, fault.Inputf("there is no diversion between firms, because %w", f.lacksFirms())
	case kind == FirmDiversion:
		return (*Fit).firmDiversion, nil
	case kind == Elasticities && l.isUtility():
		return nil, fault.Inputf("there are no price elasticities, because %w; name a characteristic instead", f.lacksPrice())
	case kind == Elasticities:
		return l.elasticities, nil
	case kind == Passthrough && characteristic != "":
		return nil, fault.Inputf("pass-through is of costs to prices; leave out the characteristic")
	case kind == Passthrough && f.lacksCosts() != nil:
		return nil, fault.Inputf("there is no pass-through, because %w", f.lacksCosts())
	case kind == Passthrough:
		return (*Fit).passthrough, nil
	}
	return nil, fault.Inputf("there is no matrix %q; choose %s, %s, %s or %s",
		kind, Elasticities, Diversion, FirmDiversion, Passthrough)
}

func transposed(m kernel.Mat) kernel.Mat {
	flipped := kernel.Dense(m.Cols, m.Rows, make([]float64, m.Rows*m.Cols))
	kernel.Transpose(flipped, m)
	return flipped
}

func (l lever) elasticities(f *Fit, t int, w *workspace) kernel.Mat {
	m := transposed(w.state.AllResponses(f.leverIn(l, t, w.state)))
	for j, quantity := range w.state.Quantities {
		kernel.Times(m.Row(j), m.Row(j), f.Economy.Slice(l.values, t))
		kernel.Scale(m.Row(j), 1/quantity, m.Row(j))
	}
	return m
}

func (l lever) diversion(f *Fit, t int, w *workspace) kernel.Mat {
	m := w.state.AllResponses(f.leverIn(l, t, w.state))
	_, outside := f.ownFigures(l, t, w.state)
	for j := range m.Rows {
		kernel.Scale(m.Row(j), -1/m.Row(j)[j], m.Row(j))
		m.Row(j)[j] = outside[j]
	}
	return m
}

func (f *Fit) passthrough(t int, w *workspace) kernel.Mat {
	m, ok := w.bertrand.Passthrough(f.enterPricing(t, w))
	if !ok {
		kernel.Shift(m.Data, math.NaN(), m.Data)
	}
	return transposed(m)
}

// enterPricing sets a workspace's pricing conditions at the observed prices, and returns utility's curvature in price.
func (f *Fit) enterPricing(t int, w *workspace) market.Slope {
	e, slope := f.Economy, w.slope
	w.bertrand.Set(w.state, slope, e.Owners[t], w.pricing.Margins(w.state, slope, e.Owners[t]))
	return e.SlopeIn(f.curvature, t, w.state, f.Beta)
}

// A MarketMatrix is one market's matrix, with its products in the file's order.
type MarketMatrix struct {
	Market   string
	Products []string // or firms
	OfFirms  bool
	Column   // row after row
}

// Matrices passes each chosen market's matrix to emit, and keeps none. The output
// holds only warnings and the bootstrap's counts.
func (f *Fit) Matrices(ctx context.Context, kind, characteristic string, opt Options,
	emit func(MarketMatrix) error) (*Output, error) {
	return f.compute(opt, func(sc *scope, out *Output) error {
		matrix, err := f.matrixOf(kind, characteristic)
		if err != nil {
			return err
		}
		f.warnOfHiddenTaste(out, characteristic)
		if reason := f.lacksPrice(); reason != nil && characteristic == "" {
			out.warn("diversion follows a fall in mean utility, because %v", reason)
		}
		return f.emitMatrices(ctx, sc, out, kind, matrix, emit)
	})
}

func (f *Fit) emitMatrices(ctx context.Context, sc *scope, out *Output, kind string, matrix matrixFunc,
	emit func(MarketMatrix) error) error {
	e, largest := f.Economy, 0.0
	for _, t := range sc.markets {
		largest = max(largest, float64(e.Offsets[t+1]-e.Offsets[t]))
	}
	if err := memory.Check(8*5*largest*largest, "the largest market's matrix", "choose smaller markets"); err != nil {
		return fault.Input(err)
	}
	keep := func(draw *Fit) (*Fit, error) { return draw, nil }
	fits, err := resample(ctx, f, out, float64(e.Rows())+largest*largest, keep)
	if err != nil {
		return err
	}
	workspaces := make([]workspace, min(parallel.Threads(f.threads), 1+len(fits)))
	fits = append([]*Fit{f}, fits...)
	for done, t := range sc.markets {
		out.progress("markets", done, len(sc.markets))
		m, order := f.labelMatrix(kind, t)
		values := make([][]float64, len(fits))
		err := parallel.Each(len(workspaces), len(fits), func(thread, k int) error {
			if ctx.Err() == nil {
				values[k] = permuted(matrix(fits[k], t, fits[k].enter(&workspaces[thread], t)), order)
			}
			return ctx.Err()
		})
		if err != nil {
			return err
		}
		m.Column = Column{Name: "value", Values: values[0]}
		m.setIntervals(values[1:], out.Bootstrap.Level)
		if err := emit(m); err != nil {
			return err
		}
	}
	return nil
}

// labelMatrix returns market t's matrix without its values, and the order in which to show its rows.
func (f *Fit) labelMatrix(kind string, t int) (m MarketMatrix, order []int) {
	e := f.Economy
	m = MarketMatrix{Market: e.MarketIDs.Labels[t], OfFirms: kind == FirmDiversion}
	if m.OfFirms {
		codes, _ := f.firmsIn(t)
		m.Products = labelsAt(e.FirmIDs.Labels, codes)
		return m, upTo(len(codes))
	}
	order = f.fileOrder(t)
	for _, j := range order {
		m.Products = append(m.Products, e.ProductLabel(e.Order[e.Offsets[t]+j]))
	}
	return m, order
}

// fileOrder lists a market's products, by their arranged places, in the file's order.
func (f *Fit) fileOrder(t int) []int {
	rows := f.Economy.Order[f.Economy.Offsets[t]:f.Economy.Offsets[t+1]]
	order := upTo(len(rows))
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(rows[a], rows[b]) })
	return order
}

func permuted(m kernel.Mat, order []int) []float64 {
	values := make([]float64, 0, m.Rows*m.Cols)
	for _, j := range order {
		values = append(values, gather(m.Row(j), order)...)
	}
	return values
}
