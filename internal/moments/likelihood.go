package moments

import (
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/solver/sweep"
	"github.com/blpmpec/blpmpec/sparse"
)

// A Likelihood is a Kind that adds −2·log L to the objective. Its sample is independent of the moments'.
type Likelihood interface {
	Kind

	// NewTerm returns that term for one solve. Its curvature is twice the information.
	NewTerm(threads int) sweep.Term

	// ScoreVariance returns the covariance of the derivative of log L in θ, along the tangents of δ.
	ScoreVariance(p *Point, tangents *sparse.Basis) kernel.Mat
}

// Likelihoods lists the kinds that are.
func (s *Set) Likelihoods() (all []Likelihood) {
	for _, kind := range s.Kinds {
		if likelihood, ok := kind.(Likelihood); ok {
			all = append(all, likelihood)
		}
	}
	return all
}

// scores returns the number of conditions that the likelihoods add to the moments.
func (s *Set) scores() (count int) {
	for _, kind := range s.Kinds {
		count += kind.Shape().Scores
	}
	return count
}
