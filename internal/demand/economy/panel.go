package economy

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/blpmpec/blpmpec/internal/data/instruments"
	"github.com/blpmpec/blpmpec/internal/data/table"
)

// Previous returns, per row of the table, the row of the same product one period earlier, or −1.
func (e *Economy) Previous() ([]int, error) {
	if e.ProductIDs == nil || e.Spec.Columns.Time == "" {
		return nil, errors.New("lags follow a product over time; name the product and the time under [columns]")
	}
	return e.previousIn(e.Tables.Products, e.Spec.Columns.Time, e.ProductIDs.Codes)
}

// PreviousMarkets returns, per market, the market one period earlier, or −1. With no
// time column, the markets' ids are the periods.
func (e *Economy) PreviousMarkets() ([]int, error) {
	firstRows := make([]int, len(e.Markets))
	for t := range firstRows {
		firstRows[t] = e.Order[e.Offsets[t]]
	}
	c := e.Spec.Columns
	previous, err := e.previousIn(e.Tables.Products.Keep(firstRows), cmp.Or(c.Time, c.Market),
		make([]int32, len(firstRows)))
	if err != nil {
		return nil, fmt.Errorf("the markets must be ordered in time, by time and panel under [columns]: %w", err)
	}
	return previous, nil
}

// previousIn follows the series that a code and the panel columns identify.
func (e *Economy) previousIn(t *table.Table, time string, codes []int32) ([]int, error) {
	periods, err := t.Times(time)
	if err != nil {
		return nil, err
	}
	series := [][]int32{codes}
	for _, name := range e.Spec.Columns.Panel {
		ids, err := t.IDs(name)
		if err != nil {
			return nil, err
		}
		series = append(series, ids.Codes)
	}
	return instruments.PreviousRows(t, series, periods)
}

// Instruments evaluates a list of instruments. The columns are in the table's order.
func (e *Economy) Instruments(entries []string) (columns []instruments.Column, notes []string, err error) {
	data := instruments.Data{Table: e.Tables.Products, Market: e.MarketIDs.Codes, Previous: e.Previous}
	if e.ProductIDs != nil {
		data.Product = e.ProductIDs.Codes
	}
	if e.NestIDs != nil {
		data.Nest = e.NestIDs.Codes
	}
	if e.Spec.Columns.Firm != "" && instruments.UsesFirms(entries) {
		firms, err := e.Tables.Products.IDs(e.Spec.Columns.Firm)
		if err != nil {
			return nil, nil, err
		}
		data.Firm = firms.Codes
	}
	return instruments.Resolve(entries, data)
}
