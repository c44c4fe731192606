package estimate

import (
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/result"
)

// Outline describes what will be estimated, with no estimates.
func (e *Estimator) Outline() *result.Document {
	s := e.Set
	doc := &result.Document{
		Format: result.Format, Solver: e.options.Solver, Model: s.Spec, Moments: s.Names(), Warnings: e.Warnings(),
		Parameters: []result.Parameter{}, Steps: append([]result.Step{}, e.steps...),
		Sample: result.Sample{
			Products: s.Rows(), Markets: len(s.Markets), Nodes: s.Nodes, Clusters: e.clusters,
			Moments: len(s.Names()), Parameters: s.Free(),
		},
	}
	for t := 0; len(s.Random) > 0 && t < len(s.Markets); t++ {
		doc.Sample.Agents += len(s.Markets[t].Agents.Weights)
	}
	s.Describe(doc)
	for _, eq := range s.Equations() {
		doc.Instruments = append(doc.Instruments, result.Instruments{
			Equation: eq.Name, Included: eq.Instruments[:eq.Included], Excluded: eq.Instruments[eq.Included:],
		})
	}
	for _, entry := range e.slots(nil) {
		doc.Parameters = append(doc.Parameters, result.Parameter{
			Name: entry.name, Estimate: result.Undefined(), StdError: result.Undefined(), Fixed: entry.fixed,
		})
	}
	return doc
}

// describe turns the last fit into a document.
func (e *Estimator) describe(f *fit, starts []Start) (*result.Document, error) {
	doc, p := e.Outline(), e.point(f)
	e.describeSearch(doc, f, starts)
	slots := e.slots(p)
	in := e.linearize(f, slots)
	in.covariance = gmm.Zeros(len(in.free), len(in.free))
	kernel.Shift(in.covariance.Data, math.NaN(), in.covariance.Data)
	if !doc.Evaluated {
		if err := e.infer(in, f, p); err != nil {
			return nil, err
		}
		e.withholdErrors(in)
		if err := e.describeTests(doc, in, f, p); err != nil {
			return nil, err
		}
	}
	e.describeParameters(doc, slots, in)
	doc.Delta, doc.Weights = economy.InTableOrder(e.Set.Economy, f.Y), numbers(f.objective.Matrix())
	e.diagnose(doc, in, p)
	warnings, err := e.Set.Report(moments.Outcome{Point: p, Moments: in.moments, Covariance: in.spread.Covariance}, doc)
	e.warnings = append(e.warnings, warnings...)
	return doc, err
}

func (e *Estimator) describeSearch(doc *result.Document, f *fit, starts []Start) {
	doc.Evaluated = e.options.Evaluate
	doc.Converged, doc.Reason = f.failure == nil && !doc.Evaluated, e.reason(f.failure)
	if doc.Evaluated {
		doc.Reason = "evaluated at the starting values, with no search"
	}
	doc.Objective, doc.GradientNorm = result.Number(f.Objective), result.Number(f.GradientNorm)
	doc.ConstraintViolation = result.Number(f.Violation)
	doc.Iterations, doc.Sweeps, doc.Minima = e.iterations, e.sweeps, e.minima(starts)
	for _, step := range e.steps {
		doc.Iterations, doc.Sweeps = doc.Iterations+step.Iterations, doc.Sweeps+step.Sweeps
	}
	for _, start := range starts {
		doc.Iterations, doc.Sweeps = doc.Iterations+start.Iterations, doc.Sweeps+start.Sweeps
	}
}

func (e *Estimator) describeTests(doc *result.Document, in *inference, f *fit, p *moments.Point) (err error) {
	if doc.Converged && !e.Set.NoErrors() { // elsewhere these statistics have no known distribution
		doc.Tests.Hansen, doc.Tests.Wald = e.hansen(in, f), e.testHypotheses(in, e.slots(p))
	}
	doc.TasteCovariance = e.tasteCovariance(in, f.Theta)
	doc.Tests.FirstStage, err = e.firstStages()
	if err != nil || e.distance == nil {
		return err
	}
	doc.MinimumDistance, err = e.distance.estimate(e, in, p)
	return err
}

// describeParameters spreads the free parameters' covariance over all, with zeros for the fixed.
func (e *Estimator) describeParameters(doc *result.Document, slots []slot, in *inference) {
	covariance, places := gmm.Zeros(len(slots), len(slots)), []int{}
	for k, s := range slots {
		doc.Parameters[k].Estimate = result.Number(s.value)
		if s.fixed {
			continue
		}
		doc.Parameters[k].StdError = result.Number(math.Sqrt(in.covariance.Row(len(places))[len(places)]))
		if s.theta >= 0 {
			param := e.Set.Params[s.theta]
			doc.Parameters[k].OnBound = s.value == param.Lower || s.value == param.Upper
		}
		places = append(places, k)
	}
	for a, k := range places {
		for b, l := range places {
			covariance.Row(k)[l] = in.covariance.Row(a)[b]
		}
	}
	doc.Covariance = numbers(covariance)
}

func numbers(m kernel.Mat) [][]result.Number {
	rows := make([][]result.Number, m.Rows)
	for i := range rows {
		rows[i] = make([]result.Number, m.Cols)
		for j, x := range m.Row(i) {
			rows[i][j] = result.Number(x)
		}
	}
	return rows
}

// firstStages tests the excluded demand instruments on each endogenous term of
// utility, and on the share within the nest.
func (e *Estimator) firstStages() ([]result.FirstStage, error) {
	s := e.Set
	_, eq := s.Demand()
	if eq == nil || eq.Included == eq.Z.Cols {
		return nil, nil
	}
	var stages []result.FirstStage
	test := func(name string, values []float64) error {
		f, excluded, residual, err := eq.FirstStage(values)
		stages = append(stages, result.FirstStage{Term: name, F: result.Number(f), Excluded: excluded, Residual: residual})
		return err
	}
	for _, term := range slices.Concat(s.Linear.Terms, s.Random) {
		tested := slices.ContainsFunc(stages, func(stage result.FirstStage) bool { return stage.Term == term.Name })
		if tested || s.VariesByAgent(term) || !slices.ContainsFunc(s.Spec.Demand.Endogenous, term.Expr.Uses) {
			continue
		}
		values, err := s.Eval(term.Expr)
		if err == nil {
			err = test(term.Name, values)
		}
		if err != nil {
			return nil, err
		}
	}
	for _, term := range s.NestTerms() {
		if err := test("log("+term.Name+")", term.Values); err != nil {
			return nil, err
		}
	}
	return stages, nil
}
