// Package montecarlo estimates many samples of a simulated design, and compares the
// estimates with the truth.
package montecarlo

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/num/parallel"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
	"github.com/blpmpec/blpmpec/internal/spec"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
	"github.com/blpmpec/blpmpec/internal/sys/memory"
	"github.com/blpmpec/blpmpec/mpec"
)

// Settings are all that a study's result depends on.
type Settings struct {
	Design        result.Design `json:"design"`
	Replications  int           `json:"replications"`
	Solver        string        `json:"solver"`
	Starts        int           `json:"starts"`
	MaxIterations int           `json:"max_iterations,omitzero"`
	Model         *spec.Model   `json:"model"` // nil for the design's own
}

// A Study is checked settings, with the parameters that they estimate.
type Study struct {
	Settings
	Title   string   `json:"title"`
	Targets []Target `json:"targets"`
}

// A Target is a parameter, with its truth if the design has that parameter.
type Target struct {
	Name  string        `json:"name"`
	Truth result.Number `json:"truth"`
	Fixed bool          `json:"fixed,omitzero"`
}

// A Replication is the estimate from one sample. It depends on the study and Index alone.
type Replication struct {
	Index     int             `json:"index"`
	Seed      uint64          `json:"seed"`             // with which `solve --example` repeats it
	Failure   string          `json:"failure,omitzero"` // one of a few causes
	Reason    string          `json:"reason,omitzero"`  // the failure in full
	Estimates []result.Number `json:"estimates,omitzero"`
	StdErrors []result.Number `json:"std_errors,omitzero"`
	Warnings  []string        `json:"warnings,omitempty"`
}

const (
	maxReplications = 1_000_000
	trialSamples    = 5 // if this many are refused, the settings are at fault and not the draw
)

// New checks the settings on a sample, and fills in their defaults.
func New(settings Settings, threads int) (*Study, error) {
	if settings.Replications < 1 || settings.Replications > maxReplications {
		return nil, fault.Inputf("--replications is %d, but must be from 1 to %d", settings.Replications, maxReplications)
	}
	var refusal error
	for index := range trialSamples {
		s := &Study{Settings: settings}
		err := s.outline(index, threads)
		if err == nil {
			return s, nil
		}
		refusal = cmp.Or(refusal, err)
	}
	return nil, refusal
}

func (s *Study) outline(index, threads int) error {
	sample, err := s.simulate(index)
	if err != nil {
		return err
	}
	if s.Model == nil {
		if s.Model, err = sample.Spec(); err != nil {
			return err
		}
	}
	estimator, err := s.estimator(sample, threads)
	if err != nil {
		return err
	}
	seed := s.Design.Seed
	s.Design = sample.Settings
	s.Design.Seed = seed
	s.name(estimator, sample)
	together := float64(min(parallel.Threads(threads), s.Replications))
	return fault.Input(memory.Check(together*estimator.Set.Bytes(), "a replication on each thread", "use fewer --threads"))
}

// seed has 53 bits, so that every reader of JSON holds it exactly.
func (s *Study) seed(index int) uint64 {
	return rand.NewPCG(s.Design.Seed, uint64(index)).Uint64() >> 11
}

func (s *Study) simulate(index int) (*designs.Sample, error) {
	design := s.Design
	design.Seed = s.seed(index)
	return designs.Simulate(design)
}

func (s *Study) estimator(sample *designs.Sample, threads int) (*estimate.Estimator, error) {
	return estimate.New(s.Model, sample.Tables, estimate.Options{
		Solver: s.Solver, Starts: s.Starts, MaxIterations: s.MaxIterations, Seed: sample.Settings.Seed, Threads: threads,
	})
}

// Run runs the numbered replications across threads, and hands each to done, one call
// at a time and in no fixed order. If the context ends, those under way are abandoned.
func (s *Study) Run(ctx context.Context, indices []int, threads int, done func(Replication) error) error {
	var lock sync.Mutex
	threads = parallel.Threads(threads)
	return parallel.Each(threads, len(indices), func(_, task int) error {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		r := s.replicate(ctx, indices[task], max(1, threads/len(indices)))
		if ctx.Err() != nil {
			return ctx.Err()
		}
		lock.Lock()
		defer lock.Unlock()
		return done(r)
	})
}

func (s *Study) replicate(ctx context.Context, index, threads int) Replication {
	r := Replication{Index: index, Seed: s.seed(index)}
	fail := func(cause, reason string) Replication {
		r.Failure, r.Reason = cause, reason
		return r
	}
	sample, err := s.simulate(index)
	if err != nil {
		return fail("the sample could not be simulated", err.Error())
	}
	estimator, err := s.estimator(sample, threads)
	if err != nil {
		return fail("the sample did not pass the model's checks", err.Error())
	}
	doc, err := estimator.Run(ctx)
	switch {
	case doc == nil:
		return fail("the estimation stopped with an error", err.Error())
	case err != nil:
		return fail(causeOf(err), doc.Reason)
	case !slices.EqualFunc(doc.Parameters, s.Targets, func(p result.Parameter, t Target) bool { return p.Name == t.Name }):
		return fail("the sample gave the model other parameters",
			"a categorical term has other levels than in the first sample")
	}
	normalizeSigns(estimator.Set.Economy, doc)
	for _, p := range doc.Parameters {
		r.Estimates, r.StdErrors = append(r.Estimates, p.Estimate), append(r.StdErrors, p.StdError)
	}
	r.Warnings = doc.Warnings
	return r
}

// causeOf words a failed search without the figures that would make each its own cause.
func causeOf(err error) string {
	switch _, inMarket := errors.AsType[*mpec.BlockError](err); {
	case errors.Is(err, mpec.ErrIterLimit):
		return "the iteration limit was reached"
	case inMarket:
		return "a market's shares could not be matched"
	case errors.Is(err, mpec.ErrUndefined):
		return "the moments became undefined"
	case errors.Is(err, mpec.ErrStalled):
		return "the search stalled"
	}
	return "the search did not converge"
}
