package mpec_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/solver/testproblem/buses"
	"github.com/blpmpec/blpmpec/mpec"
)

// A sample has three regressors x, the last of them endogenous, and four instruments z.
type sample struct {
	x, z            *mat.Dense
	outcome, choice []float64
}

const observations = 60

func newSample() *sample {
	rng := rand.New(rand.NewPCG(8, 1))
	s := &sample{x: mat.NewDense(observations, 3, nil), z: mat.NewDense(observations, 4, nil)}
	for i := range observations {
		a, b, c, noise := rng.NormFloat64(), rng.NormFloat64(), rng.NormFloat64(), rng.NormFloat64()
		s.z.SetRow(i, []float64{1, a, b, c})
		s.x.SetRow(i, []float64{1, a, b + c + noise/2})
		s.outcome = append(s.outcome, 1+a-s.x.At(i, 2)+noise*(1+math.Abs(a)))
		s.choice = append(s.choice, float64(min(1, max(0, int(s.outcome[i]+2*rng.NormFloat64())))))
	}
	return s
}

func constant(like *autodiff.Matrix, m *mat.Dense) *autodiff.Matrix {
	rows, cols := m.Dims()
	return like.Tape().Const(rows, cols, m.RawMatrix().Data)
}

// model makes each observation a block, whose unknown y solves sinh y = x′θ. The curved
// constraint must leave no trace in the covariance.
func (s *sample) model(sums func(i int, index *autodiff.Matrix) *autodiff.Matrix) mpec.Functions {
	return mpec.Functions{
		Constraints: func(i int, theta, y *autodiff.Matrix) *autodiff.Matrix {
			return y.Sinh().Sub(constant(y, s.x).Row(i).MatMul(theta))
		},
		Sums: func(i int, _, y *autodiff.Matrix) *autodiff.Matrix { return sums(i, y.Sinh()) },
	}
}

// leastSquares is a normal likelihood with a variance of 1, whose covariance is (X′X)⁻¹.
func (s *sample) leastSquares() mpec.Functions {
	return s.model(func(i int, index *autodiff.Matrix) *autodiff.Matrix {
		return index.Shift(-s.outcome[i]).Square().Scale(0.5)
	})
}

func (s *sample) moments() mpec.Functions {
	return s.model(func(i int, index *autodiff.Matrix) *autodiff.Matrix {
		return constant(index, s.z).Row(i).Mul(index.Shift(-s.outcome[i]))
	})
}

func problemOf(f mpec.Functions, sums, residuals int) mpec.Problem {
	return mpec.Problem{
		Params: 3, Blocks: slices.Repeat([]int{1}, observations), Sums: sums, Residuals: residuals,
		NewEvaluator: f.NewEvaluator,
	}
}

// byHand hides the Functions behind a problem, as if its evaluator were written by hand.
func byHand(p mpec.Problem) mpec.Problem {
	inner := p.NewEvaluator
	p.NewEvaluator = func() mpec.Evaluator { return struct{ mpec.Evaluator }{inner()} }
	return p
}

func estimate(t *testing.T, p mpec.Problem, method mpec.Method) *mpec.Result {
	t.Helper()
	theta := make([]float64, p.Params)
	for k := range theta {
		if p.Lower != nil {
			theta[k] = max(0, p.Lower[k])
		}
	}
	result, err := mpec.Solve(t.Context(), p, theta, make([]float64, len(p.Blocks)), mpec.Options{Method: method})
	if err != nil {
		t.Fatal(err)
	}
	return result
}

// eachWay solves a problem by both methods, from Functions and by hand.
func eachWay(t *testing.T, p mpec.Problem, check func(t *testing.T, p mpec.Problem, result *mpec.Result)) {
	for name, p := range map[string]mpec.Problem{"Functions": p, "by hand": byHand(p)} {
		for _, method := range []mpec.Method{mpec.Reduced, mpec.FullSpace} {
			t.Run(name+", "+method.String(), func(t *testing.T) { check(t, p, estimate(t, p, method)) })
		}
	}
}

func product(factors ...mat.Matrix) *mat.Dense {
	var m mat.Dense
	m.Product(factors...)
	return &m
}

func inverse(t *testing.T, factors ...mat.Matrix) *mat.Dense {
	var m mat.Dense
	if err := m.Inverse(product(factors...)); err != nil {
		t.Fatal(err)
	}
	return &m
}

func requireCovariance(t *testing.T, got mat.Matrix, err error, want mat.Matrix) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	var gap mat.Dense
	gap.Sub(got, want)
	if !(mat.Norm(&gap, 2) <= 1e-5*mat.Norm(want, 2)) {
		t.Errorf("got\n%.6g\nwant\n%.6g", mat.Formatted(got), mat.Formatted(want))
	}
}

// weighted returns the diagonal matrix of a function of each observation's x′θ.
func (s *sample) weighted(theta []float64, f func(i int, index float64) float64) mat.Matrix {
	weights := make([]float64, observations)
	for i := range weights {
		weights[i] = f(i, mat.Dot(s.x.RowView(i), mat.NewVecDense(3, theta)))
	}
	return mat.NewDiagDense(observations, weights)
}

func TestCovarianceOfLeastSquares(t *testing.T) {
	s := newSample()
	eachWay(t, problemOf(s.leastSquares(), 1, 0), func(t *testing.T, p mpec.Problem, result *mpec.Result) {
		got, err := mpec.LikelihoodCovariance(t.Context(), p, result)
		requireCovariance(t, got, err, inverse(t, s.x.T(), s.x))
	})
}

func TestCovarianceOfALogit(t *testing.T) {
	s := newSample()
	f := s.model(func(i int, index *autodiff.Matrix) *autodiff.Matrix {
		return index.Softplus().Sub(index.Scale(s.choice[i]))
	})
	eachWay(t, problemOf(f, 1, 0), func(t *testing.T, p mpec.Problem, result *mpec.Result) {
		variances := s.weighted(result.Theta, func(_ int, index float64) float64 { return 1 / (2 + 2*math.Cosh(index)) })
		got, err := mpec.LikelihoodCovariance(t.Context(), p, result)
		requireCovariance(t, got, err, inverse(t, s.x.T(), variances, s.x))
	})
}

func TestCovarianceOfTwoStageLeastSquares(t *testing.T) {
	s := newSample()
	weights, f := inverse(t, s.z.T(), s.z), s.moments()
	f.Objective = func(_, sums *autodiff.Matrix) *autodiff.Matrix {
		return sums.T().MatMul(constant(sums, weights)).MatMul(sums)
	}
	fitted := product(s.z, weights, s.z.T(), s.x)
	bread := inverse(t, fitted.T(), fitted)
	eachWay(t, problemOf(f, 4, 0), func(t *testing.T, p mpec.Problem, result *mpec.Result) {
		squares := s.weighted(result.Theta, func(i int, index float64) float64 {
			return (s.outcome[i] - index) * (s.outcome[i] - index)
		})
		got, err := mpec.GMMCovariance(t.Context(), p, result, nil)
		requireCovariance(t, got, err, product(bread, fitted.T(), squares, fitted, bread))

		homoskedastic := mat.NewSymDense(4, product(s.z.T(), s.z).RawMatrix().Data)
		got, err = mpec.GMMCovariance(t.Context(), p, result, homoskedastic)
		requireCovariance(t, got, err, bread)
	})
}

func TestCovarianceOfMomentsAsResiduals(t *testing.T) {
	s := newSample()
	slopes, moments := product(s.z.T(), s.x), mat.NewDiagDense(4, []float64{1, 2, 3, 4})
	bread := inverse(t, slopes.T(), slopes)
	check := func(t *testing.T, p mpec.Problem, result *mpec.Result) {
		got, err := mpec.GMMCovariance(t.Context(), p, result, moments)
		requireCovariance(t, got, err, product(bread, slopes.T(), moments, slopes, bread))
	}
	eachWay(t, problemOf(s.moments(), 4, 4), check)

	noBlocks := mpec.Problem{Params: 3, Residuals: 4, NewEvaluator: mpec.Functions{
		Objective: func(theta, _ *autodiff.Matrix) *autodiff.Matrix {
			outcome := theta.Tape().Const(observations, 1, s.outcome)
			return constant(theta, s.z).T().MatMul(constant(theta, s.x).MatMul(theta).Sub(outcome))
		},
	}.NewEvaluator}
	check(t, noBlocks, estimate(t, noBlocks, mpec.Auto))
}

// Under Rθ = r, least squares has the covariance V − V·R′(R·V·R′)⁻¹R·V.
func TestCovarianceUnderRestrictions(t *testing.T) {
	s := newSample()
	free := inverse(t, s.x.T(), s.x)
	restricted := func(row ...float64) *mat.Dense {
		r := mat.NewDense(1, 3, row)
		v := product(free, r.T(), inverse(t, r, free, r.T()), r, free)
		v.Sub(free, v)
		return v
	}
	total := func(limit float64) func(theta, _ *autodiff.Matrix) *autodiff.Matrix {
		return func(theta, _ *autodiff.Matrix) *autodiff.Matrix { return theta.Sum().Shift(-limit).Expm1() }
	}
	equal, binding, slack := s.leastSquares(), s.leastSquares(), s.leastSquares()
	equal.SharedConstraints, binding.SharedInequalities, slack.SharedInequalities = total(0), total(0), total(9)
	boundedY := problemOf(s.leastSquares(), 1, 0)
	boundedY.LowerY = slices.Repeat([]float64{math.Inf(-1)}, observations)
	boundedY.LowerY[0] = 3
	for name, test := range map[string]struct {
		problem mpec.Problem
		want    mat.Matrix
	}{
		"equality":           {problemOf(equal, 1, 0), restricted(1, 1, 1)},
		"binding inequality": {problemOf(binding, 1, 0), restricted(1, 1, 1)},
		"slack inequality":   {problemOf(slack, 1, 0), free},
		"the same by hand":   {byHand(boundedY), restricted(s.x.RawRowView(0)...)},
		"bound on y":         {boundedY, restricted(s.x.RawRowView(0)...)},
	} {
		t.Run(name, func(t *testing.T) {
			got, err := mpec.LikelihoodCovariance(t.Context(), test.problem, estimate(t, test.problem, mpec.Auto))
			requireCovariance(t, got, err, test.want)
		})
	}

	bounded := problemOf(s.leastSquares(), 1, 0)
	bounded.Lower, bounded.Upper = []float64{-9, 0, 0}, []float64{9, 0, 9}
	eachWay(t, bounded, func(t *testing.T, p mpec.Problem, result *mpec.Result) {
		v, err := mpec.LikelihoodCovariance(t.Context(), p, result)
		if err != nil || !(math.Abs(v.At(0, 0)*observations-1) <= 1e-6) || v.At(1, 1) != 0 || !math.IsNaN(v.At(2, 2)) {
			t.Errorf("with a free, a fixed and a held parameter got %v and %v", v, err)
		}
	})
}

// A mean for each pair of observations is an unknown with no constraint.
// The slope's variance is the within estimator's.
func TestCovarianceWithNuisanceUnknowns(t *testing.T) {
	s := newSample()
	p := mpec.Problem{Params: 1, Blocks: slices.Repeat([]int{1}, observations/2), Sums: 1, NewEvaluator: mpec.Functions{
		Sums: func(pair int, theta, mean *autodiff.Matrix) *autodiff.Matrix {
			x := constant(theta, s.x).Rows(2*pair, 2*pair+2).T().Row(1)
			return x.Mul(theta).Add(mean).Sub(x.Tape().Const(1, 2, s.outcome[2*pair:2*pair+2])).Square().Sum().Scale(0.5)
		},
	}.NewEvaluator}
	within := 0.0
	for i := 0; i < observations; i += 2 {
		within += math.Pow(s.x.At(i, 1)-s.x.At(i+1, 1), 2) / 2
	}
	got, err := mpec.LikelihoodCovariance(t.Context(), p, estimate(t, p, mpec.Auto))
	requireCovariance(t, got, err, mat.NewDense(1, 1, []float64{1 / within}))
}

func TestCovarianceOfALargeBlock(t *testing.T) {
	m := buses.New(2000, 0.9999)
	theta, ev := m.Start()
	result, err := mpec.Solve(t.Context(), m.Problem(), theta, ev, mpec.Options{})
	if err != nil {
		t.Fatal(err)
	}
	byDifferences, err := mpec.LikelihoodCovariance(t.Context(), m.Banded(), result)
	if err != nil {
		t.Fatal(err)
	}
	exact, err := mpec.LikelihoodCovariance(t.Context(), m.Problem(), result)
	requireCovariance(t, exact, err, byDifferences)
}

func TestCovarianceRefusals(t *testing.T) {
	s := newSample()
	p, gmm := problemOf(s.leastSquares(), 1, 0), problemOf(s.moments(), 4, 4)
	result, gmmResult := estimate(t, p, mpec.Auto), estimate(t, gmm, mpec.Auto)
	early, _ := mpec.Solve(t.Context(), p, []float64{9, 9, 9}, result.Y, mpec.Options{MaxIter: 1})
	skipped := *result
	skipped.Multipliers = nil
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()

	twins := newSample()
	twins.x.SetCol(2, mat.Col(nil, 1, twins.x))
	collinear := problemOf(twins.leastSquares(), 1, 0)
	flat := estimate(t, collinear, mpec.Auto)

	only := func(_ *mat.SymDense, err error) error { return err }
	ctx, negative := t.Context(), mat.NewDiagDense(4, []float64{1, -1, 1, 1})
	for name, test := range map[string]struct{ got, want error }{
		"no result":         {only(mpec.LikelihoodCovariance(ctx, p, nil)), mpec.ErrInvalid},
		"another's result":  {only(mpec.LikelihoodCovariance(ctx, p, gmmResult)), mpec.ErrInvalid},
		"no multipliers":    {only(mpec.LikelihoodCovariance(ctx, p, &skipped)), mpec.ErrInvalid},
		"not converged":     {only(mpec.LikelihoodCovariance(ctx, byHand(p), early)), mpec.ErrUnidentified},
		"collinear":         {only(mpec.LikelihoodCovariance(ctx, collinear, flat)), mpec.ErrUnidentified},
		"collinear by hand": {only(mpec.LikelihoodCovariance(ctx, byHand(collinear), flat)), mpec.ErrUnidentified},
		"cancelled":         {only(mpec.LikelihoodCovariance(cancelled, p, result)), context.Canceled},
		"too few moments":   {only(mpec.GMMCovariance(ctx, p, result, nil)), mpec.ErrUnidentified},
		"wrong order":       {only(mpec.GMMCovariance(ctx, gmm, gmmResult, mat.NewSymDense(3, nil))), mpec.ErrInvalid},
		"negative variance": {only(mpec.GMMCovariance(ctx, gmm, gmmResult, negative)), mpec.ErrInvalid},
	} {
		if !errors.Is(test.got, test.want) {
			t.Errorf("%s: got %v, want %v", name, test.got, test.want)
		}
	}
}
