package estimate

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/spec"
)

// onGrid estimates a constant δ on a grid of cities and brands, whose errors are given.
func onGrid(t *testing.T, size int, errors func(city, brand int) float64, settings string) *result.Document {
	t.Helper()
	columns := map[string][]float64{}
	for city := range size {
		for brand := range size {
			odds := math.Exp(errors(city, brand) - 1)
			row := map[string]float64{
				"city": float64(city), "brand": float64(brand), "shares": odds / (1 + odds), "z": float64(city * brand),
			}
			for name, value := range row {
				columns[name] = append(columns[name], value)
			}
		}
	}
	products := table.New("grid")
	for name, values := range columns {
		if err := products.AddNumbers(name, values); err != nil {
			t.Fatal(err)
		}
	}
	model, err := spec.Parse("the model", "columns = { market = ['city', 'brand'], cluster = ['city', 'brand'] }\n"+
		"[demand]\nlinear = '1'\nendogenous = []\n"+settings)
	if err != nil {
		t.Fatal(err)
	}
	estimator, err := New(model, economy.Tables{Products: products}, Options{})
	if err != nil {
		t.Fatal(err)
	}
	doc, err := estimator.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return doc
}

// The variance of a mean is the sum of u·u over the pairs of rows that share a cluster, over N².
func TestTwoWayErrorsSumOverRelatedPairs(t *testing.T) {
	const size = 6
	random := rand.New(rand.NewPCG(5, 6))
	for name, c := range map[string]struct {
		errors     func(city, brand int) float64
		indefinite bool
	}{
		"shocks by city and brand": {errors: func(city, brand int) float64 {
			return math.Sin(float64(city)) + math.Cos(float64(brand)) + random.Float64()
		}},
		"a chequerboard": {indefinite: true, errors: func(city, brand int) float64 {
			return float64((city+brand)%2) + 0.1*random.Float64()
		}},
	} {
		doc := onGrid(t, size, c.errors, "[gmm]\nsteps = 1\nerrors = 'clustered'")
		mean, sum := float64(doc.Parameters[0].Estimate), 0.0
		for a, first := range doc.Delta {
			for b, second := range doc.Delta {
				if a/size == b/size || a%size == b%size {
					sum += (first - mean) * (second - mean)
				}
			}
			if c.indefinite {
				sum += (first - mean) * (first - mean)
			}
		}
		got, want := float64(doc.Parameters[0].StdError), math.Sqrt(sum)/(size*size)
		warned := strings.Contains(strings.Join(doc.Warnings, " "), "not positive definite")
		if !(math.Abs(got-want) <= 1e-9*want) || warned != c.indefinite {
			t.Errorf("%s: got %g and %q, want %g", name, got, doc.Warnings, want)
		}
	}
}

func TestIndefiniteWeightsAreReplaced(t *testing.T) {
	chequered := func(city, brand int) float64 { return float64((city+brand)%2) + 0.1*math.Sin(float64(city*city+brand)) }
	doc := onGrid(t, 6, chequered, "instruments = ['z']\n[gmm]\nweights = 'clustered'")
	if !doc.Converged || len(doc.Warnings) != 1 || !strings.Contains(doc.Warnings[0], "the weights use the sum") {
		t.Errorf("converged is %v, with %q", doc.Converged, doc.Warnings)
	}
}

// With S the centred covariance, the uncentred one is S + ḡḡ′, so at one point J becomes J/(1 + J/N).
// Iterated GMM ends at the same point either way.
func TestUncentredMoments(t *testing.T) {
	const size, settings = 6, "instruments = ['z']\n[gmm]\nsteps = 'iterate'\n"
	errors := func(city, brand int) float64 { return 0.02*float64(city*brand) + math.Sin(float64(city*city+3*brand)) }
	centred := float64(onGrid(t, size, errors, settings).Objective)
	got, want := float64(onGrid(t, size, errors, settings+"centered = false").Objective), centred/(1+centred/(size*size))
	if !(math.Abs(got-want) <= 1e-5*want) || !(centred-want > 1e-3*want) {
		t.Errorf("J is %g, want %g; centred, it is %g", got, want, centred)
	}
}
