// Package estimate runs GMM on a model's moments: the weights, the steps, many
// starts, the standard errors and tests, and the warnings about them.
package estimate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/moments"
	_ "github.com/blpmpec/blpmpec/internal/moments/features" // their keys and moments
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/spec"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// Options are the choices that are not part of a model. The zero value is the default.
type Options struct {
	Solver           string // "mpec", "nfp", "fullspace" or "nlopt"
	Derivatives      string // "fused" or "autodiff"
	Evaluate         bool   // report the first step's objective at the starting values
	Starts           int
	Seed             uint64
	Threads          int
	MaxIterations    int // per GMM step and start
	CheckIntegration bool
	Progress         func(Progress) // calls never overlap

	StartFrom map[string]float64 // earlier estimates by name, which replace the model's starts
}

func (o *Options) check() error {
	o.Solver, o.Derivatives = cmp.Or(o.Solver, "mpec"), cmp.Or(o.Derivatives, "fused")
	switch {
	case !slices.Contains([]string{"mpec", "nfp", "fullspace", "nlopt"}, o.Solver):
		return fault.Inputf("the solver is %q, but must be mpec, nfp, fullspace or nlopt", o.Solver)
	case o.Derivatives != "fused" && o.Derivatives != "autodiff":
		return fault.Inputf("the derivatives are %q, but must be fused or autodiff", o.Derivatives)
	case o.Starts < 0 || o.Starts > maxStarts:
		return fault.Inputf("the number of starts is %d, but must be from 1 to %d", o.Starts, maxStarts)
	case o.Threads < 0 || o.Threads > maxThreads:
		return fault.Inputf("the number of threads is %d, but must be from 1 to %d, or 0 for every core",
			o.Threads, maxThreads)
	case o.MaxIterations < 0:
		return fault.Inputf("the iteration limit is %d, but must be positive, or 0 for the default", o.MaxIterations)
	case o.Evaluate && (o.Starts > 1 || o.CheckIntegration):
		return fault.Inputf("--evaluate does not search, so it takes neither --starts nor --check-integration")
	}
	return nil
}

const (
	maxStarts  = 1_000_000
	maxThreads = 4096
)

// An Estimator is a checked model, ready to be estimated once.
type Estimator struct {
	Set *moments.Set

	options  Options
	model    *spec.Model // as given
	tables   economy.Tables
	sampling gmm.Sampling
	clusters int
	wald     []hypothesis
	distance *minimumDistance

	first    *opening
	steps    []result.Step
	warnings []string

	ties        []economy.Tie // of ρ and ρ₂, where their order binds
	tieWarnings []string

	iterations, sweeps int // those outside steps
}

// New does every check that needs no solving.
func New(model *spec.Model, tables economy.Tables, options Options) (*Estimator, error) {
	if err := options.check(); err != nil {
		return nil, err
	}
	arranged, err := economy.New(model, tables, economy.Options{Threads: options.Threads, Starts: options.StartFrom})
	if err != nil {
		return nil, err
	}
	return newOn(arranged, model, tables, options)
}

func newOn(arranged *economy.Economy, model *spec.Model, tables economy.Tables, options Options) (*Estimator, error) {
	set, err := moments.New(arranged, moments.Options{Threads: options.Threads, Plain: options.Derivatives == "autodiff"})
	if err != nil {
		return nil, err
	}
	e := &Estimator{
		Set: set, options: options, model: model, tables: tables, sampling: gmm.Sampling{Threads: options.Threads},
	}
	for _, stage := range []func() error{
		e.readClusters, e.readHypotheses, e.prepareMinimumDistance, e.checkSolver, e.checkFinerRule,
	} {
		if err := stage(); err != nil {
			return nil, economy.Refusal(err, e.Warnings())
		}
	}
	return e, nil
}

// ErrNotConverged is wrapped by the error that accompanies a result that is not an optimum.
var ErrNotConverged = errors.New("not converged")

// stopped gives the reason in the model's terms, and wraps the solver's error.
type stopped struct {
	reason string
	cause  error
}

func (s *stopped) Error() string   { return ErrNotConverged.Error() + ": " + s.reason }
func (s *stopped) Unwrap() []error { return []error{ErrNotConverged, s.cause} }

// Run estimates the model. If the search fails or the context ends, the document
// describes the best point so far, and the error wraps ErrNotConverged.
func (e *Estimator) Run(ctx context.Context) (*result.Document, error) {
	var starts []Start
	if e.options.Starts > 1 {
		all := make([]int, e.options.Starts)
		for k := range all {
			all[k] = k
		}
		var err error
		if starts, err = e.Search(ctx, all, nil); err != nil && e.first == nil {
			return nil, err
		}
	}
	return e.Finish(ctx, starts)
}

// Finish estimates the model from the best of the starts, which are in order, or
// from the model's own if there are none.
func (e *Estimator) Finish(ctx context.Context, starts []Start) (*result.Document, error) {
	began := time.Now()
	last, err := e.minimize(ctx, starts)
	if err != nil {
		return nil, err
	}
	if tie, crossed := e.Set.Crossed(last.Theta); crossed && last.failure == nil && !e.options.Evaluate {
		return e.withLevelsInOrder(ctx, last, tie)
	}
	if last.onKink {
		e.warn("the minimum is on a kink of the objective, where a marginal cost equals min_cost, " +
			"so the standard errors are not valid; try another min_cost, and see how far the estimates move")
	}
	solved := time.Now()
	doc, err := e.describe(last, starts)
	if err == nil {
		e.describeTies(doc)
	}
	if err == nil && e.options.CheckIntegration && doc.Converged {
		err = e.checkIntegration(ctx, doc)
	}
	if err != nil {
		return nil, err
	}
	doc.Warnings = e.Warnings()
	doc.Timing = map[string]float64{"solve": solved.Sub(began).Seconds(), "inference": time.Since(solved).Seconds()}
	if last.failure != nil {
		return doc, &stopped{doc.Reason, last.failure}
	}
	return doc, nil
}

// Warnings returns all warnings so far; never nil.
func (e *Estimator) Warnings() []string {
	return append([]string{}, slices.Concat(e.Set.AllRemarks(), e.warnings)...)
}

func (e *Estimator) warn(format string, args ...any) {
	e.warnings = append(e.warnings, fmt.Sprintf(format, args...))
}
