package trust

import (
	"math"
	"testing"

	"github.com/blpmpec/blpmpec/internal/solver/sweep"
)

func TestGradientNorm(t *testing.T) {
	metric := []float64{2, 1, 1, 2} // its inverse is [2 −1; −1 2]/3
	for name, test := range map[string]struct {
		problem sweep.Problem
		want    float64
	}{
		"identity":          {sweep.Problem{}, 5},
		"metric":            {sweep.Problem{Metric: metric}, math.Sqrt(74.0 / 3)},
		"pressed":           {sweep.Problem{Metric: metric, Lower: []float64{0, -1}}, math.Sqrt(8)},
		"leaving its bound": {sweep.Problem{Upper: []float64{0, 1}}, 5},
		"all pressed":       {sweep.Problem{Lower: []float64{0, -1}, Upper: []float64{1, 0}}, 0},
	} {
		test.problem.Params = 2
		got := GradientNorm(&test.problem, &sweep.Point{Theta: []float64{0, 0}, Gradient: []float64{3, -4}})
		if !(math.Abs(got-test.want) < 1e-14) {
			t.Errorf("%s: got %v, want %v", name, got, test.want)
		}
	}
}
