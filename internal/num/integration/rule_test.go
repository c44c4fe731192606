package integration

import (
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func mustNodes(t testing.TB, r Rule, dims, stream int) ([][]float64, []float64) {
	t.Helper()
	nodes, weights, err := r.Nodes(dims, stream)
	if err != nil {
		t.Fatal(err)
	}
	return nodes, weights
}

// momentError compares a rule's E[∏ xᵖ] with the normal's, a product of double
// factorials, relative to the size of the terms summed.
func momentError(nodes [][]float64, weights []float64, powers []int) float64 {
	want := 1.0
	for _, p := range powers {
		for k := p - 1; k >= 0; k -= 2 {
			want *= float64(k)
		}
	}
	var got, size float64
	for i, term := range weights {
		for d, p := range powers {
			term *= math.Pow(nodes[d][i], float64(p))
		}
		got, size = got+term, size+math.Abs(term)
	}
	return math.Abs(got-want) / max(1, size)
}

func eachMonomial(powers []int, d, each, total int, visit func()) {
	if d == len(powers) {
		visit()
		return
	}
	for p := range min(each, total) + 1 {
		powers[d] = p
		eachMonomial(powers, d+1, each, total-p, visit)
	}
}

func checkQuadrature(t *testing.T, r Rule, dims int) {
	t.Helper()
	nodes, weights := mustNodes(t, r, dims, 0)
	each, powers := 2*r.Size-1, make([]int, dims)
	total := each
	if r.Name == product {
		total *= dims
	}
	eachMonomial(powers, 0, each, total, func() {
		if e := momentError(nodes, weights, powers); !(e < 1e-13) {
			t.Fatalf("%v: moment %v is off by %.1e", r, powers, e)
		}
	})
	clear(powers)
	powers[0] = 2 * r.Size
	if r.Size < 10 && momentError(nodes, weights, powers) < 1e-6 {
		t.Errorf("%v in %d dimensions is exact beyond its degree", r, dims)
	}
	for i, w := range weights {
		mirror := len(weights) - 1 - i
		if w != weights[mirror] || slices.ContainsFunc(nodes, func(x []float64) bool { return x[i] != -x[mirror] }) {
			t.Fatalf("%v in %d dimensions: node %d has no mirror image", r, dims, i)
		}
	}
}

func TestPolynomialExactnessAndSymmetry(t *testing.T) {
	for size := 1; size <= maxPoints; size += 1 + size/4 {
		checkQuadrature(t, Rule{Name: product, Size: size}, 1)
	}
	for size := 1; size <= 6; size++ {
		checkQuadrature(t, Rule{Name: product, Size: size}, 3)
		for dims := 1; dims <= 4; dims++ {
			checkQuadrature(t, Rule{Name: sparseGrid, Size: size}, dims)
		}
	}
	checkQuadrature(t, Rule{Name: sparseGrid, Size: 3}, 8)
}

func TestCounts(t *testing.T) {
	// A level-2 grid has the origin and two nodes on each axis. Level 3 has four on
	// each axis and four in each plane.
	for dims := 3; dims <= 30; dims++ {
		for level, want := range map[int]int{1: 1, 2: 1 + 2*dims, 3: 1 + 4*dims + 2*dims*(dims-1)} {
			if got, err := (Rule{Name: sparseGrid, Size: level}).Count(dims); got != want {
				t.Errorf("level %d in %d dimensions has %d nodes (%v), want %d", level, dims, got, err, want)
			}
		}
	}
	for _, name := range []string{"", halton, monteCarlo, product, sparseGrid} {
		r := Rule{Name: name}
		if nodes, weights := mustNodes(t, r, 0, 0); len(nodes) != 0 || !slices.Equal(weights, []float64{1}) {
			t.Errorf("%q in no dimensions gave %v, %v", name, nodes, weights)
		}
		_, coarse := mustNodes(t, r, 2, 0)
		if _, fine := mustNodes(t, r.Finer(), 2, 0); len(fine) <= len(coarse) {
			t.Errorf("%q has %d nodes and the finer rule %d", name, len(coarse), len(fine))
		}
	}
}

func TestRefusals(t *testing.T) {
	for _, c := range []struct {
		rule Rule
		dims int
		want string
	}{
		{Rule{Name: product, Size: 9}, 7, "4,782,969 nodes"},
		{Rule{Name: product, Size: 9}, 7, `use rule = "sparse_grid"`},
		{Rule{Name: product, Size: 100}, 200, "over 1e+308"},
		{Rule{Name: sparseGrid, Size: 100}, 200, `use rule = "halton"`},
		{Rule{Name: product, Size: 200}, 1, "not draws"},
		{Rule{Size: MaxNodes + 1}, 1, "1,000,001"},
		{Rule{Size: -1}, 1, "positive"},
		{Rule{}, 201, "fewer random coefficients"},
		{Rule{Name: "haltom"}, 1, `did you mean "halton"`},
		{Rule{Name: "grid"}, 1, `did you mean "sparse_grid"`},
		{Rule{Name: "sobol"}, 0, "monte_carlo"},
	} {
		if _, _, err := c.rule.Nodes(c.dims, 0); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%v in %d dimensions: got %v, want %q", c.rule, c.dims, err, c.want)
		}
	}
}

func TestStreams(t *testing.T) {
	for _, name := range []string{halton, monteCarlo} {
		first, _ := mustNodes(t, Rule{name, 50, 1}, 3, 2)
		if wider, _ := mustNodes(t, Rule{name, 50, 1}, 4, 2); !reflect.DeepEqual(first, wider[:3]) {
			t.Errorf("%s: a further dimension changes the draws", name)
		}
		for _, other := range [][2]int{{1, 3}, {2, 2}, {2, 1}} {
			if nodes, _ := mustNodes(t, Rule{name, 50, uint64(other[0])}, 3, other[1]); nodes[0][0] == first[0][0] {
				t.Errorf("%s: seed and stream %v repeat those of [1 2]", name, other)
			}
		}
	}
}

// 8·9·5·7 points put one in each box of a grid with those sides.
func TestHaltonIsStratified(t *testing.T) {
	nodes, _ := mustNodes(t, Rule{Size: 8 * 9 * 5 * 7}, 4, 5)
	boxes := map[[4]int]bool{}
	for i := range nodes[0] {
		var box [4]int
		for d, side := range []float64{8, 9, 5, 7} {
			box[d] = int(side * math.Erfc(-nodes[d][i]/math.Sqrt2) / 2)
		}
		boxes[box] = true
	}
	if len(boxes) != len(nodes[0]) {
		t.Errorf("%d points fill only %d boxes", len(nodes[0]), len(boxes))
	}
}

// E[exp(a·Σx)] is exp(a²·dims/2).
func TestRandomRulesAreUnbiasedAndHaltonIsCloser(t *testing.T) {
	const streams, dims, a = 400, 5, 0.2
	spread := map[string]float64{}
	for _, name := range []string{halton, monteCarlo} {
		var bias, squares float64
		for stream := range streams {
			nodes, weights := mustNodes(t, Rule{Name: name, Size: 200}, dims, stream)
			miss := -math.Exp(a * a * dims / 2)
			for i, term := range weights {
				for _, x := range nodes {
					term *= math.Exp(a * x[i])
				}
				miss += term
			}
			bias, squares = bias+miss, squares+miss*miss
		}
		spread[name] = math.Sqrt(squares)
		if !(math.Abs(bias) < 4*spread[name]) {
			t.Errorf("%s is biased by %.1f standard errors", name, bias/spread[name])
		}
	}
	if !(3*spread[halton] < spread[monteCarlo]) {
		t.Errorf("the errors are %v", spread)
	}
}

func BenchmarkHalton200x5(b *testing.B) {
	for stream := 0; b.Loop(); stream++ {
		mustNodes(b, Rule{}, 5, stream)
	}
}
