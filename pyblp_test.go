package blpmpec_test

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/blpmpec/blpmpec"
	"github.com/blpmpec/blpmpec/internal/data/table"
	"github.com/blpmpec/blpmpec/internal/result"
	"github.com/blpmpec/blpmpec/internal/sim/designs"
)

var pyblpData = flag.String("pyblp-data", "", "a folder in which to save the data behind testdata/pyblp")

// A recording is what PyBLP gave for one model of testdata/pyblp.
type recording struct {
	Objective  float64
	Parameters map[string][2]float64 // the estimate and its standard error
	Analysis   map[string]float64    // by the names of our summaries
	Merger     map[string]float64

	// Those of the first market's products, in the order of the data.
	Elasticities, Markups, MergerPrices []float64
}

// The two programs stop at slightly different points. Estimates are compared in standard errors.
const pyblpTolerance = 1e-5

func TestAgreementWithPyBLP(t *testing.T) {
	var recordings map[string]recording
	if err := json.Unmarshal(readPyBLPFile(t, "figures.json"), &recordings); err != nil {
		t.Fatal(err)
	}
	models, err := filepath.Glob("testdata/pyblp/*.toml")
	if err != nil || len(models) == 0 {
		t.Fatalf("no models were found: %v", err)
	}
	for _, path := range models {
		name := strings.TrimSuffix(filepath.Base(path), ".toml")
		model := string(readPyBLPFile(t, name+".toml"))
		data := pyblpSample(t, name, model)
		for _, solver := range []string{"mpec", "nfp"} {
			t.Run(name+"/"+solver, func(t *testing.T) {
				got, err := blpmpec.Estimate(t.Context(), model, data, blpmpec.Options{Solver: solver})
				if err != nil {
					t.Fatal(err)
				}
				recordings[name].checkEstimates(t, got)
				recordings[name].checkFigures(t, got)
			})
		}
	}
}

func readPyBLPFile(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", "pyblp", name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func checkRecorded(t *testing.T, name string, got, want, scale float64) {
	t.Helper()
	if !(math.Abs(got-want) <= pyblpTolerance*math.Abs(scale)) {
		t.Errorf("%s is %.10g, and %.10g in PyBLP", name, got, want)
	}
}

func (r recording) checkEstimates(t *testing.T, got *blpmpec.Result) {
	t.Helper()
	if len(got.Parameters) != len(r.Parameters) {
		t.Fatalf("there are %d parameters, and %d in PyBLP", len(got.Parameters), len(r.Parameters))
	}
	checkRecorded(t, "the objective", got.Objective, r.Objective, r.Objective)
	for _, p := range got.Parameters {
		want := r.Parameters[p.Name]
		checkRecorded(t, p.Name, p.Estimate, want[0], want[1])
		checkRecorded(t, "the error of "+p.Name, p.StdError, want[1], want[1])
	}
}

func (r recording) checkFigures(t *testing.T, got *blpmpec.Result) {
	t.Helper()
	analysis, err := got.Analyze(t.Context(), blpmpec.AnalyzeOptions{})
	if err != nil {
		t.Fatal(err)
	}
	merger, err := got.Counterfactual(t.Context(), blpmpec.Scenario{Merge: [][]string{{"1", "2"}}})
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"mean_own_elasticity", "mean_outside_diversion", "mean_markup"} {
		checkRecorded(t, name, analysis.Summary.Values[name], r.Analysis[name], r.Analysis[name])
	}
	for _, name := range []string{"mean_price_change", "mean_surplus_change"} {
		checkRecorded(t, name, merger.Summary.Values[name], r.Merger[name], r.Merger[name])
	}
	for j := range pyblpProducts {
		check := func(figures blpmpec.Figures, name string, want []float64) {
			checkRecorded(t, fmt.Sprintf("%s of product %d", name, j+1), figures.Values[name][j], want[j], want[j])
		}
		check(analysis.Products, "own_elasticity", r.Elasticities)
		check(analysis.Products, "markup", r.Markups)
		check(merger.Products, "price_after", r.MergerPrices)
	}
}

const pyblpMarkets, pyblpProducts, pyblpAgents = 60, 8, 20

// pyblpSample starts from the oligopoly design. A model with a supply side takes that as it is.
// Any other gets agents of its own in each market, and shares simulated from itself.
func pyblpSample(t *testing.T, name, model string) blpmpec.Data {
	t.Helper()
	sample, err := designs.Simulate(result.Design{
		Name: "oligopoly", Markets: pyblpMarkets, Products: pyblpProducts, Draws: pyblpAgents, Seed: 1,
	})
	if err != nil {
		t.Fatal(err)
	}
	addPyBLPColumns(t, sample.Tables.Products)
	if !strings.Contains(model, "[supply]") {
		simulateDemand(t, sample, model)
	}
	saveForPyBLP(t, name+"-products.csv", sample.Tables.Products)
	saveForPyBLP(t, name+"-agents.csv", sample.Tables.Agents)
	tables := sample.Tables
	return blpmpec.Data{Products: (*blpmpec.Table)(tables.Products), Agents: (*blpmpec.Table)(tables.Agents)}
}

// meanIncome is that of a market, counted from 0.
func meanIncome(market int) float64 { return math.Sin(float64(7 * market)) }

func addPyBLPColumns(t *testing.T, products *table.Table) {
	t.Helper()
	read := func(name string) []float64 {
		values, err := products.Numbers(name)
		if err != nil {
			t.Fatal(err)
		}
		return values
	}
	add := func(name string, value func(row int) float64) {
		if err := products.AddNumbers(name, designs.NewFrame(products.Rows()).Fill(name, value)); err != nil {
			t.Fatal(err)
		}
	}
	wage, materials := read("demand_instruments0"), read("demand_instruments1")
	add("wage", func(row int) float64 { return wage[row] })
	add("materials", func(row int) float64 { return materials[row] })
	add("segment", func(row int) float64 { return float64(row % pyblpProducts % 3) })
	add("clustering_ids", func(row int) float64 { return float64(row / pyblpProducts) })
	for k, column := range [][]float64{wage, read("quality"), read("size")} {
		add(fmt.Sprint("wealth", k), func(row int) float64 { return meanIncome(row/pyblpProducts) * column[row] })
	}
}

func simulateDemand(t *testing.T, sample *designs.Sample, model string) {
	t.Helper()
	random := rand.New(rand.NewPCG(1, 2))
	sample.Model, sample.Tables.Agents = model, nil
	if strings.Contains(model, "demographics") {
		agents := designs.NewFrame(pyblpMarkets * pyblpAgents)
		agents.Fill("market_ids", func(i int) float64 { return float64(i/pyblpAgents + 1) })
		agents.Fill("weights", func(int) float64 { return 1.0 / pyblpAgents })
		for k := range 3 {
			agents.Fill(fmt.Sprint("nodes", k), func(int) float64 { return random.NormFloat64() })
		}
		agents.Fill("income", func(i int) float64 { return meanIncome(i/pyblpAgents) + random.Float64() - 0.5 })
		sample.Tables.Agents = agents.Table("agents.csv")
	}
	sample.Truth = map[string]float64{
		"beta[1]": 1, "beta[quality]": 1, "beta[size]": 0.5, "beta[prices]": -2, "rho": 0.3,
		"sigma[quality]": 1, "sigma[prices,quality]": 0.15, "sigma[I(-prices)]": 0.25,
		"pi[size,income]": 0.5, "pi[quality,income]": 0.4, "pi[prices,income]": 0.2,
		"pi[I(-prices),1]": 0.7, "pi[I(-prices),income]": -0.2,
	}
	xi := designs.NewFrame(pyblpMarkets*pyblpProducts).Fill("xi", func(int) float64 { return 0.1 * random.NormFloat64() })
	if err := sample.SetShares(xi); err != nil {
		t.Fatal(err)
	}
}

func saveForPyBLP(t *testing.T, name string, data *table.Table) {
	t.Helper()
	if *pyblpData == "" || data == nil {
		return
	}
	var text bytes.Buffer
	if err := data.WriteCSV(&text); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(*pyblpData, name), text.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
}
