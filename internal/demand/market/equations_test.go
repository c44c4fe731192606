package market

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/num/kernel"
)

// textbookShares is the nested logit as it is usually written, with no care for overflow.
func (s *specimen) textbookShares() []float64 {
	nests, theta := s.market.Nests, append(slices.Clone(s.theta), 0)
	if nests == nil {
		nests = []Nest{{0, len(s.delta), len(s.theta)}}
	}
	shares := make([]float64, len(s.delta))
	for i, weight := range s.market.Agents.Weights {
		draw := func(k int) float64 { return s.market.Agents.Draws.Row(k)[i] }
		tastes := []float64{theta[0] * draw(0), theta[1]*draw(0) + theta[2]*draw(1), math.Exp(theta[3] * draw(2))}
		odds, sums, total := make([]float64, len(shares)), make([]float64, len(nests)), 1.0
		for h, nest := range nests {
			for j := nest.First; j < nest.Last; j++ {
				x := slices.Clone(s.market.X.Row(j))
				for _, pair := range s.market.Pairs {
					x[pair.Term] = pair.Values.Row(j)[i]
				}
				odds[j] = math.Exp((s.delta[j] + floats.Dot(x, tastes)) / (1 - theta[nest.Param]))
				if s.market.LogAvailable.Rows > 0 {
					odds[j] *= math.Exp(s.market.LogAvailable.Row(j)[i])
				}
				sums[h] += odds[j]
			}
			total += math.Pow(sums[h], 1-theta[nest.Param])
		}
		for h, nest := range nests {
			for j := nest.First; j < nest.Last && sums[h] > 0; j++ {
				shares[j] += weight * odds[j] * math.Pow(sums[h], -theta[nest.Param]) / total
			}
		}
	}
	return shares
}

func TestSharesAreTheTextbooks(t *testing.T) {
	eachSpecimen(t, func(t *testing.T, s *specimen) {
		requireClose(t, "shares", s.equations().Shares, s.textbookShares(), 1e-14)
	})
}

func TestFusedDerivativesAreAutodiffs(t *testing.T) {
	everySpecimen(t, func(t *testing.T, s *specimen) {
		e, n, p := s.equations(), len(s.delta), len(s.theta)
		residual := func(x *autodiff.Matrix) *autodiff.Matrix {
			d := Dual{State: e.State, Plain: true}
			d.Reset(x.Rows(0, p), x.Rows(p, p+n), nil)
			return d.Residual(e.Observed)
		}
		point, got, want := slices.Concat(s.theta, s.delta), make([]float64, (p+n)*n), make([]float64, (p+n)*n)
		if err := autodiff.Check(residual, point, 1e-6); err != nil {
			t.Fatal(err)
		}
		new(autodiff.Tape).Jacobian(want, residual, point)
		e.ParamJacobian(got[:p*n])
		e.DeltaJacobian(got[p*n:])
		requireClose(t, "Jacobian", got, want, 1e-11)
		e.Residual(got[:n])
		requireClose(t, "residual", got[:n], residual(new(autodiff.Tape).Const(p+n, 1, point)).Value(), 1e-13)
	})
}

func TestEqualWeightsGiveTheSameJacobian(t *testing.T) {
	eachSpecimen(t, func(t *testing.T, s *specimen) {
		n, agents := len(s.delta), s.market.Agents.Draws.Cols
		s.market.Agents = NewAgents(slices.Repeat([]float64{0.9 / float64(agents)}, agents), s.market.Agents.Draws)
		got, want := make([]float64, n*n), make([]float64, n*n)
		s.equations().DeltaJacobian(got)
		s.market.Agents.alike = false
		s.equations().DeltaJacobian(want)
		requireClose(t, "∂c/∂δ", got, want, 1e-12)
	})
}

func TestSolverInvertsTheDenseJacobian(t *testing.T) {
	everySpecimen(t, func(t *testing.T, s *specimen) {
		e, n := s.equations(), len(s.delta)
		transposed := mat.NewDense(n, n, nil)
		e.DeltaJacobian(transposed.RawMatrix().Data)
		solver, err := e.Factor(2)
		if err != nil {
			t.Fatal(err)
		}
		if want := n > 20; e.solver.lowRank != want {
			t.Fatalf("low rank is %v, want %v", e.solver.lowRank, want)
		}
		rhs := normals(rand.New(rand.NewPCG(5, 6)), 2*n, 1)
		solves := map[mat.Matrix]func([]float64){transposed: solver.Solve, transposed.T(): solver.SolveTrans}
		for matrix, solve := range solves {
			x := slices.Clone(rhs)
			solve(x)
			var back mat.Dense
			back.Mul(mat.NewDense(2, n, x), matrix)
			requireClose(t, "A·x", back.RawMatrix().Data, rhs, 1e-9)
		}
	})
}

func TestCheapIterationMatchesAFullEvaluation(t *testing.T) {
	everySpecimen(t, func(t *testing.T, s *specimen) {
		e, n := s.equations(), len(s.delta)
		moved := normals(rand.New(rand.NewPCG(7, 8)), n, 1)
		got, step, want := make([]float64, n), make([]float64, n), make([]float64, n)
		e.Reevaluate(got, moved)
		e.Contract(step, moved)
		e.Set(s.market, s.theta, moved)
		e.Residual(want)
		requireClose(t, "residual", got, want, 1e-11)
		rho := 0.0
		if e.Nests != nil {
			rho = s.theta[e.InnerNests()[0].Param]
		}
		damped := (1 - rho) * math.Log(e.Shares[0]/e.Observed.Shares[0])
		requireClose(t, "contraction", step[:1], []float64{damped}, 1e-11)
	})
}

func TestLogitDeltaMatchesSharesOfAnySize(t *testing.T) {
	for _, nests := range []int{0, 2} {
		s := newSpecimen(rand.New(rand.NewPCG(1, 1)), 4, 6, nests, false)
		s.model.Lognormal[2], s.theta = false, []float64{0, 0, 0, 0, 0.3, 0.95}
		observed := Observe([]float64{1e-14, 0.2, 0.3, s.market.Agents.Mass - 0.5 - 1e-7}, s.market.Agents)
		observed.LogitDelta(s.delta, &s.market, s.theta)
		e := s.equations()
		ratios := []float64{e.OutsideShare / observed.Outside}
		for j, share := range e.Shares {
			ratios = append(ratios, share/observed.Shares[j])
		}
		requireClose(t, "share over observed", ratios, []float64{1, 1, 1, 1, 1}, 1e-12)
	}
}

func TestHugeUtilitiesDoNotOverflow(t *testing.T) {
	eachSpecimen(t, func(t *testing.T, s *specimen) {
		s.delta[0] = 5000
		want := 0.0
		for i, weight := range s.market.Agents.Weights {
			if s.market.LogAvailable.Rows == 0 || s.market.LogAvailable.Row(0)[i] > Unavailable {
				want += weight
			}
		}
		requireClose(t, "share", s.equations().Shares[:1], []float64{want}, 1e-14)
	})
}

func TestFactoredSumsAreDenseOnes(t *testing.T) {
	everySpecimen(t, func(t *testing.T, s *specimen) {
		sums := func(d *Dual) []float64 {
			dummy := make([]float64, len(s.delta))
			dummy[0] = 1
			z, y := autodiff.Stack(d.Delta.T().Exp(), d.RowOf(dummy)), autodiff.Stack(d.Taste(1), d.Weights())
			return slices.Concat(flatten(d.OverAgents(y)), flatten(d.OverProducts(z)))
		}
		requireClose(t, "sums", sums(s.dual(false)), sums(s.dual(true)), 1e-12)
	})
}

func TestMarginsDerivativesAgainstFiniteDifferences(t *testing.T) {
	everySpecimen(t, func(t *testing.T, s *specimen) {
		n, p := len(s.delta), len(s.theta)
		if s.delta[0] > 0 { // for about half of the specimens
			s.market.Outlays = floats.Span(make([]float64, n+1), 1, 3)[:n]
		}
		piece := DualPiece{Factor: slices.Repeat([]float64{-1}, n)}
		if s.market.Pairs != nil {
			piece.Pairs = kernel.Dense(n, len(s.market.Agents.Weights), slices.Clone(s.market.Pairs[0].Values.Data))
			kernel.Exp(piece.Pairs.Data, piece.Pairs.Data)
		}
		margins := func(d *Dual) *autodiff.Matrix {
			piece.Coefficient = d.Taste(2)
			return new(Pricing).DualMargins(d, []DualPiece{piece}, s.owners)
		}
		plain := func(x *autodiff.Matrix) *autodiff.Matrix {
			d := &Dual{State: &State{Model: &s.model}, Plain: true}
			d.State.Set(s.market, x.Value()[:p], x.Value()[p:])
			d.Reset(x.Rows(0, p), x.Rows(p, p+n), nil)
			return margins(d)
		}
		if err := autodiff.Check(plain, slices.Concat(s.theta, s.delta), 1e-5); err != nil {
			t.Fatal(err)
		}
		requireClose(t, "margins", flatten(margins(s.dual(false))), flatten(margins(s.dual(true))), 1e-10)
	})
}

func TestGaugeIsTheMeanSquareOfTheChangeInUtility(t *testing.T) {
	eachSpecimen(t, func(t *testing.T, s *specimen) {
		const h = 1e-7
		step, state := []float64{0.3, -1, 0.5, 0.8, 0, 0}, s.equations().State
		var before, after kernel.Mat
		state.write(reshape(&before, state.P.Rows, state.P.Cols), s.delta, state.Tastes)
		state.SetTastes(s.market.Agents, floats.AddScaledTo(make([]float64, 6), s.theta, h, step))
		state.write(reshape(&after, state.P.Rows, state.P.Cols), s.delta, state.Tastes)
		want, weights := 0.0, s.market.Agents.Weights
		for n := range before.Data {
			change := (after.Data[n] - before.Data[n]) / h
			want += change * change * math.Abs(weights[n%len(weights)]) / floats.Norm(weights, 1)
		}
		metric, direction := mat.NewDense(6, 6, nil), mat.NewVecDense(6, step)
		NewGauge(&s.model, s.theta).Add(kernel.Dense(6, 6, metric.RawMatrix().Data), 1, &s.market)
		requireClose(t, "mean square", []float64{mat.Inner(direction, metric, direction)}, []float64{want}, 1e-5)
	})
}
