package report

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/blpmpec/blpmpec/internal/render/summary"
	"github.com/blpmpec/blpmpec/internal/result"
)

// A table is what every format shows. Its text is raw: each format escapes it.
type table struct {
	names  []string
	blocks []block // with a rule between them
	notes  []string

	warnings block // for a format that has no notes
}

// A block is the lines on one subject.
type block []line

// A line has a cell for each model.
type line struct {
	label     string
	statistic string // "estimate" or "std_error" of a parameter, "fitted" or "observed" of a survey moment
	cells     []cell
}

// A cell is empty where a model has no such entry.
type cell struct {
	text  string
	exact string // of a number, with every digit
	alarm bool   // the reader must not miss it
}

func figure(x result.Number) cell {
	if !x.Defined() {
		return cell{text: "n/a"}
	}
	return cell{text: summary.Figure(x), exact: strconv.FormatFloat(float64(x), 'g', -1, 64)}
}

// whole leaves out a count of zero.
func whole(n int) cell {
	if n == 0 {
		return cell{}
	}
	return cell{text: strconv.Itoa(n), exact: strconv.Itoa(n)}
}

// heading is the label as people read it: a standard error stands bare beneath its estimate.
func (l line) heading() string {
	switch l.statistic {
	case "std_error":
		return ""
	case "fitted", "observed":
		return l.label + " (" + l.statistic + ")"
	}
	return l.label
}

// An entry is one model's part of a line.
type entry struct {
	label, statistic string
	cell
}

const errorsNote = "Standard errors are in parentheses."

func extract(models []Model) *table {
	t := &table{notes: []string{errorsNote}, warnings: align(models, warningsOf)}
	for _, m := range models {
		t.names = append(t.names, m.Name)
		note := "Model " + m.Name + ". " + summary.Title(m.Doc) + "."
		if !m.Doc.Converged {
			note += " " + summary.Verdict(m.Doc)
		}
		if m.Doc.Calibration != nil {
			note += " " + m.Doc.Calibration.Note
		}
		t.notes = append(t.notes, note)
		for _, warning := range m.Doc.Warnings {
			t.notes = append(t.notes, "Warning for "+m.Name+": "+warning+".")
		}
	}
	subjects := []func(*result.Document) []entry{estimates, minimumDistance, surveyFits, regressions, setting, fit}
	for _, subject := range subjects {
		if b := align(models, subject); len(b) > 0 {
			t.blocks = append(t.blocks, b)
		}
	}
	return t
}

// align merges the models' entries, keeping each model's order: a line that is new
// goes just before the next one that the model shares with those to its left.
func align(models []Model, subject func(*result.Document) []entry) block {
	var b block
	for column, m := range models {
		next := len(b)
		for _, e := range slices.Backward(subject(m.Doc)) {
			at := slices.IndexFunc(b, func(l line) bool { return l.label == e.label && l.statistic == e.statistic })
			if at < 0 {
				at, b = next, slices.Insert(b, next, line{e.label, e.statistic, make([]cell, len(models))})
			}
			b[at].cells[column], next = e.cell, at
		}
	}
	return slices.DeleteFunc(b, func(l line) bool {
		return !slices.ContainsFunc(l.cells, func(c cell) bool { return c.text != "" })
	})
}

func estimates(d *result.Document) []entry { return parameters(d.Parameters, "") }

func minimumDistance(d *result.Document) []entry {
	return parameters(d.MinimumDistance, " (minimum distance)")
}

func surveyFits(d *result.Document) []entry {
	var entries []entry
	for _, m := range d.SurveyMoments {
		entries = append(entries, entry{m.Name, "fitted", figure(m.Fitted)}, entry{m.Name, "observed", figure(m.Observed)})
	}
	for k := 0; d.Calibration != nil && k < len(d.Calibration.Figures); k++ {
		f := d.Calibration.Figures[k]
		entries = append(entries, entry{f.Name, "fitted", figure(f.Fitted)}, entry{f.Name, "observed", figure(f.Known)})
	}
	return entries
}

func regressions(d *result.Document) []entry {
	var entries []entry
	for _, r := range d.Regressions {
		suffix := " (" + r.Name + ")"
		entries = append(entries, parameters(r.Coefficients, suffix)...)
		entries = append(entries, entry{label: "R-squared" + suffix, cell: figure(r.RSquared)})
	}
	return entries
}

func warningsOf(d *result.Document) []entry {
	var entries []entry
	for k, warning := range d.Warnings {
		entries = append(entries, entry{label: fmt.Sprint("Warning ", k+1), cell: cell{text: warning}})
	}
	return entries
}

func parameters(list []result.Parameter, suffix string) []entry {
	var entries []entry
	for _, p := range list {
		spread := figure(p.StdError)
		switch {
		case p.Fixed:
			spread = cell{text: "fixed"}
		case p.OnBound: // where a standard error is not valid
			spread = cell{text: "on bound", alarm: true}
		default:
			spread.text = "(" + spread.text + ")"
		}
		label := p.Name + suffix
		entries = append(entries, entry{label, "estimate", figure(p.Estimate)}, entry{label, "std_error", spread})
	}
	return entries
}

func setting(d *result.Document) []entry {
	m, s := d.Model, d.Sample
	effects := func(absorbed []string) cell {
		if len(absorbed) == 0 {
			return cell{text: "none"}
		}
		return cell{text: strings.Join(absorbed, ", ")}
	}
	var inCost cell
	if m.Supply != nil {
		inCost = effects(m.Supply.Absorb)
	}
	errors := m.GMM.Errors
	if errors == "clustered" {
		errors += " by " + m.Columns.Cluster.String()
	}
	return []entry{
		{label: "Fixed effects", cell: effects(m.Demand.Absorb)},
		{label: "Fixed effects in cost", cell: inCost},
		{label: "Nests", cell: cell{text: m.Demand.Nest.String()}},
		{label: "Conduct", cell: cell{text: summary.Conduct(d)}},
		{label: "Standard errors", cell: cell{text: errors}},
		{label: "Observations", cell: whole(s.Products)},
		{label: "Markets", cell: whole(s.Markets)},
		{label: "Clusters", cell: whole(s.Clusters)},
		{label: "Agents", cell: whole(s.Agents)},
		{label: "Moments", cell: whole(s.Moments)},
	}
}

func fit(d *result.Document) []entry {
	entries := []entry{{label: "GMM objective", cell: figure(d.Objective)}}
	if d.LogLikelihood != nil {
		entries = append(entries, entry{label: "Log-likelihood", cell: figure(*d.LogLikelihood)})
	}
	var statistic, degrees, pValue cell
	if j := d.Tests.Hansen; j != nil {
		statistic, degrees, pValue = figure(j.Statistic), whole(j.Degrees), figure(j.PValue)
	}
	entries = append(entries, entry{label: "Hansen's J", cell: statistic},
		entry{label: "J degrees of freedom", cell: degrees}, entry{label: "J p-value", cell: pValue})
	for _, test := range d.Tests.Wald {
		entries = append(entries, entry{label: fmt.Sprintf("Wald p-value (%s)", test.Hypothesis), cell: figure(test.PValue)})
	}
	for _, stage := range d.Tests.FirstStage {
		entries = append(entries, entry{label: fmt.Sprintf("First-stage F (%s)", stage.Term), cell: figure(stage.F)})
	}
	verdict := cell{text: "NOT CONVERGED", alarm: true}
	if d.Evaluated {
		verdict.text = "NOT ESTIMATED"
	} else if d.Converged {
		verdict = cell{text: "converged"}
	}
	return append(entries, entry{label: "Status", cell: verdict})
}
