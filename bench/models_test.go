package bench

import (
	"errors"
	"flag"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec/internal/demand/economy"
	"github.com/blpmpec/blpmpec/internal/estimate"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/spec"
)

var models = flag.String("models", "../../shared/cases/autos-supply/model.toml,../../shared/cases/petrin/model.toml",
	"model files for the benchmarks, between commas")

// eachModel runs a benchmark on each of the model files that exist.
func eachModel(b *testing.B, benchmark func(b *testing.B, path string)) {
	for path := range strings.SplitSeq(*models, ",") {
		b.Run("model="+filepath.Base(filepath.Dir(path)), func(b *testing.B) {
			if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
				b.Skipf("there is no %s; name the model files with -models", path)
			}
			benchmark(b, path)
		})
	}
}

// compareOnModel times every GMM step of a model file, by the command's two solvers.
func compareOnModel(b *testing.B, path string) {
	want := estimateFile(b, path, "mpec")
	b.Run("solver=mpec", func(b *testing.B) { measureModel(b, path, "mpec", want) })
	b.Run("solver=nfp-best", func(b *testing.B) { measureModel(b, path, "nfp", want) })
}

func estimateFile(b *testing.B, path, solver string) *result.Document {
	model, err := spec.Read(path)
	if err != nil {
		b.Fatal(err)
	}
	tables, err := economy.Load(model, economy.PathsOf(model, filepath.Dir(path)), 1, nil)
	if err != nil {
		b.Fatal(err)
	}
	estimator, err := estimate.New(model, tables, estimate.Options{Solver: solver, Threads: 1})
	if err != nil {
		b.Fatal(err)
	}
	doc, err := estimator.Run(b.Context())
	if err != nil {
		b.Fatal(err)
	}
	return doc
}

// measureModel reports the solver's own time, without reading the files or the standard errors.
func measureModel(b *testing.B, path, solver string, want *result.Document) {
	var got *result.Document
	seconds := 0.0
	for b.Loop() {
		got = estimateFile(b, path, solver)
		seconds += got.Timing["solve"]
	}
	if !(math.Abs(float64(got.Objective/want.Objective)-1) <= 1e-6) {
		b.Fatalf("a different optimum: objective %.8g, where MPEC has %.8g", got.Objective, want.Objective)
	}
	b.ReportMetric(1e9*seconds/float64(b.N), "ns/op")
	b.ReportMetric(float64(got.Iterations), "iterations")
	b.ReportMetric(float64(got.Sweeps), "sweeps")
}
