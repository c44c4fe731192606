package estimate_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/result"
)

func numbers(t *testing.T, products *table.Table, name string) []float64 {
	t.Helper()
	if name == "1" {
		return slices.Repeat([]float64{1}, products.Rows())
	}
	values, err := products.Numbers(name)
	if err != nil {
		t.Fatal(err)
	}
	return values
}

func matrixOf(t *testing.T, products *table.Table, names ...string) *mat.Dense {
	m := mat.NewDense(products.Rows(), len(names), nil)
	for k, name := range names {
		m.SetCol(k, numbers(t, products, name))
	}
	return m
}

// addBerry adds the columns of Berry's regression: log(s/s₀) and log(s/s of the nest).
func addBerry(t *testing.T, products *table.Table) {
	shares := numbers(t, products, "shares")
	markets := numbers(t, products, "market_ids")
	segments := numbers(t, products, "segment")
	odds, within := make([]float64, len(shares)), make([]float64, len(shares))
	for n, share := range shares {
		outside, nest := 1.0, 0.0
		for m, other := range shares {
			if markets[m] == markets[n] {
				outside, nest = outside-other, nest+other*(1-math.Abs(segments[m]-segments[n]))
			}
		}
		odds[n], within[n] = math.Log(share/outside), math.Log(share/nest)
	}
	_ = products.AddNumbers("odds", odds)
	_ = products.AddNumbers("within", within)
}

// leastSquares returns the fit of y on x, and the sum of squared residuals of its first column.
func leastSquares(t *testing.T, y, x mat.Matrix) (coefficients, fitted *mat.Dense, squares float64) {
	coefficients, fitted = &mat.Dense{}, &mat.Dense{}
	if err := coefficients.Solve(x, y); err != nil {
		t.Fatal(err)
	}
	fitted.Mul(x, coefficients)
	var residuals mat.Dense
	residuals.Sub(y, fitted)
	return coefficients, fitted, mat.Dot(residuals.ColView(0), residuals.ColView(0))
}

func near(t *testing.T, what string, got result.Number, want, tol float64) {
	t.Helper()
	if !(math.Abs(float64(got)-want) <= tol*math.Abs(want)) {
		t.Errorf("%s is %.12g, want %.12g", what, got, want)
	}
}

func TestLogitsAreTwoStageLeastSquares(t *testing.T) {
	s := newWorld(5).sample(t, demand("linear = '1 + x + prices'\nnest = 'segment'"),
		with(linearTruth(), truth{"rho": 0.5}))
	products := s.Tables.Products
	addBerry(t, products)
	for _, c := range []struct{ lines, x, z string }{
		{"endogenous = []\ninstruments = []", "1 x prices", "1 x prices"},
		{"instruments = ['w', 'sugar']", "1 x prices", "1 x w sugar"},
		{
			"instruments = ['w', 'sugar', 'segment', 'size']\nnest = 'segment'", "within 1 x prices", "1 x w sugar segment size",
		},
	} {
		doc := solve(t, "[demand]\nlinear = '1 + x + prices'\n"+c.lines+"\n[gmm]\nsteps = 1\nerrors = 'unadjusted'",
			s.Tables, estimate.Options{})
		x := matrixOf(t, products, strings.Fields(c.x)...)
		z := matrixOf(t, products, strings.Fields(c.z)...)
		y := matrixOf(t, products, "odds")
		_, fitted, _ := leastSquares(t, x, z)
		beta, _, _ := leastSquares(t, y, fitted)
		var residuals, bread mat.Dense
		residuals.Mul(x, beta)
		residuals.Sub(y, &residuals)
		bread.Mul(fitted.T(), fitted)
		_ = bread.Inverse(&bread)
		variance := mat.Dot(residuals.ColView(0), residuals.ColView(0)) / float64(products.Rows())
		for k, p := range doc.Parameters {
			near(t, p.Name, p.Estimate, beta.At(k, 0), 1e-8)
			near(t, "the error of "+p.Name, p.StdError, math.Sqrt(variance*bread.At(k, k)), 1e-7)
		}
		if _, columns := z.Dims(); columns > 3 {
			_, _, restricted := leastSquares(t, matrixOf(t, products, "prices"), matrixOf(t, products, "1", "x"))
			_, _, full := leastSquares(t, matrixOf(t, products, "prices"), z)
			near(t, "F", doc.Tests.FirstStage[0].F, (restricted/full-1)*float64(products.Rows()-columns)/float64(columns-2),
				1e-8)
			near(t, "Sargan's statistic", doc.Tests.Hansen.Statistic, float64(doc.Objective)/variance, 1e-7)
		}
	}
}

func TestWaldTestsAndTasteCovariance(t *testing.T) {
	m := demandModels[3]
	s := newWorld(1).sample(t, m.text, m.truth)
	doc := solve(t, m.text+"[tests]\nwald = ['beta[prices] = -2', 'beta[1] = 1; "+
		"2*beta[ x ] == 2', 'sigma[x] * sigma[prices,x] = 0']",
		s.Tables, estimate.Options{})
	price, constant, x := doc.Find("beta[prices]"), doc.Find("beta[1]"), doc.Find("beta[x]")
	z := float64((price.Estimate + 2) / price.StdError)
	near(t, "one restriction", doc.Tests.Wald[0].Statistic, z*z, 1e-9)
	near(t, "its p-value", doc.Tests.Wald[0].PValue, math.Erfc(math.Abs(z)/math.Sqrt2), 1e-9)
	a, b := float64((constant.Estimate-1)/constant.StdError), float64((x.Estimate-1)/x.StdError)
	r := float64(doc.Covariance[3][4] / (constant.StdError * x.StdError))
	near(t, "two restrictions", doc.Tests.Wald[1].Statistic, (a*a-2*r*a*b+b*b)/(1-r*r), 1e-9)

	own, cross, other := doc.Parameters[0], doc.Parameters[1], doc.Parameters[2]
	covariance := doc.TasteCovariance
	near(t, "the error of cov[x,x]", covariance[0].StdError, math.Abs(float64(2*own.Estimate*own.StdError)), 1e-9)
	near(t, "cov[prices,prices]", covariance[2].Estimate,
		float64(cross.Estimate*cross.Estimate+other.Estimate*other.Estimate), 1e-12)
	near(t, "cov[prices,x] against zero", doc.Tests.Wald[2].Statistic,
		math.Pow(float64(covariance[1].Estimate/covariance[1].StdError), 2), 1e-9)
}

func TestMinimumDistanceIsGLSOnTheDummies(t *testing.T) {
	const oneStep = "[gmm]\nsteps = 1"
	s := newWorld(6).sample(t, demand("linear = '1 + sugar + x + prices'\nrandom = '0 + x'", smallRule),
		with(mixedTruth(), truth{"beta[sugar]": 0.5}))
	lines := "linear = 'x + prices'\nrandom = '0 + x'\nminimum_distance = '1 + sugar'\nabsorb = ['product_ids'"
	got := solve(t, demand(lines+"]", smallRule, oneStep), s.Tables, estimate.Options{}).MinimumDistance
	dummies := solve(t, demand("linear = '0 + C(product_ids) + x + prices'\nrandom = '0 + x'", smallRule, oneStep),
		s.Tables, estimate.Options{})
	effects := mat.NewVecDense(worldBrands, nil)
	v := mat.NewDense(worldBrands, worldBrands, nil)
	x := mat.NewDense(worldBrands, 2, nil)
	for b := range worldBrands {
		effects.SetVec(b, float64(dummies.Parameters[1+b].Estimate))
		x.SetRow(b, []float64{1, math.Cos(float64(b))})
		for c := range worldBrands {
			v.Set(b, c, float64(dummies.Covariance[1+b][1+c]))
		}
	}
	var bread, tastes mat.Dense
	_ = v.Inverse(v)
	bread.Product(x.T(), v, x)
	_ = bread.Inverse(&bread)
	tastes.Product(&bread, x.T(), v, effects)
	for k, p := range got {
		near(t, p.Name, p.Estimate, tastes.At(k, 0), 1e-6)
		near(t, "the error of "+p.Name, p.StdError, math.Sqrt(bread.At(k, k)), 1e-6)
	}
	twoWay := solve(t, demand(lines+", 'city']", smallRule), s.Tables, estimate.Options{})
	requireRecovered(t, twoWay.MinimumDistance, truth{"beta[1]": 1, "beta[sugar]": 0.5})
}
