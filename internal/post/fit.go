package post

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/economy"
	"github.com/blpmpec/blpmpec/internal/kernel"
	"github.com/blpmpec/blpmpec/internal/market"
	"github.com/blpmpec/blpmpec/internal/parallel"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/table"
)

// A Fit is an economy at parameters that reproduce its shares. It is read-only.
type Fit struct {
	Economy            *economy.Economy
	Theta, Beta, Gamma []float64
	Delta              []float64     // arranged
	Prices             []float64     // arranged; nil without a price column
	PriceSlope         economy.Slope // empty if utility does not depend on price
	Warnings           []string

	doc     *result.Document
	file    *table.Table // the products, with any dropped rows
	threads int
}

func restore(doc *result.Document, tables economy.Tables, threads int) (*Fit, error) {
	f := &Fit{doc: doc, file: tables.Products, threads: threads}
	if err := f.build(tables); err != nil {
		return nil, err
	}
	e := f.Economy
	if e.Rows() != len(doc.Delta) {
		return nil, fmt.Errorf("%s has %d products, but the estimate was made from %d; give the data of the estimate", f.file.Name(), e.Rows(), len(doc.Delta))
	}
	f.Delta = slices.Clone(economy.Arranged(e, doc.Delta))
	estimates := make([]float64, len(doc.Parameters))
	for k, p := range doc.Parameters {
		estimates[k] = float64(p.Estimate)
	}
	if err := cmp.Or(f.setParameters(estimates), f.readPrices()); err != nil {
		return nil, err
	}
	switch {
	case doc.Evaluated:
		f.warn("this result is from --evaluate, so these figures are at the starting values, not at an estimate")
	case !doc.Converged:
		f.warn("this estimate did not converge (%s), so these figures are not to be trusted", doc.Reason)
	}
	return f, f.checkShares()
}

// build does without the firms if they cannot be read and the model does not need them.
func (f *Fit) build(tables economy.Tables) (err error) {
	if f.Economy, err = economy.New(f.doc.Model, tables, economy.Options{Threads: f.threads, Firms: true}); err == nil {
		return nil
	}
	f.warn("the firms are left out: %v", err)
	f.Economy, err = economy.New(f.doc.Model, tables, economy.Options{Threads: f.threads})
	return err
}

func (f *Fit) warn(format string, args ...any) {
	f.Warnings = append(f.Warnings, fmt.Sprintf(format, args...))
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
			var ok bool
			if found[k], ok = byName[name]; err == nil && !(ok && result.Number(found[k]).Defined()) {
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
	return err
}

func (f *Fit) readPrices() (err error) {
	e := f.Economy
	if f.PriceSlope, err = e.Slope(e.Spec.Columns.Price); err != nil || e.Spec.Columns.Price == "" {
		return err
	}
	if f.Prices, err = e.Prices(); len(f.PriceSlope) > 0 {
		return err
	}
	return nil // a price that the model does not use may have gaps
}

// checkShares verifies the result against the data. A search that was cut short may
// have stopped away from the shares, and then they are solved.
func (f *Fit) checkShares() error {
	e, allowed := f.Economy, 1e-8
	if violation := f.doc.ConstraintViolation; violation.Defined() {
		allowed += 2 * float64(violation)
	}
	return f.eachMarket(f.everyMarket(), func(t int, w *workspace) error {
		equations := &market.Equations{State: w.state, Observed: e.Observed[t]}
		residual := make([]float64, len(w.state.Shares))
		equations.Residual(residual)
		switch gap := kernel.MaxAbs(residual); {
		case !(gap <= allowed):
			return fmt.Errorf("the estimate does not reproduce the shares of market %s in %s (their logs are off by %.2g), so these are "+
				"not the products and agents that it was made from; give those, or estimate again", e.MarketIDs.Labels[t], f.file.Name(), gap)
		case gap > 1e-10:
			return f.solveShares(t, equations)
		}
		return nil
	})
}

// solveShares moves market t's δ to the observed shares by Newton's method, with a
// step of the contraction wherever that does not help.
func (f *Fit) solveShares(t int, equations *market.Equations) error {
	e := f.Economy
	delta := e.Slice(f.Delta, t)
	residual, trial := make([]float64, len(delta)), make([]float64, len(delta))
	gapAt := func(delta []float64) float64 {
		equations.Set(e.Markets[t], f.Theta, delta)
		equations.Residual(residual)
		return kernel.MaxAbs(residual)
	}
	gap := gapAt(delta)
	for k := 0; k < 500 && gap > 1e-12 && !math.IsInf(gap, 1); k++ {
		if solver, err := equations.Factor(); err == nil {
			solver.Solve(residual)
			copy(trial, delta)
			kernel.Axpy(trial, -min(1, 5/kernel.MaxAbs(residual)), residual)
			if next := gapAt(trial); next < gap {
				gap = next
				copy(delta, trial)
				continue
			}
			if gapAt(delta) < 1e-10 { // rounding is all that is left
				break
			}
		}
		equations.Contract(residual, delta)
		kernel.Sub(delta, delta, residual)
		gap = gapAt(delta)
	}
	if !(gap < 1e-10) {
		return errors.New("the shares of market " + e.MarketIDs.Labels[t] + " cannot be matched at these parameters; estimate again")
	}
	return nil
}

// A workspace is one thread's.
type workspace struct {
	state    *market.State
	pricing  market.Pricing
	bertrand market.Bertrand
}

func (f *Fit) everyMarket() []int {
	markets := make([]int, len(f.Economy.Markets))
	for t := range markets {
		markets[t] = t
	}
	return markets
}

// enter sets a workspace's state to market t.
func (f *Fit) enter(w *workspace, t int) *workspace {
	if w.state == nil {
		w.state = f.Economy.NewState()
	}
	w.state.Set(f.Economy.Markets[t], f.Theta, f.Economy.Slice(f.Delta, t))
	return w
}

// eachMarket visits markets side by side, each with its state set.
func (f *Fit) eachMarket(markets []int, visit func(t int, w *workspace) error) error {
	workspaces := make([]workspace, min(parallel.Threads(f.threads), len(markets)))
	return parallel.Each(len(workspaces), len(markets), func(thread, task int) error {
		return visit(markets[task], f.enter(&workspaces[thread], markets[task]))
	})
}
