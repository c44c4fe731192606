package estimate_test

import (
	"context"
	"errors"
	"math"
	"testing"
	"time"

	"github.com/blpmpec/blpmpec/internal/estimate"
)

func TestTheFirstShareSolveCountsItsMarkets(t *testing.T) {
	s := newWorld(1).sample(t, demand(mixed, smallRule), mixedTruth())
	for _, options := range []estimate.Options{{}, {Solver: "nfp"}, {Evaluate: true}} {
		var seen []estimate.Progress
		options.Progress = func(p estimate.Progress) { seen = append(seen, p) }
		solve(t, s.Model, s.Tables, options)
		for k, p := range seen[:worldMarkets] {
			if p.Matched != k+1 || p.Markets != worldMarkets {
				t.Fatalf("report %d is %+v", k, p)
			}
		}
	}
}

func TestALongFirstShareSolveIsInterrupted(t *testing.T) {
	s := newWorld(1).sample(t, demand(mixed, smallRule), mixedTruth())
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	matched := 0
	estimator, _ := prepare(s.Model, s.Tables, estimate.Options{Evaluate: true, Progress: func(p estimate.Progress) {
		matched = p.Matched
		cancel()
		time.Sleep(100 * time.Millisecond) // a slow market
	}})
	doc, err := estimator.Run(ctx)
	if doc != nil || !errors.Is(err, context.Canceled) || matched == worldMarkets {
		t.Errorf("got %v after %d markets", err, matched)
	}
}

func TestStartsReportTheBestSoFar(t *testing.T) {
	s := newWorld(1).sample(t, demand(mixed, smallRule), mixedTruth())
	var seen []estimate.Progress
	doc := solve(t, s.Model, s.Tables, estimate.Options{Starts: 3, Progress: func(p estimate.Progress) {
		if p.Starts > 0 {
			seen = append(seen, p)
		}
	}})
	if len(seen) != 4 || seen[0].Done != 0 || !math.IsNaN(seen[0].Best) || seen[3].Done != 3 {
		t.Fatalf("the reports are %+v", seen)
	}
	near(t, "the best objective", doc.Minima[0].Objective, seen[3].Best, 1e-6)
}
