package client

import (
	"io"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/post"
	"github.com/blpmpec/blpmpec/internal/render/figures"
	"github.com/blpmpec/blpmpec/internal/render/workbook"
)

// WriteWorkbook writes the finding, then every figure under the name that it has in CSV, and the estimates last.
func (c *Case) WriteWorkbook(w io.Writer) error {
	out := c.main()
	sheets := []workbook.Sheet{c.findingSheet(), summarySheet(&out.Summary)}
	add := func(name string, s *post.Sheet) {
		if s.Rows() > 0 {
			sheets = append(sheets, figureSheet(name, s))
		}
	}
	add("Firms", &out.Firms)
	add("Markets", &out.Markets)
	add("Products", &out.Products)
	add("Groups", &out.Groups)
	add("Agents", &out.Agents)
	if c.Screen != nil {
		add("Diversion", &c.Screen.Diversion)
	}
	if c.Screen != nil && c.Comparison != nil {
		add("Screen by market", &c.Screen.Markets)
		add("Screen by product", &c.Screen.Products)
	}
	return workbook.Write(w, append(sheets, c.estimateSheet()))
}

func sheetOf(name string, rows [][]workbook.Cell, widths ...int) workbook.Sheet {
	return workbook.Sheet{Name: name, Widths: widths, Rows: len(rows), Row: func(k int) []workbook.Cell { return rows[k] }}
}

func headings(names ...string) (cells []workbook.Cell) {
	for _, name := range names {
		cells = append(cells, workbook.Text(name, workbook.Bold))
	}
	return cells
}

func (c *Case) findingSheet() workbook.Sheet {
	r := c.compose()
	rows := [][]workbook.Cell{headings(r.title)}
	block := func(heading string, lines ...string) {
		if len(lines) > 0 && lines[0] != "" {
			rows = append(rows, nil, headings(heading))
			for _, line := range lines {
				rows = append(rows, []workbook.Cell{workbook.Text(line, workbook.Wrapped)})
			}
		}
	}
	block("Warning", r.alarm)
	block("The finding", r.finding...)
	block("The scenario", append(r.question, "The analysis covers "+r.scope+".")...)
	block("How far to trust it", r.doubts...)
	block("Technical notes", r.notes...)
	return sheetOf("Finding", rows, 120)
}

func styleOf(column string) workbook.Style {
	switch {
	case !figures.IsFraction(column):
		return workbook.Plain
	case strings.HasSuffix(column, "_change") || strings.HasSuffix(column, "_gain"):
		return workbook.SignedPercent
	}
	return workbook.Percent
}

// cellsOf returns a figure, and then the ends of its interval if it has one.
func cellsOf(c *post.Column, row int, style workbook.Style) []workbook.Cell {
	cells := []workbook.Cell{workbook.Number(c.Values[row], style)}
	if c.Lower != nil {
		cells = append(cells, workbook.Number(c.Lower[row], style), workbook.Number(c.Upper[row], style))
	}
	return cells
}

func summarySheet(s *post.Sheet) workbook.Sheet {
	rows := [][]workbook.Cell{headings("figure", "value")}
	for _, c := range s.Columns {
		rows = append(rows, slices.Insert(cellsOf(&c, 0, styleOf(c.Name)), 0, workbook.Text(c.Name, workbook.Plain)))
		if c.Lower != nil {
			rows[0] = headings("figure", "value", "lower", "upper")
		}
	}
	return sheetOf("Summary", rows, 32, 16, 16, 16)
}

func figureSheet(name string, s *post.Sheet) workbook.Sheet {
	names, sheet := figures.Header(s), workbook.Sheet{Name: name, Rows: 1 + s.Rows()}
	for _, name := range names {
		sheet.Widths = append(sheet.Widths, max(len(name)+2, 13))
	}
	var styles []workbook.Style
	for _, c := range s.Columns {
		styles = append(styles, styleOf(c.Name))
	}
	sheet.Row = func(k int) (cells []workbook.Cell) {
		if k == 0 {
			return headings(names...)
		}
		for _, key := range s.Keys {
			cells = append(cells, workbook.Text(key.Labels[k-1], workbook.Plain))
		}
		for c, style := range styles {
			cells = append(cells, cellsOf(&s.Columns[c], k-1, style)...)
		}
		return cells
	}
	return sheet
}

func (c *Case) estimateSheet() workbook.Sheet {
	rows := [][]workbook.Cell{headings("parameter", "estimate", "std_error", "note")}
	for _, p := range slices.Concat(c.Estimate.Parameters, c.Estimate.MinimumDistance) {
		rows = append(rows, []workbook.Cell{
			workbook.Text(p.Name, workbook.Plain), workbook.Number(float64(p.Estimate), workbook.Plain),
			workbook.Number(float64(p.StdError), workbook.Plain), workbook.Text(remark(p), workbook.Plain),
		})
	}
	return sheetOf("Estimates", rows, 36, 16, 16, 16)
}
