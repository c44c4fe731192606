package blpmpec

import (
	"bytes"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/render/summary"
	"github.com/blpmpec/blpmpec/internal/result"
)

// A Result is an estimate, made by Estimate, EstimateFile or Load. Its fields are a
// copy of the main figures, with NaN for an undefined one; its JSON form is the
// whole result document.
type Result struct {
	Converged           bool
	Reason              string // why the search stopped
	Objective           float64
	LogLikelihood       float64 // of the choices in [consumers]; 0 without them
	GradientNorm        float64
	ConstraintViolation float64
	Iterations, Sweeps  int
	Parameters          []Parameter
	Covariance          [][]float64 // in the order of Parameters
	Delta               []float64   // mean utilities, in the order of the products
	Warnings            []string
	Tests               Tests
	SurveyFits          []SurveyFit

	doc    *result.Document
	tables economy.Tables // empty after Load
}

// A Parameter is an estimate, under the name that model files use.
type Parameter struct {
	Name               string
	Estimate, StdError float64
}

// Tests are the statistical tests of an estimate.
type Tests struct {
	Hansen     *Test  // of overidentification; nil unless converged and overidentified
	Wald       []Test // those that the model asks for, if converged
	FirstStage []FirstStage
}

// A Test is a χ² test.
type Test struct {
	Hypothesis        string // of a Wald test
	Statistic, PValue float64
	DF                int
}

// A FirstStage is the F test of the excluded instruments for an endogenous term.
type FirstStage struct {
	Term     string
	F        float64
	DF1, DF2 int
}

// A SurveyFit sets a survey's statistic beside the model's.
type SurveyFit struct {
	Name             string
	Observed, Fitted float64
}

func testsOf(saved result.Tests) (tests Tests) {
	convert := func(t result.Test) Test {
		return Test{t.Hypothesis, float64(t.Statistic), float64(t.PValue), t.Degrees}
	}
	if saved.Hansen != nil {
		tests.Hansen = new(convert(*saved.Hansen))
	}
	for _, t := range saved.Wald {
		tests.Wald = append(tests.Wald, convert(t))
	}
	for _, s := range saved.FirstStage {
		tests.FirstStage = append(tests.FirstStage, FirstStage{s.Term, float64(s.F), s.Excluded, s.Residual})
	}
	return tests
}

func newResult(doc *result.Document, tables economy.Tables) *Result {
	r := &Result{
		Converged: doc.Converged, Reason: doc.Reason, Objective: float64(doc.Objective),
		GradientNorm: float64(doc.GradientNorm), ConstraintViolation: float64(doc.ConstraintViolation),
		Iterations: doc.Iterations, Sweeps: doc.Sweeps, Delta: slices.Clone(doc.Delta),
		Warnings: slices.Clone(doc.Warnings), Tests: testsOf(doc.Tests), doc: doc, tables: tables,
	}
	if doc.LogLikelihood != nil {
		r.LogLikelihood = float64(*doc.LogLikelihood)
	}
	for _, m := range doc.SurveyMoments {
		r.SurveyFits = append(r.SurveyFits, SurveyFit{m.Name, float64(m.Observed), float64(m.Fitted)})
	}
	for k, p := range doc.Parameters {
		r.Parameters = append(r.Parameters, Parameter{p.Name, float64(p.Estimate), float64(p.StdError)})
		r.Covariance = append(r.Covariance, make([]float64, len(doc.Parameters)))
		for l, x := range doc.Covariance[k] {
			r.Covariance[k][l] = float64(x)
		}
	}
	return r
}

// Load opens a result that Save or the command's solve --out wrote.
func Load(path string) (*Result, error) {
	doc, err := result.Read(path)
	if err != nil {
		return nil, err
	}
	return newResult(doc, economy.Tables{}), nil
}

// Save writes the result document to a file, atomically.
func (r *Result) Save(path string) error { return r.doc.Save(path) }

// Parameter returns the estimate of that name, and whether there is one.
func (r *Result) Parameter(name string) (Parameter, bool) {
	name = economy.Canonical(name)
	k := slices.IndexFunc(r.Parameters, func(p Parameter) bool { return economy.Canonical(p.Name) == name })
	if k < 0 {
		return Parameter{}, false
	}
	return r.Parameters[k], true
}

// String returns the table that the command prints.
func (r *Result) String() string { return summary.Result(r.doc) }

// MarshalJSON returns the result document, with paths relative to the working folder.
func (r *Result) MarshalJSON() ([]byte, error) {
	var text bytes.Buffer
	err := r.doc.Write(&text, ".")
	return text.Bytes(), err
}
