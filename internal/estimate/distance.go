package estimate

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/moments"
	"github.com/blpmpec/blpmpec/internal/num/absorb"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
	"github.com/blpmpec/blpmpec/internal/sys/memory"
)

// minimumDistance is Nevo's step for the characteristics that brand effects absorb:
// the regression of the effects d on them, weighted by the effects' inverse covariance.
// The brand is the first absorbed dimension.
type minimumDistance struct {
	names   []string
	x       kernel.Mat // a row per characteristic, a column per brand
	effects kernel.Mat // C, a row per product, such that d = C′(δ − Xβ)
}

func (e *Estimator) prepareMinimumDistance() error {
	if e.Set.Spec.Demand.MinimumDistance == "" {
		return nil
	}
	e.distance = &minimumDistance{}
	err := e.distance.readTerms(e.Set)
	if err == nil {
		err = e.distance.findEffects(e.Set.Linear.Groups)
	}
	if err != nil {
		return fmt.Errorf("[demand] minimum_distance: %w", err)
	}
	return nil
}

func (m *minimumDistance) readTerms(s *moments.Set) error {
	terms, columns, err := s.EvalFormula(s.Spec.Demand.MinimumDistance, false, false)
	if err != nil {
		return err
	}
	if len(terms) == 0 {
		return errors.New("it has no terms")
	}
	brands := s.Linear.Groups[0]
	m.x = gmm.Zeros(len(terms), int(slices.Max(brands))+1)
	for k, term := range terms {
		m.names = append(m.names, "beta["+term.Name+"]")
		for n, brand := range brands {
			m.x.Row(k)[brand] = columns[k][n]
		}
		for n, brand := range brands {
			if m.x.Row(k)[brand] != columns[k][n] {
				return fmt.Errorf("%s varies within %s (%s), so it belongs in linear",
					term.Name, s.Spec.Demand.Absorb[0], s.Tables.Products.Where(s.Order[n]))
			}
		}
	}
	if redundant := gmm.Dependencies(gmm.ProductT(m.x, m.x)); redundant != nil {
		return fmt.Errorf("%s is collinear with the terms before it over the %d values of %s; remove it",
			terms[redundant[0].Column].Name, m.x.Cols, s.Spec.Demand.Absorb[0])
	}
	return nil
}

// findEffects finds C. Let D be the brand dummies, n their counts, and M take out the
// other effects, which are normalized to a mean of zero. The effects of u then solve
// (D′MD + nn′/N)·d = (MD + 1n′/N)′u.
func (m *minimumDistance) findEffects(groups [][]int32) error {
	brands, n, count := groups[0], len(groups[0]), m.x.Cols
	bytes, what := 32*float64(n)*float64(count), fmt.Sprintf("%d effects", count)
	if err := memory.Check(bytes, what, "list a coarser grouping first in absorb"); err != nil {
		return err
	}
	others := absorb.New(append([][]int32{make([]int32, n)}, groups[1:]...))
	rows, normal := gmm.Zeros(count, n), gmm.Zeros(count, count)
	for b := range count {
		row := rows.Row(b)
		for i, brand := range brands {
			if int(brand) == b {
				row[i] = 1
			}
		}
		share := kernel.Sum(row) / float64(n)
		if err := others.Remove(row); err != nil {
			return err
		}
		kernel.Shift(row, share, row)
		for i, brand := range brands {
			normal.Row(b)[brand] += row[i]
		}
	}
	inverse, err := gmm.Invert(normal)
	if err != nil {
		return errors.New("the other fixed effects absorb some differences between the brands; remove them from absorb")
	}
	m.effects = gmm.Zeros(n, count)
	kernel.TMul(m.effects, rows, inverse.Matrix())
	return nil
}

func (m *minimumDistance) effectsOf(u []float64) []float64 {
	effects := make([]float64, m.effects.Cols)
	kernel.TMulVec(effects, m.effects, u)
	return effects
}

func (m *minimumDistance) estimate(e *Estimator, in *inference, p *moments.Point) ([]result.Parameter, error) {
	covariance, err := m.covariance(e, in, p)
	if err != nil {
		return nil, err
	}
	weights, err := gmm.Invert(covariance)
	if err != nil {
		return nil, fault.Inputf("[demand] minimum_distance: the covariance of the effects is singular: %w; "+
			"each brand needs several rows, and there must be more clusters than brands", err)
	}
	linear := gmm.NewObjective(weights, m.x, 1).Linear
	variances := gmm.ProductT(gmm.Product(linear, covariance), linear)
	var tastes []result.Parameter
	for k, value := range gmm.Apply(linear, m.effectsOf(e.Set.Linear.Unexplained(p.Delta, p.Beta))) {
		tastes = append(tastes, result.Parameter{
			Name: m.names[k], Estimate: result.Number(value), StdError: result.Number(math.Sqrt(variances.Row(k)[k])),
		})
	}
	return tastes, nil
}

// covariance is that of the effects as GMM with brand dummies would give it. They err
// by C′ξ, and by their slope H in the parameters times the parameters' error:
// d̂ − d = [−H·Sensitivity, N·I] applied to the moments stacked with C′ξ/N.
func (m *minimumDistance) covariance(e *Estimator, in *inference, p *moments.Point) (kernel.Mat, error) {
	s, brands, n := e.Set, m.x.Cols, e.Set.Rows()
	tangents, err := s.Derivatives(p.Theta, p.Delta, 1, func(at *moments.Site) *autodiff.Matrix { return at.Delta })
	if err != nil {
		return kernel.Mat{}, err
	}
	response := gmm.Zeros(brands, brands+len(in.moments))
	for k, free := range in.free {
		slope := make([]float64, brands)
		if free.term >= 0 {
			kernel.Axpy(slope, -1, m.effectsOf(s.Linear.Columns[free.term]))
		} else if free.theta >= 0 {
			slope = m.effectsOf(tangents[0][free.theta])
		}
		for b := range brands {
			kernel.Axpy(response.Row(b)[brands:], -slope[b], in.sensitivity.Matrix.Row(k))
		}
	}
	for b := range brands {
		response.Row(b)[b] = float64(n)
	}
	spread := in.spread
	spread.Errors = slices.Insert(slices.Clone(spread.Errors), 0, gmm.Errors{
		Z: gmm.TallOf(m.effects), U: spread.Errors[0].U, Count: n,
	})
	covariance := e.definite(s.Spec.GMM.Errors, forEffects, func(kind string) kernel.Mat {
		return gmm.ProductT(gmm.Product(response, e.covarianceOf(spread, kind, false)), response)
	})
	kernel.Scale(covariance.Data, 1/float64(n), covariance.Data)
	return covariance, nil
}
