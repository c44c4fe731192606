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
	GradientNorm        float64
	ConstraintViolation float64
	Iterations, Sweeps  int
	Parameters          []Parameter
	Covariance          [][]float64 // in the order of Parameters
	Delta               []float64   // mean utilities, in the order of the products
	Warnings            []string

	doc    *result.Document
	tables economy.Tables // empty after Load
}

// A Parameter is an estimate, under the name that model files use.
type Parameter struct {
	Name               string
	Estimate, StdError float64
}

func newResult(doc *result.Document, tables economy.Tables) *Result {
	r := &Result{
		Converged: doc.Converged, Reason: doc.Reason, Objective: float64(doc.Objective),
		GradientNorm: float64(doc.GradientNorm), ConstraintViolation: float64(doc.ConstraintViolation),
		Iterations: doc.Iterations, Sweeps: doc.Sweeps, Delta: slices.Clone(doc.Delta), Warnings: slices.Clone(doc.Warnings),
		doc: doc, tables: tables,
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
	k := slices.IndexFunc(r.Parameters, func(p Parameter) bool { return economy.Canonical(p.Name) == economy.Canonical(name) })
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
