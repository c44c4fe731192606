package economy

import (
	"fmt"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/data/formula"
	"github.com/blpmpec/blpmpec/internal/data/instruments"
	"github.com/blpmpec/blpmpec/internal/data/table"
)

// dropRows removes the rows that the model says to, and counts them by cause.
func (e *Economy) dropRows() error {
	if e.Spec.Data.DropMissing {
		columns, err := e.productColumns()
		if err != nil {
			return err
		}
		if e.Tables.Products, e.Kept, err = e.dropMissing(e.Tables.Products, columns); err != nil {
			return err
		}
		if e.Tables.Agents != nil {
			if e.Tables.Agents, _, err = e.dropMissing(e.Tables.Agents, e.agentColumns()); err != nil {
				return err
			}
		}
	}
	if e.Spec.Data.DropZeroShares {
		return e.dropZeroShares()
	}
	return nil
}

// productColumns lists the product columns that the model reads.
func (e *Economy) productColumns() ([]string, error) {
	model, c := e.Spec, e.Spec.Columns
	columns := slices.Concat([]string{c.Market, c.Product, c.Share, c.Quantity, c.Time}, model.Demand.Nest,
		c.Panel, e.Factors(model.Demand.Absorb...))
	formulas := []string{model.Demand.Linear, model.Demand.Random, model.Demand.MinimumDistance}
	entries := model.Demand.Instruments
	if e.Needs.Spending {
		columns = append(columns, c.Price)
	}
	if model.Clustered() {
		columns = append(columns, e.Factors(c.Cluster...)...)
	}
	if model.Supply != nil {
		columns = slices.Concat(columns, []string{c.Firm, c.Price}, e.Factors(model.Supply.Absorb...))
		formulas, entries = append(formulas, model.Supply.Linear), slices.Concat(entries, model.Supply.Instruments)
	}
	entries = slices.Concat(entries, e.Needs.Instruments)
	if e.Needs.Firms || instruments.UsesFirms(entries) {
		columns = append(columns, c.Firm)
	}
	read, err := instruments.ColumnsOf(entries, e.Tables.Products)
	columns = slices.Concat(columns, read, columnsOf(formulas...), e.ColumnsByPair(), e.Needs.Columns)
	if c.PriceFormula != "" { // it hides any column of the file that has its name
		columns = slices.DeleteFunc(columns, func(name string) bool { return strings.EqualFold(name, c.Price) })
	}
	return slices.Concat(columns, e.SourcesOf(c.PriceFormula), e.SourcesOf(c.MarketSize)), err
}

func (e *Economy) agentColumns() []string {
	nodes, _ := e.nodeColumns() // readAgents reports what is wrong with them
	c := e.Spec.Columns
	return slices.Concat(c.MarketColumns(), []string{c.Weight, c.Agent}, nodes,
		columnsOf(e.Spec.Demand.Demographics), slices.DeleteFunc(e.ColumnsByPair(), e.File.Has), e.Needs.Columns)
}

// columnsOf skips a formula with a fault, which reading its terms reports.
func columnsOf(formulas ...string) []string {
	var columns []string
	for _, text := range formulas {
		read, _ := formula.ColumnsOf(text)
		columns = append(columns, read...)
	}
	return columns
}

func (e *Economy) dropMissing(t *table.Table, columns []string) (*table.Table, []int, error) {
	drop := make([]bool, t.Rows())
	for _, name := range columns {
		if name == "" || !t.Has(name) {
			continue
		}
		missing, err := t.Missing(name)
		if err != nil {
			return nil, nil, err
		}
		for row := range drop {
			drop[row] = drop[row] || missing[row]
		}
	}
	return e.without(t, drop, "a missing value")
}

func (e *Economy) dropZeroShares() error {
	shares, err := e.sales()
	if err != nil {
		return err
	}
	drop := make([]bool, len(shares))
	for row, share := range shares {
		drop[row] = share == 0
	}
	products, kept, err := e.without(e.Tables.Products, drop, "a share of zero")
	if kept == nil {
		return err
	}
	e.Tables.Products = products
	for i := 0; e.Kept != nil && i < len(kept); i++ {
		kept[i] = e.Kept[kept[i]]
	}
	e.Kept = kept
	return nil
}

// without returns the table less the marked rows, and the rows kept, or nil if that is all.
func (e *Economy) without(t *table.Table, drop []bool, cause string) (*table.Table, []int, error) {
	first := slices.Index(drop, true)
	if first < 0 {
		return t, nil, nil
	}
	var kept []int
	for row, dropped := range drop {
		if !dropped {
			kept = append(kept, row)
		}
	}
	if kept == nil {
		return nil, nil, fmt.Errorf("every row of %s has %s, so none is left; check the columns that the model uses",
			t.Name(), cause)
	}
	e.warn("dropped %d of the %d rows for %s, the first at %s", len(drop)-len(kept), len(drop), cause, t.Where(first))
	return t.Keep(kept), kept, nil
}
