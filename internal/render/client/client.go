// Package client writes a counterfactual or a screen for a reader who is no economist, as a web page or a
// workbook. It first composes the words and charts, which each format then only spells.
package client

import (
	"cmp"
	"slices"

	"github.com/blpmpec/blpmpec/internal/post"
	"github.com/blpmpec/blpmpec/internal/result"
)

// A Case is all that a report is made from.
type Case struct {
	Title    string // "" names the case after its question
	Currency string // the unit of the prices, in words; may be ""
	Estimate *result.Document
	Group    string // the expression behind any groups of consumers

	PricesAsGiven bool // the estimate used no instruments for price

	Changes    post.Changes
	Comparison *post.Output // nil for a screen alone
	Candidate  string
	Screen     *post.Output // nil for a counterfactual in which no owner changes
}

// A report is the content of either format. Its text is raw.
type report struct {
	title, scope string
	alarm        string   // a reason not to rely on any of it, or ""
	question     []string // what is supposed to happen
	finding      []string // the first sentence is the headline
	keys         []bar    // the few figures to remember
	doubts       []string
	sections     []section
	notes        []string // technical
}

// A section answers one question.
type section struct {
	heading, text string
	charts        []chart
	table         [][]string // under a row of headings
}

// A chart is bars on one scale.
type chart struct {
	title, caption string
	bars           []bar
	mark           float64 // a threshold to draw, or 0
	full           float64 // the scale reaches at least this far
}

// A bar is a figure with a label.
type bar struct {
	label string
	figure
	tone tone
}

// A tone is a bar's colour, as a class of the style sheet.
type tone string

const (
	party tone = "party"
	other tone = "other"
	whole tone = "whole"
	harm  tone = "harm"
)

const mostBars = 10

// add appends a chart of those bars that are defined, if any is.
func (s *section) add(c chart) {
	c.bars = slices.DeleteFunc(c.bars, func(b bar) bool { return !b.defined() })
	if len(c.bars) > 0 {
		s.charts = append(s.charts, c)
	}
}

// add appends the sections that have something to show.
func (r *report) add(sections ...section) {
	for _, s := range sections {
		if s.charts != nil || s.table != nil {
			r.sections = append(r.sections, s)
		}
	}
}

func (r *report) remember(label string, f figure) {
	if f.defined() {
		r.keys = append(r.keys, bar{label: label, figure: f})
	}
}

// main is the output that the report is about.
func (c *Case) main() *post.Output { return cmp.Or(c.Comparison, c.Screen) }

func (c *Case) compose() *report {
	r := &report{scope: c.scope()}
	switch {
	case c.Comparison != nil:
		c.composeComparison(r)
	case c.Candidate != "":
		c.composeCandidate(r)
	default:
		c.composeScreen(r)
	}
	r.title = cmp.Or(c.Title, r.title)
	c.addDoubts(r)
	r.add(c.estimates())
	return r
}

func (c *Case) scope() string {
	markets := c.main().Markets.Keys[0].Labels
	if len(markets) == 1 {
		return "market " + markets[0]
	}
	return count(len(markets), "market")
}
