package economy

import (
	"fmt"
	"math"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/demand/pairs"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

func (e *Economy) readAttention() (err error) {
	if e.Needs.Attention == "" {
		return nil
	}
	e.Attention, err = e.expand(e.Needs.Attention, false)
	for k := 0; err == nil && k < len(e.Attention); k++ {
		term, price := e.Attention[k], e.Spec.Columns.Price
		err = e.Tables.sources().CheckColumns(term.Expr)
		if price != "" && term.Expr.Uses(price) {
			err = fmt.Errorf("%s uses the price, which a consumer learns only by looking; firms' prices and consumers' "+
				"surplus both take attention as given, so use a column that they do not set, such as a promotion", term.Name)
		}
	}
	if err == nil && len(e.Attention) == 0 {
		err = fmt.Errorf("%q has no terms; give some, such as \"1 + advertising\"", e.Needs.Attention)
	}
	return inAttention(err)
}

func inAttention(err error) error {
	if err != nil {
		return fmt.Errorf("[consideration] terms: %w", err)
	}
	return nil
}

// declareKappa starts the chance of being looked at above every market's inside share, since any shares can
// then be matched.
func (d *declarer) declareKappa() {
	d.firstKappa = len(d.Params)
	for _, term := range d.Attention {
		p := Param{Name: "kappa[" + term.Name + "]", Kind: Kappa}
		for t := 0; term.Name == "1" && t < len(d.Markets); t++ {
			inside := kernel.Sum(d.Slice(d.Shares, t))
			if inside >= 1 { // an estimated size then starts where the market is half full
				inside = 0.5
			}
			p.Start = max(p.Start, 1+math.Log(inside/(1-inside)))
		}
		d.add(p)
	}
}

// KappaOf returns the place in θ of the coefficient of a term of Attention.
func (e *Economy) KappaOf(term int) int { return e.firstKappa + term }

func (e *Economy) evalAttention() error {
	if e.Attention == nil {
		return nil
	}
	for t := range e.Markets {
		e.Markets[t].Attention = &market.Attention{Param: e.firstKappa}
	}
	for k, term := range e.Attention {
		values, err := e.evalByMarket(term, k+1)
		if err != nil {
			return inAttention(fmt.Errorf("%s: %w", term.Name, err))
		}
		for t := range e.Markets {
			e.Markets[t].Attention.Terms = append(e.Markets[t].Attention.Terms, values[t])
		}
	}
	return nil
}

// evalByMarket returns a term's matrix in each market, of one column unless it varies by agent.
// held is how many such matrices memory must have room for.
func (e *Economy) evalByMarket(term formula.Term, held int) ([]kernel.Mat, error) {
	if e.VariesByAgent(term) {
		return e.evalByPair(term.Expr, held)
	}
	column, err := e.Eval(term.Expr)
	if err != nil {
		return nil, err
	}
	values := make([]kernel.Mat, len(e.Markets))
	for t, m := range e.Markets {
		values[t] = kernel.Dense(m.X.Rows, 1, e.Slice(column, t))
	}
	return values, nil
}

// evalByPair returns an expression in each market, for every product and agent.
func (e *Economy) evalByPair(expr *formula.Expr, held int) ([]kernel.Mat, error) {
	function, err := e.Grid.Bind(expr)
	if err != nil {
		return nil, err
	}
	if e.PairTerms != nil {
		held += e.PairTerms.Count()
	}
	if err := e.checkPairMemory(held); err != nil {
		return nil, err
	}
	var workspace pairs.Workspace
	values := make([]kernel.Mat, len(e.Markets))
	for t := range e.Markets {
		m := &e.Markets[t]
		values[t] = kernel.Dense(m.X.Rows, len(m.Agents.Weights), make([]float64, m.X.Rows*len(m.Agents.Weights)))
		if err := function.CheckedMatrix(values[t], m, t, &workspace); err != nil {
			return nil, err
		}
	}
	return values, nil
}

// addKappaMetric counts a change of the index as half as much utility, as it is for a small
// product that half of the consumers look at.
func (e *Economy) addKappaMetric(metric kernel.Mat) {
	for t := 0; e.Attention != nil && t < len(e.Markets); t++ {
		terms := e.Markets[t].Attention.Terms
		for k, a := range terms {
			for l, b := range terms {
				metric.Row(e.KappaOf(k))[e.KappaOf(l)] += sumOfMeans(a, b) / (4 * float64(e.Rows()))
			}
		}
	}
}

// sumOfMeans sums over products the mean of a·b over agents. Either may have a single column.
func sumOfMeans(a, b kernel.Mat) (sum float64) {
	for j := range a.Rows {
		if a.Cols == b.Cols {
			sum += kernel.Dot(a.Row(j), b.Row(j)) / float64(a.Cols)
		} else {
			sum += kernel.Sum(a.Row(j)) * kernel.Sum(b.Row(j)) / float64(a.Cols*b.Cols)
		}
	}
	return sum
}

// Chances returns, arranged, the part of a market's consumers who look at each product.
func (e *Economy) Chances(theta []float64) []float64 {
	chances := make([]float64, e.Rows())
	for t := range e.Markets {
		m := &e.Markets[t]
		index := m.AttentionIndex(theta)
		for n, u := range index.Data {
			chances[e.Offsets[t]+n/index.Cols] += m.Agents.Weights[n%index.Cols] / m.Agents.Mass / (1 + math.Exp(-u))
		}
	}
	return chances
}
