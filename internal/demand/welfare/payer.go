package welfare

import (
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/market"
	"github.com/blpmpec/blpmpec/internal/demand/pairs"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// A payer gives the utilities of a situation once each agent has paid a sum. That is the same
// as every price rising by the sum, the outside good's too, whose price and columns are 0.
type payer struct {
	*Situation
	rest      kernel.Mat // utility less its price terms
	atZero    []float64  // the outside good's price terms, with nothing paid
	paid, row []float64
	workspace pairs.Workspace
}

func (s *Situation) newPayer() *payer {
	agents := s.State.P.Cols
	p := &payer{Situation: s, rest: s.State.Utilities(), atZero: make([]float64, agents)}
	p.paid, p.row = make([]float64, agents), make([]float64, agents)
	p.addPriceTerms(p.atZero, pairs.Outside)
	for j, price := range s.Prices {
		for q, term := range s.Meter.terms {
			term.Agents(p.row, s.Market, j, p.workspace.Paying(price, agents), &p.workspace.Stack)
			for i, x := range p.row {
				if finite(x) { // the others count as 0 in the state
					p.rest.Row(j)[i] -= x * s.Slope[q].Coefficient[i]
				}
			}
		}
	}
	return p
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// addPriceTerms adds those of product j, at the prices in p.paid.
func (p *payer) addPriceTerms(dst []float64, j int) {
	for q, term := range p.Meter.terms {
		term.Agents(p.row, p.Market, j, p.paid, &p.workspace.Stack)
		kernel.AddTimes(dst, p.row, p.Slope[q].Coefficient)
	}
}

// outside writes the outside good's utility.
func (p *payer) outside(dst, sums []float64) {
	copy(p.paid, sums)
	kernel.Scale(dst, -1, p.atZero)
	p.addPriceTerms(dst, pairs.Outside)
}

// product writes that of product j, with its availability.
func (p *payer) product(dst []float64, j int, rho float64, sums []float64) {
	kernel.Shift(p.paid, p.Prices[j], sums)
	p.Meter.economy.PairTerms.LogAvailable(dst, p.Market, j, p.paid, &p.workspace)
	kernel.Scale(dst, 1-rho, dst)
	kernel.Add(dst, dst, p.rest.Row(j))
	p.addPriceTerms(dst, j)
	for i, v := range dst {
		if !finite(v) {
			dst[i] = market.Unavailable
		}
	}
}

// unit is a sum too small to matter.
func (p *payer) unit() float64 { return 1e-7 * kernel.MaxAbs(p.Prices) }

// minds reports for each agent whether paying lowers the outside good's utility.
func (p *payer) minds() []bool {
	changes, minds := make([]float64, len(p.paid)), make([]bool, len(p.paid))
	p.outside(changes, slices.Repeat([]float64{p.unit()}, len(changes)))
	for i, change := range changes {
		minds[i] = change < 0 && finite(change)
	}
	return minds
}

func (p *payer) definesMoney() bool { return slices.Contains(p.minds(), true) }
