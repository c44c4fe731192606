package montecarlo

import (
	"cmp"
	"io"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/result"
)

// format is the version of the report. Fields may be added under the same number.
const format = 1

// normalQuantile is the half-width of a 95% interval, in standard errors.
const normalQuantile = 1.959963984540054

// A Report compares a study's estimates with the truth.
type Report struct {
	Format     int                `json:"format"`
	Title      string             `json:"title"`
	Done       int                `json:"done"` // fewer than the settings' replications after an interruption
	Converged  int                `json:"converged"`
	Parameters []Accuracy         `json:"parameters"`
	Failures   []Failure          `json:"failures"`
	Warnings   []string           `json:"warnings,omitempty"` // about the study as a whole
	Settings   Settings           `json:"settings"`
	Runs       []Replication      `json:"runs"`
	Timing     map[string]float64 `json:"timing"` // seconds
}

// An Accuracy describes a parameter's estimates in the replications that converged.
type Accuracy struct {
	Target
	Mean         result.Number `json:"mean"`
	Bias         result.Number `json:"bias"`
	BiasError    result.Number `json:"bias_error"` // the standard error of Bias, from the finite number of replications
	RMSE         result.Number `json:"rmse"`
	MeanStdError result.Number `json:"mean_std_error"`
	Coverage     result.Number `json:"coverage"`
	NoStdError   int           `json:"no_std_error"` // estimates without one, which count as not covering
}

// A Failure counts the replications that failed for one cause.
type Failure struct {
	Cause     string `json:"cause"`
	Count     int    `json:"count"`
	FirstSeed uint64 `json:"first_seed"`
}

// Report summarizes replications. It sums in the order of their indices, whatever
// order they come in, so that threads and shards change no digit.
func (s *Study) Report(runs []Replication) *Report {
	runs = append([]Replication{}, runs...)
	slices.SortFunc(runs, func(a, b Replication) int { return cmp.Compare(a.Index, b.Index) })
	converged := slices.DeleteFunc(slices.Clone(runs), func(r Replication) bool { return r.Failure != "" })
	report := &Report{
		Format: format, Title: s.Title, Done: len(runs), Converged: len(converged), Failures: countFailures(runs),
		Settings: s.Settings, Runs: runs, Timing: map[string]float64{},
	}
	for k, target := range s.Targets {
		report.Parameters = append(report.Parameters, measure(target, k, converged))
	}
	return report
}

// measure describes the kth estimate. A figure with nothing to average is 0/0, and so undefined.
func measure(target Target, k int, runs []Replication) Accuracy {
	a, n := Accuracy{Target: target}, result.Number(len(runs))
	var sum, stdErrors, covered, squaredErrors, squaredDeviations result.Number
	for _, r := range runs {
		sum += r.Estimates[k]
	}
	a.Mean = sum / n
	for _, r := range runs {
		miss, deviation := r.Estimates[k]-target.Truth, r.Estimates[k]-a.Mean
		squaredErrors, squaredDeviations = squaredErrors+miss*miss, squaredDeviations+deviation*deviation
		if !r.StdErrors[k].Defined() {
			a.NoStdError++
			continue
		}
		stdErrors += r.StdErrors[k]
		if max(miss, -miss) <= normalQuantile*r.StdErrors[k] {
			covered++
		}
	}
	root := func(x result.Number) result.Number { return result.Number(math.Sqrt(float64(x))) }
	a.Bias, a.BiasError, a.RMSE = a.Mean-target.Truth, root(squaredDeviations/(n*(n-1))), root(squaredErrors/n)
	a.MeanStdError, a.Coverage = stdErrors/(n-result.Number(a.NoStdError)), covered/n
	if target.Fixed || !target.Truth.Defined() {
		a.BiasError, a.Coverage = result.Undefined(), result.Undefined()
	}
	if target.Fixed {
		a.NoStdError = 0
	}
	return a
}

// countFailures lists the causes, the commonest first.
func countFailures(runs []Replication) []Failure {
	failures := []Failure{}
	for _, r := range runs {
		if k := slices.IndexFunc(failures, func(f Failure) bool { return f.Cause == r.Failure }); k >= 0 {
			failures[k].Count++
		} else if r.Failure != "" {
			failures = append(failures, Failure{r.Failure, 1, r.Seed})
		}
	}
	slices.SortStableFunc(failures, func(a, b Failure) int { return cmp.Compare(b.Count, a.Count) })
	return failures
}

// WriteJSON writes the report as a document.
func (r *Report) WriteJSON(w io.Writer) error { return result.Encode(w, r) }
