package figures

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/post"
	"github.com/blpmpec/blpmpec/internal/render/summary"
	"github.com/blpmpec/blpmpec/internal/result"
)

// Comparison returns a counterfactual as tables for people.
func (d Document) Comparison() string {
	if len(d.Failures) == d.Markets.Rows() {
		return d.framed(d.verdict())
	}
	return d.framed(d.verdict(), d.firmGrid(), d.totalGrid(), d.groupGrid(), d.legend())
}

// framed sets paragraphs between the estimate's verdict, if it is bad, and the warnings.
func (d Document) framed(parts ...string) string {
	if !d.EstimateConverged {
		parts[0] = "NOT FROM A CONVERGED ESTIMATE: see the warnings below.\n" + parts[0]
	}
	var warnings strings.Builder
	for _, warning := range d.Warnings {
		warnings.WriteString("Warning: " + summary.Sentence(summary.Printable(warning)) + "\n")
	}
	return summary.Paragraphs(append(parts, warnings.String())...)
}

func (d Document) verdict() string {
	markets := summary.Count(d.Markets.Rows(), "market")
	switch {
	case d.PricesHeld:
		return fmt.Sprintf("Prices held in %s.\n", markets)
	case d.Failures == nil:
		return fmt.Sprintf("New equilibrium in %s; the first- and second-order conditions hold in each.\n", markets)
	}
	text := fmt.Sprintf("NOT CONVERGED: no equilibrium in %d of %s: %s.\n", len(d.Failures), markets, d.failedMarkets())
	if len(d.Failures) < d.Markets.Rows() {
		text += "The figures leave those markets out.\n"
	}
	return text
}

func (d Document) failedMarkets() string {
	var failed []string
	for _, failure := range d.Failures {
		failed = append(failed, failure.Market)
	}
	return summary.Printable(strings.Join(failed, ", "))
}

var fractions = regexp.MustCompile(
	`share(_|$)|(price_change|relative_surplus_change|markup|guppi|cmcr|diversion|_loss|_losing|^ssnip|_gain)$`)

// IsFraction reports whether people read the column of that name as a percentage.
func IsFraction(name string) bool { return fractions.MatchString(name) }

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
	case IsFraction(name):
		return summary.Figure(100*number) + "%"
	}
	return summary.Figure(number)
}

// figure writes a cell. A change that is only the solver's tolerance shows as none.
func figure(s *post.Sheet, name string, row int) string {
	x := s.Find(name).Values[row]
	stem, isChange := strings.CutSuffix(name, "_change")
	if before := s.Find(stem + "_before"); isChange && before != nil {
		scale := before.Values[row]
		if strings.HasSuffix(stem, "price") { // its change is relative already
			scale = 1
		}
		if max(x, -x) < 1e-10*scale {
			x = 0
		}
	}
	return format(name, x)
}

func interval(c *post.Column, row int) string {
	if c.Lower == nil || !result.Number(c.Values[row]).Defined() {
		return ""
	}
	return "[" + format(c.Name, c.Lower[row]) + ", " + format(c.Name, c.Upper[row]) + "]"
}

func (d Document) firmGrid() string {
	if d.Firms.Rows() == 0 {
		return ""
	}
	profit := "profit"
	if d.Firms.Find("total_profit_before") != nil {
		profit = "total_profit"
	}
	names := slices.DeleteFunc([]string{
		"price_before", "price_after", "price_change", "share_before", "share_after",
		profit + "_before", profit + "_after", profit + "_change",
	}, func(name string) bool { return d.Firms.Find(name) == nil })
	grid := [][]string{{""}, {"Firm"}}
	for _, name := range names {
		words := strings.Split(strings.TrimPrefix(name, "total_"), "_")
		grid[0], grid[1] = append(grid[0], strings.ToUpper(words[0][:1])+words[0][1:]), append(grid[1], words[1])
	}
	for row, firm := range d.Firms.Keys[0].Labels {
		line, intervals := []string{firm}, make([]string, 1+len(names))
		for k, name := range names {
			line = append(line, figure(&d.Firms, name, row))
			if strings.HasSuffix(name, "_change") {
				intervals[k+1] = interval(d.Firms.Find(name), row)
			}
		}
		grid = append(grid, line)
		if strings.Join(intervals, "") != "" {
			grid = append(grid, intervals)
		}
	}
	return summary.Grid(grid)
}

func (d Document) totalGrid() string {
	s, grid := &d.Summary, [][]string{{"All firms", "Before", "After", "Change"}}
	if d.Bootstrap.Draws > 0 {
		grid[0] = append(grid[0], fmt.Sprintf("%.4g%% interval", 100*d.Bootstrap.Level))
	}
	for _, line := range [][2]string{
		{"Price", "mean_price"}, {"Share", "mean_share"}, {"HHI", "mean_hhi"},
		{"Profit", "mean_profit"}, {"Consumer surplus", "mean_surplus"}, {"Tax revenue", "mean_tax_revenue"},
		{"Total profit", "total_profit"}, {"Total consumer surplus", "total_surplus"},
		{"Total tax revenue", "total_tax_revenue"},
	} {
		label, name := line[0], line[1]
		if change := s.Find(name + "_change"); change != nil {
			before, after := figure(s, name+"_before", 0), figure(s, name+"_after", 0)
			grid = append(grid, []string{label, before, after, figure(s, change.Name, 0), interval(change, 0)})
		} else if level := s.Find(name); level != nil {
			grid = append(grid, []string{label, "0", figure(s, name, 0), figure(s, name, 0), interval(level, 0)})
		}
	}
	if weighted := s.Find("weighted_price_change"); weighted != nil {
		line := []string{"Price, weighted by sales", "", "", figure(s, weighted.Name, 0), interval(weighted, 0)}
		grid = slices.Insert(grid, 2, line)
	}
	return summary.Grid(grid)
}

func (d Document) groupGrid() string {
	if d.Groups.Rows() == 0 {
		return ""
	}
	headings := slices.DeleteFunc([]heading{
		{"Weight", "weight"}, {"Share before", "share_before"}, {"Share after", "share_after"},
		{"Surplus change", "surplus_change"}, {"In total", "total_surplus_change"}, {"Losing", "share_losing"},
	}, func(h heading) bool { return d.Groups.Find(h.column) == nil })
	return sheetGrid(&d.Groups, "Group", headings...)
}

// LikeWithLike explains the rows by firm, where some firm's products change.
const LikeWithLike = "Some firms' products change, so prices by firm compare like with like: " +
	"both are of the products that the firm ends up with and that were sold before. " +
	"Its share and profit are of all that it sells at each time. " +
	"The mean price of all firms is of all that is on sale at each time, and its change of what is on sale at both."

func (d Document) legend() string {
	text := "Prices and their changes are means over products. The rest are means over markets, per potential consumer.\n"
	if d.OfBudget {
		text = "Prices and their changes are means over products. The rest are means over markets.\n" +
			"Shares and the HHI are of spending, and amounts are per unit of the budget.\n"
	}
	if d.Summary.Find("total_profit_change") != nil || d.Summary.Find("total_surplus_change") != nil {
		text += "Totals, and profits by firm, are times the market size and summed over markets.\n"
	}
	if d.Reshuffled && d.Firms.Rows() > 0 {
		text += strings.NewReplacer(": ", ":\n", ". ", ".\n").Replace(LikeWithLike) + "\n"
	}
	return text + d.drawsNote()
}

func (d Document) drawsNote() string {
	b := d.Bootstrap
	if b.Draws == 0 {
		return ""
	}
	return fmt.Sprintf("Intervals are from %d bootstrap draws with seed %d, of which %d failed.\n",
		b.Draws, b.Seed, d.FailedDraws)
}
