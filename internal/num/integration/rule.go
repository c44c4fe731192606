// Package integration makes nodes and weights for expectations over independent
// standard normal variables.
package integration

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/blpmpec/blpmpec/internal/sys/suggest"
)

// MaxNodes is the most nodes that a rule may have in one market.
const MaxNodes = 1_000_000

const (
	maxDimensions = 200
	maxPoints     = 100 // of a Gauss-Hermite rule, whose outermost weight is then below 1e-78

	halton     = "halton"
	monteCarlo = "monte_carlo"
	product    = "product"
	sparseGrid = "sparse_grid"
)

// Rule is a way to choose nodes. The zero value is 200 scrambled Halton draws.
type Rule struct {
	Name string // "halton" (also ""), "monte_carlo", "product" or "sparse_grid"
	Size int    // draws; for "product", points per dimension; for "sparse_grid", the level; 0 means DefaultSize
	Seed uint64 // of the random rules
}

// DefaultSize is the size of the named rule when none is given.
func DefaultSize(name string) int {
	switch name {
	case monteCarlo:
		return 1000
	case product:
		return 7
	case sparseGrid:
		return 5
	}
	return 200
}

func (r Rule) withDefaults() Rule {
	r.Name, r.Size = cmp.Or(r.Name, halton), cmp.Or(r.Size, DefaultSize(r.Name))
	return r
}

// Random reports whether the nodes depend on the seed and the stream.
func (r Rule) Random() bool { return r.Name != product && r.Name != sparseGrid }

// Finer returns a clearly more accurate rule of the same kind: four times the
// draws, two more points per dimension, or the next level. It may be one that
// Count refuses.
func (r Rule) Finer() Rule {
	r = r.withDefaults()
	switch r.Name {
	case product:
		r.Size += 2
	case sparseGrid:
		r.Size++
	default:
		r.Size *= 4
	}
	return r
}

// Count checks the rule and returns how many nodes it has in dims dimensions,
// without making them.
func (r Rule) Count(dims int) (int, error) {
	r = r.withDefaults()
	if err := r.check(dims); err != nil {
		return 0, err
	}
	count := r.count(dims)
	if count > MaxNodes {
		return 0, fmt.Errorf("the integration rule %q of size %d needs %s nodes per market in %d dimensions, "+
			"and the limit is %s; %s", r.Name, r.Size, formatCount(count), dims, formatCount(MaxNodes), r.better(dims))
	}
	return int(count), nil
}

func (r Rule) check(dims int) error {
	switch names := []string{halton, monteCarlo, product, sparseGrid}; {
	case !slices.Contains(names, r.Name):
		return unknownRule(r.Name, names)
	case r.Size < 0:
		return fmt.Errorf("the integration size is %d; it must be positive, such as %d", r.Size, DefaultSize(r.Name))
	case dims < 0 || dims > maxDimensions:
		return fmt.Errorf("integration over %d dimensions is outside the limit of %d; "+
			"use fewer random coefficients", dims, maxDimensions)
	case !r.Random() && r.Size > maxPoints:
		return fmt.Errorf("the size of the integration rule %q counts points per dimension, not draws, and %d is "+
			"above the limit of %d; use size = %d, or rule = %q", r.Name, r.Size, maxPoints, DefaultSize(r.Name), halton)
	}
	return nil
}

func unknownRule(name string, names []string) error {
	var nearest string
	switch lower := strings.ToLower(name); {
	case strings.Contains(lower, "grid"), strings.Contains(lower, "sparse"):
		nearest = sparseGrid
	case strings.Contains(lower, "hermite"), strings.Contains(lower, product):
		nearest = product
	default:
		nearest = suggest.Nearest(name, names)
	}
	if nearest != "" {
		return fmt.Errorf("there is no integration rule %q; did you mean %q?", name, nearest)
	}
	return fmt.Errorf("there is no integration rule %q; the rules are %s", name, strings.Join(names, ", "))
}

// count is a float so that an absurd rule cannot overflow into a small one.
func (r Rule) count(dims int) float64 {
	switch {
	case dims == 0:
		return 1
	case r.Name == product:
		return math.Pow(float64(r.Size), float64(dims))
	case r.Name == sparseGrid:
		return sparseCount(dims, r.Size)
	}
	return float64(r.Size)
}

// better suggests rules of a workable size in place of one that is too large.
func (r Rule) better(dims int) string {
	const workable = 10_000
	draws := fmt.Sprintf("rule = %q with size = 1000", halton)
	for level := min(r.Size, 7); level >= 3 && !r.Random(); level-- {
		if count := sparseCount(dims, level); count <= workable {
			return fmt.Sprintf("use rule = %q with size = %d (%s nodes), or %s", sparseGrid, level, formatCount(count), draws)
		}
	}
	return "use " + draws
}

func formatCount(count float64) string {
	if math.IsInf(count, 0) {
		return "over 1e+308"
	}
	if count >= 1e15 {
		return strconv.FormatFloat(count, 'g', 2, 64)
	}
	digits := strconv.FormatFloat(count, 'f', 0, 64)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// Nodes returns the nodes, indexed by dimension and then by node, and their
// weights, which sum to 1; a sparse grid has negative ones. For the random rules
// each stream, such as a market's index, has independent draws. No dimensions
// give one node.
func (r Rule) Nodes(dims, stream int) (nodes [][]float64, weights []float64, err error) {
	count, err := r.Count(dims)
	if err != nil {
		return nil, nil, err
	}
	r = r.withDefaults()
	nodes, weights = make([][]float64, dims), make([]float64, count)
	storage := make([]float64, dims*count)
	for d := range nodes {
		nodes[d] = storage[d*count : (d+1)*count : (d+1)*count]
	}
	switch {
	case r.Random() || dims == 0:
		r.draw(nodes, weights, stream)
	case r.Name == product:
		fillProduct(nodes, weights, r.Size)
	default:
		fillSparseGrid(nodes, weights, r.Size)
	}
	return nodes, weights, nil
}
