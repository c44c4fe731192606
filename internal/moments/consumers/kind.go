package consumers

import (
	"context"
	"fmt"
	"slices"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/num/parallel"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/sparse"
)

// kind is the moments.Likelihood of a sample. It has no moments of its own.
type kind struct {
	sample  *sample
	threads int
	shape   moments.Shape
}

// AddTo implements moments.Feature.
func (c *Settings) AddTo(set *moments.Set) error {
	s, err := newSample(set.Economy, c)
	if err != nil {
		return err
	}
	if err := s.checkMemory(parallel.Threads(set.Threads)); err != nil {
		return err
	}
	k := &kind{sample: s, threads: set.Threads, shape: moments.Shape{Remarks: s.remarks()}}
	for _, p := range s.Params {
		if p.Kind.MovesShares() && !p.Fixed() {
			k.shape.Scores++
		}
	}
	if c.Shares == fittedShares {
		set.Kinds = append(set.Kinds, fitter{k})
	} else {
		set.Kinds = append(set.Kinds, k)
	}
	return nil
}

func (k *kind) Shape() moments.Shape                            { return k.shape }
func (*kind) Sums(at *moments.Site) *autodiff.Matrix            { return at.Tape().Zeros(0, 1) }
func (*kind) Moments(_, sums *autodiff.Matrix) *autodiff.Matrix { return sums }
func (*kind) Spread(*moments.Point) (moments.Spread, error)     { return moments.Spread{}, nil }
func (k *kind) NewTerm(threads int) sweep.Term                  { return k.sample.newTerm(threads) }

// ScoreVariance takes the households to be independent.
func (k *kind) ScoreVariance(p *moments.Point, tangents *sparse.Basis) kernel.Mat {
	t := k.sample.newTerm(k.threads)
	t.each(context.Background(), point{p.Theta, p.Delta, true}, func(run int, r *record) {
		r.setScore(tangents)
		addOuter(t.parts[run].Curvature, r.variance, r.score)
	})
	sum := gmm.Zeros(len(p.Theta), len(p.Theta))
	for _, part := range t.parts {
		kernel.Add(sum.Data, sum.Data, part.Curvature.Data)
	}
	return sum
}

// Describe implements moments.Describer, with the sample's size.
func (k *kind) Describe(doc *result.Document) {
	s := k.sample
	doc.Sample.Consumers, doc.Sample.Choices = len(s.households), s.file.Rows()
	if s.dimensions() > 0 {
		doc.Sample.ConsumerNodes = fmt.Sprintf("%s rule of size %d", s.settings.Rule, s.settings.rule().Size)
	}
}

// Report adds the log-likelihood, and warns where the estimate shows that the file is not what the model says.
func (k *kind) Report(at moments.Outcome, doc *result.Document) ([]string, error) {
	s := k.sample
	logLikelihood := s.logLikelihood(at.Point, k.threads)
	doc.LogLikelihood = new(result.Number(logLikelihood))
	if doc.Evaluated { // starting values need not fit a sound file
		return nil, nil
	}
	return slices.Concat(s.rateWarnings(at.Point), s.idWarnings(at.Point, logLikelihood, k.threads)), nil
}

func (s *sample) logLikelihood(p *moments.Point, threads int) float64 {
	part := sweep.NewPart(len(p.Theta))
	s.newTerm(threads).Add(context.Background(), &part, p.Theta, p.Delta, nil)
	return -part.Value / 2
}
