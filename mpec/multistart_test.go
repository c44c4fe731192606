package mpec_test

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"testing"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/mpec"
)

// twoWells has minima at θ = ±1 on each of the branches y = ±1. Those on the branch y = −1 are lower.
func twoWells() mpec.Problem {
	return mpec.Problem{Params: 1, Blocks: []int{1}, Sums: 1, NewEvaluator: mpec.Functions{
		Constraints: func(_ int, _, y *autodiff.Matrix) *autodiff.Matrix { return y.Square().Shift(-1) },
		Sums: func(_ int, theta, y *autodiff.Matrix) *autodiff.Matrix {
			return theta.Square().Shift(-1).Square().Add(y)
		},
	}.NewEvaluator}
}

func startsAt(points ...[2]float64) (starts []mpec.Start) {
	for _, point := range points {
		starts = append(starts, mpec.Start{Theta: point[:1], Y: point[1:]})
	}
	return starts
}

func TestMultistartGroupsTheMinima(t *testing.T) {
	starts := startsAt([][2]float64{{1.2, 2}, {1.3, -2}, {-1.2, -3}, {1, math.NaN()}, {0.9, -0.7}, {0.8, 0.6}}...)
	minima, failures, err := mpec.Multistart(context.Background(), twoWells(), starts, mpec.Options{Threads: 4})
	if err != nil || len(minima) != 3 {
		t.Fatalf("%d minima, and the error %v", len(minima), err)
	}
	for k, failure := range failures {
		if (failure != nil) != (k == 3) {
			t.Errorf("start %d: %v", k, failure)
		}
	}
	lower := [][]int{minima[0].Starts, minima[1].Starts}
	slices.SortFunc(lower, slices.Compare)
	if !reflect.DeepEqual(lower, [][]int{{1, 4}, {2}}) || !slices.Equal(minima[2].Starts, []int{0, 5}) {
		t.Errorf("the lower minima have the starts %v, and the higher %v", lower, minima[2].Starts)
	}
	alone, _, _ := mpec.Multistart(context.Background(), twoWells(), starts, mpec.Options{Threads: 1})
	if !reflect.DeepEqual(alone, minima) {
		t.Error("the threads change the result")
	}
}

func TestMultistartFailures(t *testing.T) {
	for _, starts := range [][]mpec.Start{nil, {{Theta: []float64{1}}}} {
		_, _, err := mpec.Multistart(context.Background(), twoWells(), starts, mpec.Options{})
		if !errors.Is(err, mpec.ErrInvalid) {
			t.Errorf("the starts %v gave %v", starts, err)
		}
	}
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	cancelTheSecond := func(it mpec.Iterate) {
		if it.Objective > 10 {
			cancel()
		}
	}
	starts := startsAt([][2]float64{{1.1, 1}, {3, 1}, {1.2, 1}}...)
	minima, _, err := mpec.Multistart(ctx, twoWells(), starts, mpec.Options{Progress: cancelTheSecond})
	if !errors.Is(err, context.Canceled) || len(minima) != 1 || !slices.Equal(minima[0].Starts, []int{0}) {
		t.Errorf("a cancelled run gave %v and %v", minima, err)
	}
}
