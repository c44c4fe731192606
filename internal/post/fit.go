package post

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/demand/welfare"
	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/num/parallel"
	"github.com/blpmpec/blpmpec/internal/result"
)

// A Fit is an economy at parameters that reproduce its shares. It is read-only.
type Fit struct {
	Economy            *economy.Economy
	Theta, Beta, Gamma []float64
	Delta              []float64     // arranged
	Prices             []float64     // arranged; nil without a price column
	PriceSlope         economy.Slope // empty if utility does not depend on price

	doc       *result.Document
	file      *table.Table  // the products, with any dropped rows
	curvature economy.Slope // the derivative of PriceSlope in price
	meter     *welfare.Meter
	absorbed  absorbedTastes
	threads   int

	firmsFault error // why the firm column could not be read
}

func (f *Fit) restore(ctx context.Context, tables economy.Tables) error {
	if err := f.build(tables); err != nil {
		return err
	}
	e, doc := f.Economy, f.doc
	f.file = e.File
	intrusion := func(file *result.File, t *table.Table) string { return file.Intrusion(t, e.Spec.Columns) }
	if err := checkFiles(doc.Data, tables, intrusion); err != nil {
		return err
	}
	if e.Rows() != len(doc.Delta) {
		return fmt.Errorf("%s has %d products, but the estimate was made from %d; give the data of the estimate",
			f.file.Name(), e.Rows(), len(doc.Delta))
	}
	f.Delta = slices.Clone(economy.Arranged(e, doc.Delta))
	if err := f.setParameters(f.estimates()); err != nil {
		return err
	}
	f.Economy = f.Economy.WithFittedShares(f.Theta, f.Delta)
	if err := f.readPrices(); err != nil {
		return err
	}
	if err := f.readAbsorbedTastes(); err != nil {
		return err
	}
	return f.checkShares(ctx)
}

// build does without the firms if they cannot be read and the model does not need them.
func (f *Fit) build(tables economy.Tables) (err error) {
	f.Economy, f.firmsFault = economy.New(f.doc.Model, tables, economy.Options{Threads: f.threads, Firms: true})
	if f.firmsFault != nil {
		f.Economy, err = economy.New(f.doc.Model, tables, economy.Options{Threads: f.threads})
	}
	return err
}

func (f *Fit) estimates() []float64 {
	values := make([]float64, len(f.doc.Parameters))
	for k, p := range f.doc.Parameters {
		values[k] = float64(p.Estimate)
	}
	return values
}

// setParameters takes values in the order of the document's parameters.
func (f *Fit) setParameters(values []float64) (err error) {
	byName := map[string]float64{}
	for k, p := range f.doc.Parameters {
		byName[p.Name] = values[k]
	}
	find := func(names []string) []float64 {
		found := make([]float64, len(names))
		for k, name := range names {
			value, ok := byName[name]
			found[k] = value
			if err == nil && !(ok && result.Number(value).Defined()) {
				err = fmt.Errorf("the result has no estimate of %s, which its model has on these data; estimate again", name)
			}
		}
		return found
	}
	var names []string
	for _, p := range f.Economy.Params {
		names = append(names, p.Name)
	}
	f.Theta, f.Beta, f.Gamma = find(names), find(f.Economy.Linear.Names), find(f.Economy.Cost.Names)
	f.Economy = f.Economy.AtSize(f.Theta)
	return err
}

func (f *Fit) readPrices() (err error) {
	e := f.Economy
	if f.PriceSlope, err = e.Slope(e.Spec.Columns.Price); err != nil || e.Spec.Columns.Price == "" {
		return err
	}
	f.Prices, _ = e.Prices() // a price that the model does not use may have gaps
	if f.curvature, err = e.Differentiate(f.PriceSlope, e.Spec.Columns.Price); err != nil {
		return err
	}
	f.meter, err = welfare.New(e, f.PriceSlope)
	return err
}

// checkShares verifies the result against the data. A search that was cut short may
// have stopped away from the shares, and then they are solved.
func (f *Fit) checkShares(ctx context.Context) error {
	e, allowed := f.Economy, 1e-8
	if violation := f.doc.ConstraintViolation; violation.Defined() {
		allowed += 2 * float64(violation)
	}
	gaps := make([]float64, len(e.Markets))
	err := f.eachMarket(upTo(len(gaps)), func(t int, w *workspace) error {
		residual := make([]float64, len(w.state.Shares))
		(&market.Equations{State: w.state, Observed: e.Observed[t]}).Residual(residual)
		gaps[t] = kernel.MaxAbs(residual)
		return ctx.Err()
	})
	if err != nil || slices.Max(gaps) <= 1e-10 {
		return err
	}
	if off := slices.DeleteFunc(upTo(len(gaps)), func(t int) bool { return gaps[t] <= allowed }); len(off) > 0 {
		return fmt.Errorf("the estimate does not reproduce the shares of %s in %s (their logs are off by up to %.2g), "+
			"so these are not the products and agents that it was made from; give those, or estimate again",
			listMarkets(labelsAt(e.MarketIDs.Labels, off)), f.file.Name(), slices.Max(gaps))
	}
	if err := f.matchShares(ctx); err != nil {
		return fmt.Errorf("%w; estimate again", err)
	}
	return nil
}

// matchShares sets δ so that the shares at θ are the observed ones.
func (f *Fit) matchShares(ctx context.Context) (err error) {
	set := moments.Set{Economy: f.Economy, Options: moments.Options{Threads: f.threads}}
	if f.Delta, err = set.MatchShares(ctx, f.Theta); err != nil {
		return errors.New("the shares cannot be matched at these parameters")
	}
	return nil
}

// A workspace is one thread's.
type workspace struct {
	state    *market.State
	slope    market.Slope // of utility in price at state, or in mean utility if there is no price
	pricing  market.Pricing
	bertrand market.Bertrand
}

// enter sets a workspace's state to market t.
func (f *Fit) enter(w *workspace, t int) *workspace {
	if w.state == nil {
		w.state = f.Economy.NewState()
	}
	w.state.Set(f.Economy.Markets[t], f.Theta, f.Economy.Slice(f.Delta, t))
	w.slope = f.slopeIn(f.PriceSlope, t, w.state)
	return w
}

// eachMarket visits markets side by side, each with its state set.
func (f *Fit) eachMarket(markets []int, visit func(t int, w *workspace) error) error {
	workspaces := make([]workspace, min(parallel.Threads(f.threads), len(markets)))
	return parallel.Each(len(workspaces), len(markets), func(thread, task int) error {
		return visit(markets[task], f.enter(&workspaces[thread], markets[task]))
	})
}

// Estimate returns the result that the fit was opened from.
func (f *Fit) Estimate() *result.Document { return f.doc }

// TakesPricesAsGiven reports whether utility has a price that the estimate did not instrument.
func (f *Fit) TakesPricesAsGiven() bool {
	return f.lacksPrice() == nil && !anyIs(f.Economy.Spec.Demand.Endogenous, f.Economy.Spec.Columns.Price)
}
