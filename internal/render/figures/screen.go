package figures

import (
	"fmt"
	"strings"

	"github.com/blpmpec/blpmpec/internal/post"
	"github.com/blpmpec/blpmpec/internal/render/summary"
)

// Screen returns a screen as tables for people.
func (d Document) Screen() string {
	if d.Summary.Find("ssnip") != nil {
		return d.monopolist()
	}
	const legend = "Shares are of the products in the data, without the outside good. " +
		"UPP, GUPPI and CMCR are means over products.\n" +
		"CMCR is the fall in marginal cost that would keep prices where they are.\n" +
		"The HHI and the merged firm's share are plain means over markets; a firm's share is of all markets' sales.\n"
	markets := summary.Count(d.Markets.Rows(), "market")
	thresholds := fmt.Sprintf("Over the thresholds of the US Merger Guidelines of 2023 in %g of %s.\n",
		d.Summary.Find("markets_over_thresholds").Values[0], markets)
	return d.framed(
		"At today's prices, in "+markets+".\n",
		sheetGrid(&d.Firms, "Firm", heading{"Share", "inside_share"}, heading{"UPP", "upp"}, heading{"GUPPI", "guppi"},
			heading{"CMCR", "cmcr"}),
		d.diversionGrid(),
		d.listGrid("All parties", heading{"GUPPI", "mean_guppi"}, heading{"Largest GUPPI", "max_guppi"},
			heading{"CMCR", "mean_cmcr"}, heading{"CMCR, weighted by costs", "weighted_cmcr"},
			heading{"Share of the merged firm", "merged_share"},
			heading{"HHI before", "hhi_before"}, heading{"HHI after", "hhi_after"}, heading{"HHI change", "hhi_change"}),
		thresholds+legend+d.drawsNote())
}

// A heading is the label that people see for a column.
type heading struct{ label, column string }

// sheetGrid shows some columns of a sheet with one key, and any intervals beneath.
func sheetGrid(s *post.Sheet, corner string, headings ...heading) string {
	grid := [][]string{{corner}}
	for _, h := range headings {
		grid[0] = append(grid[0], h.label)
	}
	for row, label := range s.Keys[0].Labels {
		line, intervals := []string{label}, []string{""}
		for _, h := range headings {
			line, intervals = append(line, figure(s, h.column, row)), append(intervals, interval(s.Find(h.column), row))
		}
		grid = append(grid, line)
		if strings.Join(intervals, "") != "" {
			grid = append(grid, intervals)
		}
	}
	return summary.Grid(grid)
}

func (d Document) gridHead(corner string) [][]string {
	if d.Bootstrap.Draws == 0 {
		return [][]string{{corner}}
	}
	return [][]string{{corner, "", fmt.Sprintf("%.4g%% interval", 100*d.Bootstrap.Level)}}
}

func gridLine(label string, s *post.Sheet, column string, row int) []string {
	return []string{label, figure(s, column, row), interval(s.Find(column), row)}
}

// listGrid shows figures of the summary, one to a line.
func (d Document) listGrid(corner string, headings ...heading) string {
	grid := d.gridHead(corner)
	for _, h := range headings {
		grid = append(grid, gridLine(h.label, &d.Summary, h.column, 0))
	}
	return summary.Grid(grid)
}

func (d Document) diversionGrid() string {
	grid := d.gridHead("Diversion")
	for k, firm := range d.Firms.Keys[0].Labels {
		for row, from := range d.Diversion.Keys[0].Labels {
			if from == firm {
				grid = append(grid, gridLine(firm+" to "+d.Diversion.Keys[1].Labels[row], &d.Diversion, "diversion", row))
			}
		}
		grid = append(grid, gridLine(firm+" to other firms", &d.Firms, "rival_diversion", k),
			gridLine(firm+" to the outside good", &d.Firms, "outside_diversion", k))
	}
	return summary.Grid(grid)
}

func (d Document) monopolist() string {
	const legend = "All other prices stay as they are. Losses are of units, pooled over markets.\n"
	markets := summary.Count(d.Markets.Rows(), "market")
	rise := fmt.Sprintf("%.4g%%", 100*d.Summary.Find("ssnip").Values[0])
	verdict := fmt.Sprintf("A monopolist of the candidate market gains from a price rise of %s in %g of %s.\n",
		rise, d.Summary.Find("markets_profitable").Values[0], markets)
	if d.Failures != nil {
		verdict += fmt.Sprintf("NOT CONVERGED: it has no best prices in %d of %s: %s.\n"+
			"The rise that it would choose leaves those markets out.\n", len(d.Failures), markets, d.failedMarkets())
	}
	return d.framed(verdict,
		d.listGrid("A rise of "+rise, heading{"Markup today", "markup"}, heading{"Critical loss", "critical_loss"},
			heading{"Actual loss", "actual_loss"}, heading{"Change in profit", "ssnip_gain"}),
		d.listGrid("The rise that it would choose", heading{"Mean over products", "mean_price_change"},
			heading{"Weighted by sales", "weighted_price_change"}),
		legend+d.drawsNote())
}
