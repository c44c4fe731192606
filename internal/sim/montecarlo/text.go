package montecarlo

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/blpmpec/blpmpec/internal/render/summary"
)

// Text returns the report as a table. It holds nothing that varies between runs.
func (r *Report) Text() string {
	parts := []string{r.Title + "\n" + r.design() + "\n"}
	if r.Converged > 0 {
		parts = append(parts, r.accuracy())
	}
	if len(r.Failures) > 0 {
		rows := [][]string{{"Failure", "Replications", "First at --seed"}}
		for _, f := range r.Failures {
			rows = append(rows, []string{f.Cause, fmt.Sprint(f.Count), fmt.Sprint(f.FirstSeed)})
		}
		parts = append(parts, summary.Grid(rows))
	}
	return strings.Join(append(parts, strings.Join(slices.Concat(r.verdict(), r.notes()), "\n")+"\n"), "\n")
}

func (r *Report) design() string {
	d := r.Settings.Design
	text := fmt.Sprintf("Design %s: %s", d.Name, summary.Count(d.Markets, "market"))
	if d.Products > 0 {
		text += ", " + summary.Count(d.Products, "product")
	}
	if d.Draws > 0 {
		text += ", " + summary.Count(d.Draws, "draw")
	}
	if d.Intercept != nil {
		text += fmt.Sprintf(", intercept %g", *d.Intercept)
	}
	return text + fmt.Sprint(", seed ", d.Seed)
}

func (r *Report) accuracy() string {
	rows := [][]string{{"Parameter", "True", "Mean", "Bias", "Sim. error", "RMSE", "Mean s.e.", "Coverage"}}
	for _, a := range r.Parameters {
		coverage := "-"
		if a.Fixed {
			coverage = "fixed"
		} else if a.Coverage.Defined() {
			coverage = fmt.Sprintf("%.1f%%", 100*a.Coverage)
		}
		figure := summary.Figure
		rows = append(rows, []string{
			a.Name, figure(a.Truth), figure(a.Mean), figure(a.Bias), figure(a.BiasError), figure(a.RMSE), figure(a.MeanStdError),
			coverage,
		})
	}
	return summary.Grid(rows)
}

func (r *Report) verdict() []string {
	var lines []string
	if r.Done < r.Settings.Replications {
		lines = append(lines, fmt.Sprintf("INCOMPLETE: stopped after %d of %d replications.",
			r.Done, r.Settings.Replications))
	}
	line := fmt.Sprintf("%d of %s converged", r.Converged, summary.Count(r.Done, "replication"))
	if r.Converged < r.Done {
		line += fmt.Sprintf("; the figures leave out the %d that failed", r.Done-r.Converged)
	}
	return append(lines, line+".")
}

func (r *Report) notes() []string {
	if r.Converged == 0 {
		return nil
	}
	notes := []string{fmt.Sprintf("Sim. error is the bias's standard error. Coverage is of 95%% intervals; if exact, "+
		"it is 95%% ± %.1f here.",
		100*normalQuantile*math.Sqrt(0.95*0.05/float64(r.Converged)))}
	if slices.ContainsFunc(r.Parameters, func(a Accuracy) bool { return strings.HasPrefix(a.Name, "sigma[") }) {
		notes = append(notes, "The sign of a column of sigma is not identified, "+
			"so each is signed to make its diagonal non-negative.")
	}
	for _, a := range r.Parameters {
		if a.NoStdError > 0 {
			notes = append(notes, fmt.Sprintf("%s has no standard error in %s; such an interval counts as a miss.",
				summary.Printable(a.Name), summary.Count(a.NoStdError, "replication")))
		}
	}
	warned := slices.DeleteFunc(slices.Clone(r.Runs), func(run Replication) bool { return len(run.Warnings) == 0 })
	if len(warned) > 0 {
		notes = append(notes, fmt.Sprintf("%s gave warnings, which --json lists. The first: %s",
			summary.Count(len(warned), "replication"), summary.Printable(warned[0].Warnings[0])))
	}
	return notes
}
