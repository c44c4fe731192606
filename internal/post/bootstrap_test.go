package post

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
)

// oligopoly estimates a small sample of the design; a model that is not "" replaces the design's.
func oligopoly(t *testing.T, model string, threads int) *Fit {
	t.Helper()
	sample, err := designs.Simulate(result.Design{Name: "oligopoly", Markets: 30, Products: 6, Draws: 20, Seed: 1})
	must(t, err)
	if model == "" {
		model = sample.Model
	}
	doc := solve(t, model, sample.Tables, estimate.Options{})
	sample.Annotate(doc)
	f, err := Open(t.Context(), doc, Source{Threads: threads})
	must(t, err)
	return f
}

// A logit elasticity is β·p·(1 − s), so its interval is that of β, scaled.
func TestIntervalsOfLogitElasticities(t *testing.T) {
	f := oligopoly(t, "demand.linear = '1 + quality + size + prices'", 0)
	options := Options{Markets: []string{"1"}, Bootstrap: Bootstrap{Draws: 1500, Level: 0.9}}
	out, err := f.Analyze(t.Context(), Extras{}, options)
	must(t, err)
	beta, c := f.doc.Find("beta[prices]"), out.Products.Find("own_elasticity")
	scale := f.fileNumber("prices", 0) * (1 - f.fileNumber("shares", 0))
	for sign, got := range map[float64]float64{-1: c.Lower[0], 1: c.Upper[0]} {
		near(t, "an end of the interval, in standard errors", (got/scale-float64(beta.Estimate))/float64(beta.StdError),
			sign*1.645, 0.06)
	}
	_, err = f.Matrices(t.Context(), Elasticities, "", options, func(m MarketMatrix) error {
		near(t, "the same end in the matrix", m.Lower[0], c.Lower[0], 1e-10)
		return nil
	})
	must(t, err)
	if out.Products.Find("price").Lower != nil {
		t.Error("an observed price has an interval")
	}
}

func TestDrawsHaveTheEstimatesCovariance(t *testing.T) {
	f := oligopoly(t, "", 0)
	s, err := f.newSampler(&Output{})
	must(t, err)
	const draws = 20000
	random, n := rand.New(rand.NewPCG(1, 1)), len(s.centre)
	sums := make([]float64, n*n)
	for range draws {
		values, _ := s.draw(random)
		for k := range sums {
			sums[k] += (values[k/n] - s.centre[k/n]) * (values[k%n] - s.centre[k%n]) / draws
		}
	}
	for k, got := range sums {
		scale := float64(f.doc.Parameters[k/n].StdError * f.doc.Parameters[k%n].StdError)
		near(t, "a correlation", got/scale, float64(f.doc.Covariance[k/n][k%n])/scale, 0.025)
	}
}

func TestDrawsRespectBoundsAndReproduceTheData(t *testing.T) {
	f := oligopoly(t, "[demand]\nlinear = '1 + quality + size + prices'\nrandom = '0 + quality'\n[parameters]\n"+
		"'sigma[quality]' = {start = 0.5, max = 0.6}", 0)
	out := f.newOutput(Options{Bootstrap: Bootstrap{Draws: 20}})
	draws, err := resample(t.Context(), f, out, 1, func(draw *Fit) (*Fit, error) { return draw, nil })
	must(t, err)
	warns(t, out, "outside its bounds")
	lowest := 1.0
	for _, draw := range draws {
		lowest = math.Min(lowest, draw.Theta[0])
		if draw.Theta[0] > 0.6 {
			t.Errorf("sigma is %g", draw.Theta[0])
		}
		near(t, "a share", draw.enter(&workspace{}, 0).state.Shares[0], f.Economy.Shares[0], 1e-11)
	}
	if lowest >= 0.6 {
		t.Error("no draw left the bound")
	}
}

func TestFailedDrawsAreCounted(t *testing.T) {
	f := oligopoly(t, "", 1)
	out, failed := f.newOutput(Options{Bootstrap: Bootstrap{Draws: 12}}), 0
	kept, err := resample(t.Context(), f, out, 1, func(draw *Fit) (int, error) {
		if draw.Theta[0] > f.Theta[0] {
			failed++
			return 0, errors.New("too high")
		}
		return 0, nil
	})
	must(t, err)
	if failed == 0 || out.FailedDraws != failed || len(kept) != 12-failed {
		t.Errorf("%d failed, %d were counted and %d kept", failed, out.FailedDraws, len(kept))
	}
	warns(t, out, "too high")
	_, err = resample(t.Context(), f, out, 1, func(*Fit) (int, error) { return 0, errors.New("no") })
	if !errors.Is(err, estimate.ErrNotConverged) {
		t.Errorf("with every draw failing, got %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	_, err = resample(ctx, f, out, 1, func(*Fit) (int, error) { cancel(); return 0, nil })
	if !errors.Is(err, context.Canceled) {
		t.Errorf("after a cancellation, got %v", err)
	}
}

func TestOutputDependsOnTheSeedAndNotOnThreads(t *testing.T) {
	text := func(threads int, seed uint64) string {
		out, err := oligopoly(t, "", threads).Counterfactual(t.Context(), Changes{Merge: [][]string{{"1", "2"}}},
			Options{Bootstrap: Bootstrap{Draws: 8, Seed: seed}})
		must(t, err)
		if out.Products.Find("price_change").Lower == nil {
			t.Error("the products have no intervals")
		}
		return fmt.Sprint(out.Products, out.Firms, out.Markets)
	}
	if one := text(1, 5); one != text(3, 5) || one == text(1, 6) {
		t.Error("the output depends on the threads, or not on the seed")
	}
}
