package post

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/render/summary"
	"github.com/blpmpec/blpmpec/internal/result"
)

// WriteAnalysis writes an analysis's summary as JSON.
func (o *Output) WriteAnalysis(w io.Writer) error { return o.writeSummary(w, o.Summary.object(0)) }

// WriteCounterfactual writes a counterfactual's summary as JSON, with its firms and its failures.
func (o *Output) WriteCounterfactual(w io.Writer) error {
	object, firms := o.Summary.object(0), []map[string]any{}
	for row := range o.Firms.rows() {
		firms = append(firms, o.Firms.object(row))
	}
	object["converged"], object["failures"] = o.Failures == nil, append([]Failure{}, o.Failures...)
	object["prices_held"], object["firms"] = o.PricesHeld, firms
	return o.writeSummary(w, object)
}

func (o *Output) writeSummary(w io.Writer, object map[string]any) error {
	object["products"], object["markets"], object["warnings"] = o.Products.rows(), o.Markets.rows(), o.Warnings
	if b := o.Bootstrap; b.Draws > 0 {
		object["bootstrap"] = map[string]any{"draws": b.Draws, "failed": o.FailedDraws, "level": b.Level, "seed": b.Seed}
	}
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", " ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(object)
}

// Comparison returns a counterfactual as tables for people.
func (o *Output) Comparison() string {
	parts := []string{o.verdict()}
	if len(o.Failures) == o.Markets.rows() {
		return parts[0]
	}
	if o.Firms.rows() > 0 {
		parts = append(parts, o.firmGrid())
	}
	return strings.Join(append(parts, o.totalGrid(), o.legend()), "\n")
}

func (o *Output) verdict() string {
	markets := o.Markets.rows()
	switch {
	case o.PricesHeld:
		return fmt.Sprintf("Prices held in %s.\n", summary.Count(markets, "market"))
	case o.Failures == nil:
		return fmt.Sprintf("New equilibrium in %s; the first- and second-order conditions hold in each.\n", summary.Count(markets, "market"))
	}
	var failed []string
	for _, failure := range o.Failures {
		failed = append(failed, failure.Market)
	}
	text := fmt.Sprintf("NOT CONVERGED: no equilibrium in %d of %s: %s.\n", len(failed), summary.Count(markets, "market"), summary.Printable(strings.Join(failed, ", ")))
	if len(failed) < markets {
		text += "The figures leave those markets out.\n"
	}
	return text
}

// format writes a figure of a column: shares and relative changes as percentages, and
// changes of shares as percentage points.
func format(name string, x float64) string {
	number := result.Number(x)
	switch {
	case !number.Defined():
		return "-"
	case strings.HasSuffix(name, "price_change"):
		return strings.NewReplacer("+0.000%", "0.000%", "-0.000%", "0.000%").Replace(fmt.Sprintf("%+.3f%%", 100*x))
	case strings.HasSuffix(name, "share_change"):
		return summary.Figure(100*number) + " pp"
	case strings.Contains(name, "share_"):
		return summary.Figure(100*number) + "%"
	}
	return summary.Figure(number)
}

// figure writes a cell. A change that is only the solver's tolerance shows as none.
func (s *Sheet) figure(name string, row int) string {
	x := s.find(name).Values[row]
	if stem, isChange := strings.CutSuffix(name, "_change"); isChange && max(x, -x) < 1e-10*s.find(stem + "_before").Values[row] {
		x = 0
	}
	return format(name, x)
}

func (c *Column) interval(row int) string {
	if c.Lower == nil || !result.Number(c.Values[row]).Defined() {
		return ""
	}
	return "[" + format(c.Name, c.Lower[row]) + ", " + format(c.Name, c.Upper[row]) + "]"
}

func (o *Output) firmGrid() string {
	profit := "profit"
	if o.Firms.find("total_profit_before") != nil {
		profit = "total_profit"
	}
	names := slices.DeleteFunc([]string{
		"price_before", "price_after", "price_change", "share_before", "share_after", profit + "_before", profit + "_after", profit + "_change",
	}, func(name string) bool { return o.Firms.find(name) == nil })
	grid := [][]string{{""}, {"Firm"}}
	for _, name := range names {
		words := strings.Split(strings.TrimPrefix(name, "total_"), "_")
		grid[0], grid[1] = append(grid[0], strings.ToUpper(words[0][:1])+words[0][1:]), append(grid[1], words[1])
	}
	for row, firm := range o.Firms.Keys[0].Labels {
		line, intervals := []string{firm}, []string{""}
		for k, name := range names {
			if line, intervals = append(line, o.Firms.figure(name, row)), append(intervals, ""); strings.HasSuffix(name, "_change") {
				intervals[k+1] = o.Firms.find(name).interval(row)
			}
		}
		if grid = append(grid, line); strings.Join(intervals, "") != "" {
			grid = append(grid, intervals)
		}
	}
	return summary.Grid(grid)
}

func (o *Output) totalGrid() string {
	s, grid := &o.Summary, [][]string{{"All firms", "Before", "After", "Change"}}
	if o.Bootstrap.Draws > 0 {
		grid[0] = append(grid[0], fmt.Sprintf("%.4g%% interval", 100*o.Bootstrap.Level))
	}
	for _, line := range [][2]string{
		{"Price", "mean_price"}, {"Share", "mean_share"}, {"HHI", "mean_hhi"},
		{"Profit", "mean_profit"}, {"Consumer surplus", "mean_surplus"}, {"Tax revenue", "mean_tax_revenue"},
		{"Total profit", "total_profit"}, {"Total consumer surplus", "total_surplus"}, {"Total tax revenue", "total_tax_revenue"},
	} {
		label, name := line[0], line[1]
		if change := s.find(name + "_change"); change != nil {
			grid = append(grid, []string{label, s.figure(name+"_before", 0), s.figure(name+"_after", 0), s.figure(change.Name, 0), change.interval(0)})
		} else if level := s.find(name); level != nil {
			grid = append(grid, []string{label, "0", s.figure(name, 0), s.figure(name, 0), level.interval(0)})
		}
	}
	return summary.Grid(grid)
}

func (o *Output) legend() string {
	text := "Prices and their changes are means over products. The rest are means over markets, per potential consumer.\n"
	if o.Summary.find("total_profit_change") != nil || o.Summary.find("total_surplus_change") != nil {
		text += "Totals, and profits by firm, are times the market size and summed over markets.\n"
	}
	if b := o.Bootstrap; b.Draws > 0 {
		text += fmt.Sprintf("Intervals are from %d bootstrap draws with seed %d, of which %d failed.\n", b.Draws, b.Seed, o.FailedDraws)
	}
	return text
}
