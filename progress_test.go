package blpmpec_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec"
)

const format1Model = "testdata/format1/model.toml"

// Programs compare options, and a field of a function's type would stop them from compiling.
var _ = map[blpmpec.Options]bool{}

func TestProgressOfAnEstimate(t *testing.T) {
	last := map[string]blpmpec.Progress{}
	record := blpmpec.ProgressFunc(func(p blpmpec.Progress) { last[p.Stage] = p })
	r, err := blpmpec.EstimateFile(t.Context(), format1Model, blpmpec.Options{Starts: 2, Progress: record})
	if err != nil {
		t.Fatal(err)
	}
	starts := last["starts"]
	if starts.Done != 2 || starts.Total != 2 || !(starts.Objective > 0) || last["iterations"].Step != 2 {
		t.Errorf("the last reports are %v", last)
	}
	checkClose(t, "the last objective", []float64{last["iterations"].Objective}, r.Objective)
}

func TestABootstrapReportsItsDrawsAndStops(t *testing.T) {
	logit, _, _ := shopLogit(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var done []int
	stopAtThree := blpmpec.ProgressFunc(func(p blpmpec.Progress) {
		done = append(done, p.Done)
		if p.Done == 3 {
			cancel()
		}
	})
	_, err := logit.Analyze(ctx, blpmpec.AnalyzeOptions{Scope: blpmpec.Scope{Bootstrap: 99, Progress: stopAtThree}})
	if !errors.Is(err, context.Canceled) || !strings.Contains(err.Error(), "3 of 99") ||
		!slices.Equal(done, []int{0, 1, 2, 3}) {
		t.Errorf("got %v after %v", err, done)
	}
}
