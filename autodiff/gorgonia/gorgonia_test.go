package gorgonia_test

import (
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"sync"
	"testing"

	gg "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/blpmpec/blpmpec/autodiff"
	"github.com/blpmpec/blpmpec/autodiff/gorgonia"
	"github.com/blpmpec/blpmpec/internal/solver/testproblem"
	"github.com/blpmpec/blpmpec/mpec"
)

type (
	builder = func(g *gg.ExprGraph, in []*gg.Node) (*gg.Node, error)
	matrix  = *autodiff.Matrix
)

func data(g *gg.ExprGraph, name string, values []float64, shape ...int) *gg.Node {
	return gg.NodeFromAny(g, tensor.New(tensor.WithShape(shape...), tensor.WithBacking(values)), gg.WithName(name))
}

// shareGap builds log s(θ, δ) − log S for one market.
func shareGap(d *testproblem.Demand, market int) builder {
	const products, agents, tastes = testproblem.Products, testproblem.Agents, testproblem.Tastes
	return func(g *gg.ExprGraph, in []*gg.Node) (*gg.Node, error) {
		sigma := gg.Must(gg.Reshape(in[0], tensor.Shape{tastes, 1}))
		delta := gg.Must(gg.Reshape(in[1], tensor.Shape{products, 1}))
		spread := gg.Must(gg.BroadcastHadamardProd(data(g, "nodes", d.Nodes, tastes, agents), sigma, nil, []byte{1}))
		mu := gg.Must(gg.Mul(data(g, "x", d.X[market], products, tastes), spread))
		weights := gg.Must(gg.Exp(gg.Must(gg.BroadcastAdd(mu, delta, nil, []byte{1}))))
		totals := gg.Must(gg.Add(gg.Must(gg.Sum(weights, 0)), gg.NewConstant(1.0)))
		shares := gg.Must(gg.Mul(weights, gg.Must(gg.Inverse(totals))))
		shares = gg.Must(gg.Div(shares, gg.NewConstant(float64(agents))))
		return gg.Sub(gg.Must(gg.Log(shares)), data(g, "observed", d.LogShares[market], products))
	}
}

func TestDemandEstimatesMatchPlainAutodiff(t *testing.T) {
	demand := testproblem.NewDemand(1, 8)
	c, solve := demand.Case(), testproblem.Solver(testproblem.MPEC)
	want := solve.Must(t, c, mpec.Options{})

	graphs := make([]*gorgonia.Function, len(demand.X))
	for market := range graphs {
		var err error
		graphs[market], err = gorgonia.New(shareGap(demand, market), testproblem.Tastes, testproblem.Products)
		if err != nil {
			t.Fatal(err)
		}
	}
	f := c.Functions
	f.Constraints = func(market int, theta, delta matrix) matrix { return graphs[market].Apply(theta, delta) }
	c = c.With(f)
	var group sync.WaitGroup
	for range 2 { // side by side, on the same graphs
		group.Go(func() {
			got, err := solve(t.Context(), c, mpec.Options{Threads: 3})
			if err != nil {
				t.Error(err)
				return
			}
			testproblem.Near(t, "Theta", got.Theta, want.Theta, 1e-9)
			testproblem.Near(t, "Y", got.Y, want.Y, 1e-9)
			testproblem.Near(t, "Multipliers", got.Multipliers, want.Multipliers, 1e-9)
			testproblem.Near(t, "SumsJacobian", got.SumsJacobian, want.SumsJacobian, 1e-9)
		})
	}
	group.Wait()
}

func TestGraphsMatchTheirTwins(t *testing.T) {
	for name, test := range map[string]struct {
		n     int // of each of the two inputs
		build builder
		twin  func(a, b matrix) matrix
	}{
		"vector": {3, func(_ *gg.ExprGraph, in []*gg.Node) (*gg.Node, error) {
			return gg.HadamardDiv(in[0], in[1])
		}, matrix.Div},
		"one element": {1, func(_ *gg.ExprGraph, in []*gg.Node) (*gg.Node, error) {
			return gg.HadamardProd(in[0], in[1])
		}, matrix.Mul},
		"sum": {3, func(_ *gg.ExprGraph, in []*gg.Node) (*gg.Node, error) {
			return gg.Add(in[0], in[1])
		}, matrix.Add},
		"identity": {2, func(_ *gg.ExprGraph, in []*gg.Node) (*gg.Node, error) {
			return in[0], nil
		}, func(a, _ matrix) matrix { return a }},
		"unused input": {2, func(_ *gg.ExprGraph, in []*gg.Node) (*gg.Node, error) {
			return gg.Exp(in[1])
		}, func(_, b matrix) matrix { return b.Exp() }},
		"slice": {
			3, func(_ *gg.ExprGraph, in []*gg.Node) (*gg.Node, error) {
				return gg.Slice(gg.Must(gg.Exp(in[0])), gg.S(1, 3))
			},
			func(a, _ matrix) matrix { return a.Exp().Rows(1, 3) },
		},
		"scalar": {
			3, func(_ *gg.ExprGraph, in []*gg.Node) (*gg.Node, error) { return gg.Mul(in[0], in[1]) },
			func(a, b matrix) matrix { return a.Mul(b).Sum() },
		},
		"transposed matrix": {
			3, func(_ *gg.ExprGraph, in []*gg.Node) (*gg.Node, error) {
				column, row := gg.Must(gg.Reshape(in[0], tensor.Shape{3, 1})), gg.Must(gg.Reshape(in[1], tensor.Shape{1, 3}))
				return gg.Transpose(gg.Must(gg.Mul(column, row)))
			},
			func(a, b matrix) matrix { return b.MatMulT(a) },
		},
	} {
		t.Run(name, func(t *testing.T) {
			f, err := gorgonia.New(test.build, test.n, test.n)
			if err != nil {
				t.Fatal(err)
			}
			for _, shift := range []float64{0, 0, 0.5} {
				var tape autodiff.Tape
				a, b := tape.Along([]float64{1, 2, 3}[:test.n], []int{0, -1, test.n - 1}, []float64{0.7, -0.4, 1.3}[:test.n],
					[]float64{1, 2, 3, 4, 5, 6, 0, 0, 0}[:3*test.n])
				a = a.Shift(shift)
				testproblem.Near(t, "the value and tangents", flatten(f.Apply(a, b)), flatten(test.twin(a, b)), 1e-13)
			}
		})
	}
}

func flatten(m matrix) []float64 {
	all := make([]float64, (1+m.Tape().Directions())*len(m.Value()))
	m.CopyTo(all)
	return all
}

func TestBadGraphsAreErrors(t *testing.T) {
	sum := func(_ *gg.ExprGraph, in []*gg.Node) (*gg.Node, error) { return gg.Must(gg.Add(in[0], in[1])), nil }
	for want, test := range map[string]struct {
		build builder
		sizes []int
	}{
		"one or more":  {sum, nil},
		"all positive": {sum, []int{2, 0}},
		"Shape":        {sum, []int{2, 3}},
		"mine":         {func(*gg.ExprGraph, []*gg.Node) (*gg.Node, error) { return nil, errors.New("mine") }, []int{2}},
		"OuterProd": {func(_ *gg.ExprGraph, in []*gg.Node) (*gg.Node, error) {
			return gg.OuterProd(in[0], in[1])
		}, []int{2, 2}},
		"float64 node": {func(*gg.ExprGraph, []*gg.Node) (*gg.Node, error) { return nil, nil }, []int{2}},
		"no input": {func(g *gg.ExprGraph, _ []*gg.Node) (*gg.Node, error) {
			return data(g, "c", []float64{1, 2}, 2), nil
		}, []int{2}},
	} {
		if _, err := gorgonia.New(test.build, test.sizes...); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

// Gorgonia's initialization would slow the start of every program that links it.
func TestNoOtherPackageLinksGorgonia(t *testing.T) {
	const linkers = `{{$p := .ImportPath}}{{range .Deps}}{{if eq . "gorgonia.org/tensor"}}{{$p}}{{end}}{{end}}`
	out, err := exec.CommandContext(t.Context(), "go", "list", "-e", "-f", linkers, "../../...").Output()
	got := strings.Fields(string(out))
	if err != nil || len(got) != 1 || !strings.HasSuffix(got[0], "/autodiff/gorgonia") {
		t.Errorf("Gorgonia is linked by %v (error: %v)", got, err)
	}
}
