package post

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sys/fault"
)

// FuzzResult reads any bytes as a result and computes from them. The tables are in
// memory, so no path in a result is ever opened. Fuzz with -fuzzminimizetime 0, as
// shrinking inputs of this size leaves no time to explore.
func FuzzResult(f *testing.F) {
	tables := data(f)
	models := []string{
		"[supply]\nlinear = '1 + x'\n[demand]\nlinear = '1 + x + prices'\n[parameters]\n" +
			"'beta[prices]' = {start = -2, max = -1}",
	}
	for _, name := range []string{"absorbed", "nests and weights", "curved"} {
		models = append(models, worlds()[name].model)
	}
	for k, text := range models {
		doc := solve(f, text, tables, estimate.Options{Evaluate: k > 0})
		doc.Steps, doc.Weights, doc.Timing, doc.Moments, doc.Instruments, doc.Warnings = nil, nil, nil, nil, nil, nil
		var saved bytes.Buffer
		must(f, doc.Write(&saved, "."))
		f.Add(bytes.ReplaceAll(bytes.ReplaceAll(saved.Bytes(), []byte("  "), nil), []byte("\n"), nil))
	}
	path := filepath.Join(f.TempDir(), "result.json")
	f.Fuzz(func(t *testing.T, saved []byte) {
		must(t, os.WriteFile(path, saved, 0o600))
		err := func() error {
			doc, err := result.Read(path)
			if err != nil {
				return err
			}
			fit, err := Open(t.Context(), doc, Source{Tables: tables, Threads: 1})
			if err != nil {
				return err
			}
			_, _ = fit.Counterfactual(t.Context(), Changes{Set: []string{"xi=xi+0.1"}}, Options{}) // it must not panic
			_, err = fit.Analyze(t.Context(), Extras{}, Options{Bootstrap: Bootstrap{Draws: 2}})
			return err
		}()
		if err != nil && !errors.Is(err, fault.ErrInput) && !errors.Is(err, estimate.ErrNotConverged) {
			t.Errorf("a damaged result passes for a failure of the program: %v", err)
		}
	})
}
