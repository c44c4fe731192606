// Package figures writes what package post computes, as CSV, JSON or text.
package figures

import (
	"encoding/csv"
	"io"
	"strconv"

	"github.com/blpmpec/blpmpec/internal/post"
	"github.com/blpmpec/blpmpec/internal/render/csvout"
	"github.com/blpmpec/blpmpec/internal/result"
)

// A Document is an output, with its warnings worded for the reader.
type Document struct {
	*post.Output
	Warnings []string
}

// WriteSheet writes the keys, then each figure followed by its interval. An undefined figure is an empty cell.
func WriteSheet(w io.Writer, s *post.Sheet, separator rune) error {
	out := csv.NewWriter(w)
	out.Comma = separator
	cells := Header(s)
	err := out.Write(cells)
	for row := 0; err == nil && row < s.Rows(); row++ {
		cells = cells[:0]
		for _, key := range s.Keys {
			cells = append(cells, csvout.Text(key.Labels[row]))
		}
		cells = appendCells(cells, row, s.Columns)
		err = out.Write(cells)
	}
	out.Flush()
	return out.Error()
}

// Header returns the names of a sheet's keys, figures and ends of intervals.
func Header(s *post.Sheet) (names []string) {
	for _, key := range s.Keys {
		names = append(names, key.Name)
	}
	return appendNames(names, s.Columns)
}

// WriteMatrix writes a matrix as a long table of CSV, under a header if it is the first.
func WriteMatrix(w io.Writer, m post.MarketMatrix, first bool) (err error) {
	out, market := csv.NewWriter(w), csvout.Text(m.Market)
	products := make([]string, len(m.Products))
	for j, label := range m.Products {
		products[j] = csvout.Text(label)
	}
	columns := []post.Column{m.Column}
	cells := appendNames([]string{"market", "product", "other"}, columns)
	if m.OfFirms {
		cells[1] = "firm"
	}
	if first {
		err = out.Write(cells)
	}
	for k := 0; err == nil && k < len(m.Values); k++ {
		cells = append(cells[:0], market, products[k/len(products)], products[k%len(products)])
		err = out.Write(appendCells(cells, k, columns))
	}
	out.Flush()
	return out.Error()
}

func appendNames(cells []string, columns []post.Column) []string {
	for _, c := range columns {
		cells = append(cells, c.Name)
		if c.Lower != nil {
			cells = append(cells, c.Name+"_lower", c.Name+"_upper")
		}
	}
	return cells
}

func appendCells(cells []string, row int, columns []post.Column) []string {
	for k := range columns {
		c := &columns[k]
		cells = append(cells, cell(c.Values[row]))
		if c.Lower != nil {
			cells = append(cells, cell(c.Lower[row]), cell(c.Upper[row]))
		}
	}
	return cells
}

func cell(x float64) string {
	if !result.Number(x).Defined() {
		return ""
	}
	return strconv.FormatFloat(x, 'g', -1, 64)
}

// members returns a row as the members of a JSON object. Intervals go under "intervals".
func members(s *post.Sheet, row int) map[string]any {
	object, intervals := map[string]any{}, map[string][2]result.Number{}
	for _, key := range s.Keys {
		object[key.Name] = key.Labels[row]
	}
	for _, c := range s.Columns {
		object[c.Name] = result.Number(c.Values[row])
		if c.Lower != nil {
			intervals[c.Name] = [2]result.Number{result.Number(c.Lower[row]), result.Number(c.Upper[row])}
			object["intervals"] = intervals
		}
	}
	return object
}

// WriteSummary writes the figures over all markets as JSON.
func (d Document) WriteSummary(w io.Writer) error { return result.Encode(w, d.summary()) }

// WriteCounterfactual is WriteSummary with a counterfactual's firms and failures.
func (d Document) WriteCounterfactual(w io.Writer) error {
	object := d.outcome()
	object["prices_held"], object["firms"] = d.PricesHeld, objects(&d.Firms)
	if d.Reshuffled && d.Firms.Rows() > 0 {
		object["notes"] = []string{LikeWithLike}
	}
	return result.Encode(w, object)
}

// WriteScreen is WriteSummary with a screen's failures, and any parties and the diversion between them.
func (d Document) WriteScreen(w io.Writer) error {
	object := d.outcome()
	if d.Firms.Rows() > 0 {
		object["firms"], object["diversion"] = objects(&d.Firms), objects(&d.Diversion)
	}
	return result.Encode(w, object)
}

func objects(s *post.Sheet) []map[string]any {
	rows := []map[string]any{}
	for row := range s.Rows() {
		rows = append(rows, members(s, row))
	}
	return rows
}

func (d Document) outcome() map[string]any {
	object := d.summary()
	object["converged"], object["failures"] = d.Failures == nil, append([]post.Failure{}, d.Failures...)
	if d.Transfers != nil {
		object["transfers"] = d.Transfers
	}
	return object
}

func (d Document) summary() map[string]any {
	object := members(&d.Summary, 0)
	object["products"], object["markets"] = d.Products.Rows()-d.DroppedRows, d.Markets.Rows()
	object["warnings"], object["estimate_converged"] = d.Warnings, d.EstimateConverged
	if d.Groups.Keys != nil {
		object["groups"] = objects(&d.Groups)
	}
	if b := d.Bootstrap; b.Draws > 0 {
		object["bootstrap"] = map[string]any{"draws": b.Draws, "failed": d.FailedDraws, "level": b.Level, "seed": b.Seed}
	}
	return object
}
