package moments_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/moments"
	_ "github.com/blpmpec/blpmpec/internal/moments/features"
	"github.com/blpmpec/blpmpec/internal/num/gmm"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
	"github.com/blpmpec/blpmpec/internal/spec"
)

// meanXi is a feature that comes after all others: [tests] mean_xi states the mean of ξ.
type meanXi float64

func init() { spec.Register(new(meanXi)) }

func (*meanXi) Declare() spec.Declaration { return spec.Declaration{Key: "tests.mean_xi"} }
func (*meanXi) Check(*spec.Model) error   { return nil }
func (*meanXi) Needs() economy.Needs      { return economy.Needs{Searched: []economy.Kind{economy.Beta}} }

func (m *meanXi) AddTo(s *moments.Set) error {
	s.Kinds = append(s.Kinds, &meanKind{float64(*m), s.Rows()})
	return nil
}

type meanKind struct {
	mean float64
	rows int
}

func (*meanKind) Shape() moments.Shape                   { return moments.Shape{Sums: 1, Statistics: []string{"mean"}} }
func (*meanKind) Sums(at *moments.Site) *autodiff.Matrix { return at.Xi().Sum() }

func (m *meanKind) Moments(_, sums *autodiff.Matrix) *autodiff.Matrix {
	return sums.Scale(1 / float64(m.rows)).Shift(-m.mean)
}

func (*meanKind) Spread(*moments.Point) (moments.Spread, error) {
	return moments.Spread{Covariance: gmm.Identity(1)}, nil
}

func (*meanKind) Report(at moments.Outcome, doc *result.Document) ([]string, error) {
	doc.Objective = result.Number(at.Moments[0] * at.Covariance.Row(0)[0])
	return nil, nil
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// setOf builds the oligopoly design's moments, with more keys, and a point at which the shares match.
func setOf(t *testing.T, edit *strings.Replacer) (*moments.Set, *moments.Point) {
	sample := must(designs.Simulate(result.Design{Name: "oligopoly", Markets: 12, Draws: 15, Seed: 1}))
	model := must(spec.Parse("model", edit.Replace(sample.Model)))
	set := must(moments.New(must(economy.New(model, sample.Tables, economy.Options{})), moments.Options{}))
	theta := set.Start()
	theta[set.ParamNamed("beta[prices]")] = -2
	return set, set.PointAt(theta, must(set.MatchShares(t.Context(), theta)), make([]float64, set.Cross().Rows))
}

// momentsAt adds up the markets' sums, as a solver does.
func momentsAt(set *moments.Set, p *moments.Point) []float64 {
	var total []float64
	set.Threads = 1
	set.Visit(p.Theta, p.Delta, func(at *moments.Site) {
		var own []float64
		for _, kind := range set.Kinds {
			own = append(own, kind.Sums(at).Value()...)
		}
		total = append(total, make([]float64, len(own)-len(total))...)
		for k, sum := range own {
			total[k] += sum
		}
	})
	return set.Moments(p.Theta, total, nil).Data
}

func TestMomentsAreInstrumentsTimesResiduals(t *testing.T) {
	set, p := setOf(t, strings.NewReplacer("[supply]", "[supply]\ncovariance_instruments = ['1', 'size']"))
	var want []float64
	for _, e := range must(set.Spread(p)).Errors {
		var product mat.VecDense
		product.MulVec(mat.NewDense(e.Z.Rows, e.Z.Cols, e.Z.Whole(1).Data).T(), mat.NewVecDense(len(e.U), e.U))
		product.ScaleVec(1/float64(set.Rows()), &product)
		want = append(want, product.RawVector().Data...)
	}
	got := momentsAt(set, p)
	if len(got) != len(want) || len(got) != len(set.Names()) {
		t.Fatalf("there are %d moments, %d products and %d names", len(got), len(want), len(set.Names()))
	}
	for k, name := range set.Names() {
		if !(math.Abs(got[k]-want[k]) <= 1e-11*max(1, math.Abs(want[k]))) {
			t.Errorf("%s is %g, want %g", name, got[k], want[k])
		}
	}
}

func TestDerivativesFollowTheShareEquations(t *testing.T) {
	const h = 1e-6
	set, p := setOf(t, strings.NewReplacer())
	omega := (*moments.Site).Omega
	derivatives := must(set.Derivatives(p.Theta, p.Delta, 1, omega))[0]
	for k, param := range set.Params {
		at := func(step float64) []float64 {
			theta := slices.Clone(p.Theta)
			theta[k] += step
			return set.Collect(theta, must(set.MatchShares(t.Context(), theta)), omega)
		}
		above, below := at(h), at(-h)
		for n, got := range derivatives[k] {
			if want := (above[n] - below[n]) / (2 * h); !(math.Abs(got-want) <= 1e-6) {
				t.Fatalf("the derivative of ω[%d] in %s is %g, want %g", n, param.Name, got, want)
			}
		}
	}
}

func TestEachKindReportsOnItsOwnMomentsWhateverTheOrder(t *testing.T) {
	const more = "[tests]\nmean_xi = 0.25\n[[survey]]\nobservations = 50\nmoment = [{ mean = 'inside', value = 0.5 }]\n"
	set, p := setOf(t, strings.NewReplacer("[parameters]", more+"[parameters]"))
	all, doc := momentsAt(set, p), &result.Document{}
	must(set.Report(moments.Outcome{Point: p, Moments: all, Covariance: must(set.Spread(p)).Covariance}, doc))
	inside, xi := 0.0, 0.0
	for n, residual := range set.Linear.Unexplained(p.Delta, p.Beta) {
		inside += set.Shares[n] / float64(len(set.Markets))
		xi += residual / float64(set.Rows())
	}
	if len(doc.SurveyMoments) != 1 || !(math.Abs(float64(doc.SurveyMoments[0].Fitted)-inside) < 1e-10) {
		t.Errorf("the survey's fits are %v, want %g", doc.SurveyMoments, inside)
	}
	if !(math.Abs(float64(doc.Objective)-(xi-0.25)) < 1e-10) {
		t.Errorf("the last kind saw %g, want %g", doc.Objective, xi-0.25)
	}
}
