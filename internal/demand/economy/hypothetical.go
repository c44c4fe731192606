package economy

import (
	"cmp"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/market"
)

// A Lineup is a market that might have been: products from any markets, facing
// the agents of one.
type Lineup struct {
	Market int
	Rows   []int // arranged, with each firm's together
}

// Hypothetical returns the economy whose markets are the lineups, with their rows
// in the order given. It has no nests, profit weights or shares. If prices is not
// nil, it replaces the price of every row.
func (e *Economy) Hypothetical(lineups []Lineup, prices []float64) (*Economy, error) {
	h := &Economy{
		Spec: e.Spec, Tables: e.Tables, MarketIDs: &table.IDs{}, Offsets: []int{0}, Params: e.Params, inOrder: true,
	}
	var rows []int
	for _, lineup := range lineups {
		firms := make([]int32, len(lineup.Rows))
		for j, n := range lineup.Rows {
			firms[j], h.Order, rows = e.FirmIDs.Codes[e.Order[n]], append(h.Order, len(rows)), append(rows, e.Order[n])
		}
		h.Offsets, h.Owners = append(h.Offsets, len(rows)), append(h.Owners, market.NewOwnership(firms, nil))
		h.Markets = append(h.Markets, market.Market{Agents: e.Markets[lineup.Market].Agents})
		h.MarketIDs.Labels = append(h.MarketIDs.Labels, e.MarketIDs.Labels[lineup.Market])
	}
	h.Observed, h.Tables.Products = make([]market.Observed, len(lineups)), e.Tables.Products.Keep(rows)
	if prices != nil {
		if err := h.Tables.Products.AddNumbers(e.Spec.Columns.Price, prices); err != nil {
			return nil, err
		}
	}
	h.Linear, h.Cost, h.Random, h.Model = e.Linear, e.Cost, e.Random, e.Model
	return h, cmp.Or(h.evalAgain(&h.Linear), h.evalAgain(&h.Cost), h.evalRandomAgain())
}

// evalAgain evaluates a design's terms, as already expanded, on the economy's table.
func (e *Economy) evalAgain(d *Design) (err error) {
	old := d.Columns
	d.Columns = make([][]float64, len(old))
	for k := 0; k < len(old) && err == nil; k++ {
		if old[k] != nil {
			d.Columns[k], err = e.Eval(d.Terms[k].Expr)
		}
	}
	return err
}

func (e *Economy) evalRandomAgain() (err error) {
	columns := make([][]float64, len(e.Random))
	for k, term := range e.Random {
		if columns[k], err = e.Eval(term.Expr); err != nil {
			return err
		}
	}
	e.setRandom(columns)
	return nil
}
